"""Python values as the paths, queries and bodies of requests."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any
from urllib.parse import quote, urlencode

import msgspec

Value = int | str | Decimal
# Of a composite key, a value for each column.
Id = Value | Sequence[Value]
Fields = Mapping[str, Any]

_encode = msgspec.json.Encoder(decimal_format="number").encode


def path(*segments: Id) -> str:
    if "" in segments:
        raise ValueError("a URL cannot hold an empty table name or id")
    texts = (to_json(each) if isinstance(each, tuple | list) else str(each) for each in segments)
    return "".join("/" + quote(each, safe="").replace(".", "%2E") for each in texts)


def given(parameters: Fields) -> dict[Any, Any]:
    return {name: value for name, value in parameters.items() if value is not None}


def query(parameters: Fields) -> str:
    items = given(parameters).items()
    pairs = {name: value if isinstance(value, str) else to_json(value) for name, value in items}
    return urlencode(pairs, quote_via=quote)


def flags(op: str, parameters: Fields) -> str:
    pairs = [f"op={op}"]
    for name, value in given(parameters).items():
        is_repeated = isinstance(value, list | tuple) and name != "columns"
        pairs += [query({name: each}) for each in (value if is_repeated else [value])]
    return "&".join(pairs)


def to_json(value: object) -> bytes:
    text = _encode(value)
    if b"null" in text:
        _refuse_not_finite(value)
    return text


def _refuse_not_finite(value: object) -> None:
    """The encoder would write null for such a float."""
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"JSON has no number {value}")
    if isinstance(value, dict | list | tuple):
        for inner in value.values() if isinstance(value, dict) else value:
            _refuse_not_finite(inner)
