"""An import's tree, taken apart into records and the links between them."""

import re
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field
from typing import Any

from riha.errors import ApiError, Code, quote, too_many_records

RESOURCE, OBJECT, DOCUMENT = "main_resource", "data_object", "document"

_DEFAULT_ARRAY = re.compile(r"default_(main_resource|data_object|document)s_*")
_RESOURCE_KINDS = {"infosystem", "classifier", "service", "area", "dictionary", "xmlresource"}
_DOCUMENT_KINDS = {"document", "classifier_document"}
_IDS = (
    ("document_id", DOCUMENT),
    ("data_object_id", OBJECT),
    ("main_resource_parent_id", RESOURCE),
)


@dataclass(eq=False, slots=True)
class Node:
    table: str
    fields: dict[str, Any]
    location: tuple[str | int, ...] = ()
    # The main resource that it belongs to, or for a main resource its parent.
    resource: "Node | None" = None
    # The data object that it is under.
    parent: "Node | None" = None

    @property
    def uri(self) -> str | None:
        return _key(self.fields.get("uri"))

    def refuse(self, code: Code, key: str, reason: str) -> ApiError:
        return ApiError(code, reason).at(*self.location, key)


@dataclass(frozen=True)
class Knowledge:
    """What the reading of a tree depends on in the database."""

    kinds: Mapping[str, str]
    max_records: int
    # The keys under which stored records hold plain arrays, by table, resource's uri and uri.
    plain_arrays: Mapping[tuple[str, str | None, str | None], Set[str]] = field(
        default_factory=dict
    )


def read_tree(root: object, known: Knowledge) -> list[Node]:
    """The records in the order in which they stand, the root first."""
    if not isinstance(root, dict):
        raise ApiError(Code.WRONG_VALUE, "an import is one object: a main resource")
    nodes = []
    for node in _walk(Node(RESOURCE, dict(root)), known):
        nodes.append(node)
        if len(nodes) > known.max_records:
            raise too_many_records(known.max_records)
    _refuse_repeated_uris(nodes)
    _link(nodes)
    return nodes


def parents_first(nodes: list[Node]) -> list[Node]:
    ordered: dict[Node, None] = {}
    for node in nodes:
        chain: dict[Node, None] = {}
        link: Node | None = node
        while link is not None and link not in ordered:
            if link in chain:
                raise link.refuse(
                    Code.CONFLICT, "data_object_parent_id", "the parents form a cycle"
                )
            chain[link] = None
            link = link.parent
        ordered.update(dict.fromkeys(reversed(chain)))
    return list(ordered)


def _key(value: object) -> str | None:
    return None if value is None or isinstance(value, dict | list) else str(value)


def id_key(value: object) -> str | None:
    """The same for 11, 11.0 and "11", as a stored link is."""
    key = _key(value)
    return key and re.sub(r"\.0+\Z", "", key)


def _walk(node: Node, known: Knowledge) -> Iterator[Node]:
    yield node
    if node.table == DOCUMENT:
        return
    resource = node if node.table == RESOURCE or node.resource is None else node.resource
    for name, members in [item for item in node.fields.items() if isinstance(item[1], list)]:
        default = _DEFAULT_ARRAY.fullmatch(name)
        stays_plain = name in known.plain_arrays.get((node.table, resource.uri, node.uri), ())
        if stays_plain or not (default or _holds_children(name, members, known)):
            continue
        del node.fields[name]
        for position, member in enumerate(members):
            location = (*node.location, name, position)
            if not isinstance(member, dict):
                raise ApiError(Code.WRONG_VALUE, "expected an object").at(*location)
            table = default[1] if default else _table_of(member, known)
            if table == RESOURCE and node.table == OBJECT:
                raise ApiError(Code.WRONG_VALUE, "a data object holds no main resource").at(
                    *location
                )
            child = Node(
                table, dict(member), location, resource, node if node is not resource else None
            )
            if not default and member.get("field_name") is None:
                child.fields["field_name"] = name
            yield from _walk(child, known)


def _kind_of(member: dict[str, Any], known: Knowledge) -> str | None:
    if member.get("kind") is None:
        return known.kinds.get(_key(member.get("kind_id")) or "")
    return member["kind"] if member["kind"] in known.kinds.values() else None


def _holds_children(name: str, members: list[Any], known: Knowledge) -> bool:
    if not members or not all(isinstance(member, dict) for member in members):
        return False
    return all(_key(member.get("field_name")) == name for member in members) or all(
        member.get("uri") is not None and _kind_of(member, known) for member in members
    )


def _table_of(member: dict[str, Any], known: Knowledge) -> str:
    for key, table in _IDS:
        if member.get(key) is not None:
            return table
    kind = _kind_of(member, known)
    if "content" in member or "filename" in member or kind in _DOCUMENT_KINDS:
        return DOCUMENT
    return RESOURCE if kind in _RESOURCE_KINDS else OBJECT


def _refuse_repeated_uris(nodes: list[Node]) -> None:
    seen = set()
    for node in nodes:
        identity = (node.table, None if node.table == RESOURCE else node.resource, node.uri)
        if identity in seen and node.uri is not None:
            raise node.refuse(Code.CONFLICT, "uri", f"{quote(node.uri)} stands twice in the tree")
        seen.add(identity)


def _link(nodes: list[Node]) -> None:
    """Follow the ids of the records that are not nested in their data object."""
    objects: dict[tuple[Node | None, str | None], list[Node]] = {}
    for node in nodes:
        if node.table == OBJECT:
            identity = (node.resource, id_key(node.fields.get("data_object_id")))
            objects.setdefault(identity, []).append(node)
    for node in nodes:
        key = "data_object_parent_id" if node.table == OBJECT else "data_object_id"
        if node.table == RESOURCE or node.parent is not None or node.fields.get(key) is None:
            continue
        wanted = id_key(node.fields[key])
        found = objects.get((node.resource, wanted), []) if wanted is not None else []
        if len(found) != 1:
            which = "more than one" if found else "no"
            raise node.refuse(
                Code.CONFLICT, key, f"{which} data object of this resource in the tree has this id"
            )
        node.parent = found[0]
