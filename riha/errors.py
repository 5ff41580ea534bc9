"""The protocol's errors."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from enum import IntEnum

# A JSON object in base64url, and two more parts.
JWT = re.compile(r"(?<![\w-])e[wy][\w-]{14,}+\.[\w-]*+\.[\w-]*", re.ASCII)
# A message may have cut a JWT short of its first dot.
_TOKEN = re.compile(r"riha_[0-9a-f]{8,}|(?<=token=)[^\s&']+|\beyJ[\w.-]{20,}")


class Code(IntEnum):
    """The values of `errcode`. Those below 100 are the specification's."""

    UNCLASSIFIED = 1
    CONFIGURATION = 2
    TIMEOUT = 3
    NO_DATABASE = 4
    CONTENT_TYPE = 10
    UNKNOWN_OPERATION = 11
    SYNTAX = 12
    MISSING_PARAMETER = 13
    UNKNOWN_PARAMETER = 14
    WRONG_VALUE = 15
    NOT_FOUND = 16
    NO_ACCESS = 17
    MALFORMED_QUERY = 18
    CONFLICT = 100
    VERSION_EXISTS = 101
    READ_ONLY = 102
    OVER_LIMIT = 103
    CHANGED = 104
    NO_FILE = 105

    @property
    def status(self) -> int:
        return 500 if self <= Code.NO_DATABASE else _STATUSES.get(self, 400)


_STATUSES = {Code.NOT_FOUND: 404, Code.NO_ACCESS: 403, Code.CHANGED: 412, Code.NO_FILE: 404}


class ApiError(Exception):
    """A failure that the caller is told about, as `{"errcode": code, "errmsg": message}`."""

    def __init__(self, code: Code, reason: str) -> None:
        super().__init__(reason)
        self.code = code
        self.reason = reason
        # Seconds after which the same request may succeed, where that is known.
        self.retry_after = 1 if code == Code.NO_DATABASE else 0
        self.location: tuple[str | int, ...] = ()

    def at(self, *steps: str | int) -> "ApiError":
        """Say where in the input the cause lies. Outer steps are added last."""
        self.location = (*steps, *self.location)
        return self

    @property
    def message(self) -> str:
        return f"{location_text(self.location)}: {self.reason}" if self.location else self.reason

    def __str__(self) -> str:
        return self.message


class SetupError(Exception):
    """The server or a command cannot start. The message is one line that says what to do."""


def too_many_records(max_limit: int) -> ApiError:
    return ApiError(Code.OVER_LIMIT, f"one write is limited to max-limit, {max_limit} records")


def location_text(steps: Iterable[str | int]) -> str:
    """Write a place in a JSON value as `entities[3].name`."""
    parts = (f"[{step}]" if isinstance(step, int) else f".{_shorten(step)}" for step in steps)
    return "".join(parts).removeprefix(".")


def quote(text: object) -> str:
    """Show a piece of the caller's input in a message."""
    return f"'{_shorten(str(text))}'"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, if any is near."""
    names = {each.lower(): each for each in known}
    near = get_close_matches(name[:80].lower(), names, n=1, cutoff=0.7)
    return f"; did you mean {quote(names[near[0]])}?" if near else ""


def redact(text: str, token: str | None) -> str:
    """`text` without tokens, such as one that a mistyped URL has put into a table's name."""
    if token is not None and len(token) >= 8:
        text = text.replace(token, "[token]")
    return _TOKEN.sub("[token]", text)


def _shorten(text: str) -> str:
    shown = text if len(text) <= 80 else text[:77] + "..."
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in shown)
