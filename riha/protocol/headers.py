"""The values of the HTTP headers that operations read and write."""

import re
import unicodedata
from urllib.parse import quote

_TAG = re.compile(r'(?:W/)?"([^"]*)"|([^\s,]+)')
_RANGE = re.compile(r"bytes=\s*(?:([0-9]{1,30})-([0-9]{1,30})?|-([0-9]{1,30}))\s*", re.IGNORECASE)
_TOKEN = r"[A-Za-z0-9!#$&^_.+-]{1,127}"
_MEDIA_TYPE = re.compile(
    rf'{_TOKEN}/{_TOKEN}(?: *; *{_TOKEN}=(?:{_TOKEN}|"[ !#-\[\]-~]{{0,127}}")){{0,5}}'
)
_FORMATS = {
    "application/json": "json",
    "text/csv": "csv",
    "application/x-ndjson": "ndjson",
    "application/ndjson": "ndjson",
    "application/jsonl": "ndjson",
}


def entity_tags(header: str) -> tuple[str, ...]:
    """The tags of If-Match or If-None-Match. W/ is let by: a compressing proxy adds it."""
    return tuple(quoted or bare for quoted, bare in _TAG.findall(header))


def has_tag(header: str | None, tag: str) -> bool:
    return header is not None and not {tag, "*"}.isdisjoint(entity_tags(header))


def byte_range(header: str | None, size: int) -> range | None:
    """The bytes that Range asks for, empty if none exists. None for any but a single range."""
    match = _RANGE.fullmatch(header or "")
    if match is None:
        return None
    first, last, suffix = match.groups()
    if suffix is not None:
        return range(max(0, size - int(suffix)), size)
    if last is not None and int(last) < int(first):
        return None
    return range(min(size, int(first)), size if last is None else min(size, int(last) + 1))


def preferred_format(accept: str) -> str:
    best, best_weight = "json", 0.0
    for choice in accept.lower().split(",") if "csv" in accept.lower() or "json" in accept else ():
        media_type, _, parameters = choice.partition(";")
        stated = re.search(r"\bq=([01](?:\.[0-9]{0,3})?)", parameters)
        weight = float(stated[1]) if stated else 1.0
        if media_type.strip() in _FORMATS and weight > best_weight:
            best, best_weight = _FORMATS[media_type.strip()], weight
    return best


def media_type(stored: str | None) -> str:
    return stored if stored and _MEDIA_TYPE.fullmatch(stored) else "application/octet-stream"


def attachment(name: str) -> str:
    """A Content-Disposition with the exact name, and one in plain ASCII for old clients."""
    name = re.sub(r"[\x00-\x1f\x7f/\\]", "_", name)[:1000]
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"[^A-Za-z0-9 ._,()+-]", "_", "".join(letters))
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
