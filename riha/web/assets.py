"""The console's static files, read once at the start."""

import hashlib
from collections.abc import Callable, Coroutine
from functools import partial
from pathlib import Path
from typing import Any

from riha.protocol.answers import Answer
from riha.protocol.headers import has_tag
from riha.web.request import Request

Handler = Callable[[Request], Coroutine[Any, Any, Answer]]

_DIRECTORY = Path(__file__).with_name("console")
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


def console_files() -> dict[str, Handler]:
    return {
        path.relative_to(_DIRECTORY).as_posix(): partial(
            _serve, path.read_bytes(), _TYPES[path.suffix]
        )
        for path in sorted(_DIRECTORY.rglob("*"))
        if path.suffix in _TYPES
    }


async def _serve(content: bytes, content_type: str, request: Request) -> Answer:
    tag = hashlib.sha256(content).hexdigest()[:16]
    headers = {
        "ETag": f'"{tag}"',
        "Content-Security-Policy": _POLICY,
        "Referrer-Policy": "no-referrer",
    }
    if has_tag(request.exchange.request.headers.get("if-none-match"), tag):
        return Answer(b"", 304, headers=headers)
    return Answer(content, content_type=content_type, headers=headers)
