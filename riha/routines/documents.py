"""Finding a document's file."""

from msgspec import Struct

from riha.dispatch.operation import Call
from riha.errors import ApiError, Code
from riha.sql import files


class StoredFile(Struct, frozen=True):
    hash: str
    size: int
    name: str | None
    mime: str | None


async def find_file(call: Call, document_id: int) -> StoredFile | None:
    """The file of a document that exists and is visible; None if it has none."""
    rows = await call.database.rows(files.describe(call.context, document_id))
    if not rows:
        raise ApiError(Code.NOT_FOUND, f"there is no document {document_id}")
    visible, digest, size, name, mime = rows[0]
    if not visible:
        raise call.context.rights.refusal("read", "this document")
    if digest is None:
        return None
    return StoredFile(digest.decode(), size, name and name.decode(), mime and mime.decode())
