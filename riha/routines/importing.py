"""An import: one transaction, with a number of statements that does not depend on the tree."""

from functools import partial

import msgspec

from riha.concurrency import compute
from riha.dispatch.operation import Call
from riha.errors import ApiError, Code
from riha.protocol import jsontext, tree
from riha.protocol.tree import DOCUMENT, OBJECT, RESOURCE
from riha.routines import writing
from riha.routines.matching import Matching
from riha.sql import files, imports
from riha.sql.imports import Stored
from riha.sql.statement import Statement

MAX_TREE_VALUES = 4_000_000


async def import_tree(call: Call) -> int:
    """Returns the id of the root."""
    context, data = call.context, call.arguments["data"]
    if jsontext.first_byte(data) != b"{":
        raise ApiError(Code.WRONG_VALUE, "an import is one object: a main resource")
    work = _Import(call, len(data))
    root = await compute(len(data), partial(jsontext.decode, data, MAX_TREE_VALUES))
    known = await work.learn(tree.Node(RESOURCE, root).uri)
    matching = await compute(len(data), lambda: Matching(context, tree.read_tree(root, known)))
    await work.match(matching)
    await work.write(matching)
    return matching.ids[matching.nodes[RESOURCE][0]]


class _Import:
    def __init__(self, call: Call, size: int) -> None:
        self._context = call.context
        self._transaction = writing.begin(call, call.context.model(RESOURCE))
        self._size = size

    async def learn(self, uri: str | None) -> tree.Knowledge:
        locks = [] if uri is None else [imports.lock_uri(uri)]
        ((kinds, arrays),) = await self._transaction.rows(*locks, imports.knowledge(uri))
        plain_arrays: dict[tuple[str, str | None, str | None], set[str]] = {}
        for table, resource_uri, record_uri, key in jsontext.decode_trusted(arrays):
            plain_arrays.setdefault((table, resource_uri, record_uri), set()).add(key)
        most = self._context.settings.max_limit
        return tree.Knowledge(jsontext.decode_trusted(kinds), most, plain_arrays)

    async def match(self, matching: Matching) -> None:
        context = self._context
        uris = [node.uri for node in matching.nodes[RESOURCE] if node.uri is not None]
        matching.match_resources(await self._stored(*imports.stored_resources(context, uris)))
        resource_ids = list(matching.ids.values())
        for name in (OBJECT, DOCUMENT):
            parts = await self._stored(
                imports.stored_parts(context, context.model(name), resource_ids)
            )
            await compute(len(parts) * 100, partial(matching.match_parts, name, parts))
        for name in (RESOURCE, OBJECT, DOCUMENT):
            if new := matching.unmatched(name):
                ((ids,),) = await self._transaction.rows(
                    imports.new_ids(context.model(name), len(new))
                )
                matching.ids.update(zip(new, jsontext.decode_trusted(ids), strict=True))

    async def write(self, matching: Matching) -> None:
        doomed = [
            (self._context.model(name), ids)
            for name in (DOCUMENT, OBJECT)
            if (ids := matching.to_delete(name))
        ]
        preparations = await compute(self._size, partial(files.store, matching.files))
        if matching.new_versions:
            preparations.append(imports.archive(matching.ids[n] for n in matching.new_versions))
        preparations += [imports.keep_levels(*each) for each in doomed]
        if preparations:
            await self._transaction.rows(*preparations)
        # A new record needs its parent to exist, and a stored one may move under a new one.
        await self._replace(matching, RESOURCE)
        await self._insert(matching, RESOURCE)
        for name in (OBJECT, DOCUMENT):
            await self._insert(matching, name)
            await self._replace(matching, name)
        if doomed:
            await self._transaction.rows(*(imports.delete(*each) for each in doomed))

    async def _stored(self, *statements: Statement) -> list[Stored]:
        ((described,),) = await self._transaction.rows(*statements)
        return msgspec.json.decode(described, type=list[Stored])

    async def _insert(self, matching: Matching, name: str) -> None:
        def in_order() -> list[tuple[imports.Entry, tree.Node]]:
            nodes = (
                tree.parents_first(matching.nodes[name]) if name == OBJECT else matching.nodes[name]
            )
            return matching.entries(node for node in nodes if node not in matching.stored)

        context, table = self._context, self._context.model(name)
        if entries := await compute(self._size, in_order):
            await writing.write_all(
                self._transaction,
                entries,
                lambda some: [imports.insert(context, table, [entry for entry, _ in some])],
                lambda culprit: culprit[1].location,
                size=self._size,
            )

    async def _replace(self, matching: Matching, name: str) -> None:
        context, table = self._context, self._context.model(name)
        nodes = (node for node in matching.nodes[name] if node in matching.stored)
        if not (entries := await compute(self._size, partial(matching.entries, nodes))):
            return
        ((changed, _),) = await writing.write_all(
            self._transaction,
            entries,
            lambda some: [imports.replace(context, table, [entry for entry, _ in some])],
            lambda culprit: culprit[1].location,
            size=self._size,
        )
        changed_ids = set(jsontext.decode_trusted(changed))
        for entry, node in entries:
            if entry.id in changed_ids:
                matching.require_update(node)
