"""The operations that other packages add."""

from collections.abc import Iterable
from typing import Any, cast

from twisted.plugin import getPlugins

from riha.dispatch.operation import IOperation, Operation

# The first release refused a plugin with one of these names. Any other name may have been a
# plugin's before it became a built-in operation's, so this list never grows.
_RESERVED_NAMES = frozenset(
    (
        *("get", "post", "put", "delete", "count", "resource", "file", "upload", "newversion"),
        *("getnames", "addnums", "batch", "history", "changes", "versions", "diff", "openapi"),
    )
)


def with_plugins(built_in: Iterable[Operation[Any]]) -> list[Operation[Any]]:
    """The operations to serve. A plugin keeps a name that a later release has come to use."""
    added = list(cast("Iterable[Operation[Any]]", getPlugins(IOperation)))
    taken = {each.name.lower() for each in added} - _RESERVED_NAMES
    return [*(each for each in built_in if each.name not in taken), *added]
