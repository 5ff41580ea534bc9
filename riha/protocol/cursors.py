"""Opaque positions in a list or in the change feed."""

import base64
from typing import TypeVar

import msgspec

from riha.errors import ApiError, Code
from riha.protocol import jsontext

T = TypeVar("T")


def write_cursor(json: bytes) -> str:
    return base64.urlsafe_b64encode(json).rstrip(b"=").decode()


def read_cursor(text: str, type: type[T]) -> T:
    try:
        return msgspec.convert(jsontext.decode(base64.urlsafe_b64decode(text + "=="), 1000), type)
    except (ValueError, ApiError):
        raise ApiError(Code.WRONG_VALUE, "this is no cursor that the server gave") from None
