"""The browser application. It is the files in `static/`, and a client of the public API."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from riha.protocol.answers import Answer
from riha.protocol.headers import has_tag

_DIRECTORY = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)


@dataclass(frozen=True)
class Asset:
    content: bytes
    content_type: str

    def answer(self, if_none_match: str | None) -> Answer:
        tag = hashlib.sha256(self.content).hexdigest()[:16]
        headers = {
            "ETag": f'"{tag}"',
            "Content-Security-Policy": _POLICY,
            "Referrer-Policy": "no-referrer",
        }
        if has_tag(if_none_match, tag):
            return Answer(b"", 304, headers=headers)
        return Answer(self.content, content_type=self.content_type, headers=headers)


def read_assets() -> dict[str, Asset]:
    return {
        path.relative_to(_DIRECTORY).as_posix(): Asset(path.read_bytes(), _TYPES[path.suffix])
        for path in sorted(_DIRECTORY.rglob("*"))
        if path.suffix in _TYPES
    }
