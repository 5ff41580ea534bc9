"""Invented systems to import, and ways to look at their exports."""

import base64

ID_KEYS = {
    "main_resource_id",
    "main_resource_parent_id",
    "data_object_id",
    "data_object_parent_id",
    "document_id",
}


def encoded(content):
    return base64.b64encode(content).decode()


def document(uri, content=b"bytes", **fields):
    return {
        "uri": uri,
        "kind": "document",
        "filename": "a.txt",
        "content": encoded(content),
    } | fields


def entity(uri, **fields):
    return {"uri": uri, "kind": "entity", "name": uri} | fields


def service(uri, **fields):
    return {"uri": uri, "kind": "service", "name": uri} | fields


def fish(**fields):
    """Nested data objects, two child services, and documents at each level."""
    columns = [
        entity("urn:weight", default_documents=[document("urn:unit", b"kg")]),
        entity("urn:lake"),
    ]
    return {
        "uri": "urn:fish",
        "name": "Kalade register",
        "version": "v1",
        "any_other_key": {"kept": [1, {"as": None}]},
        "default_documents": [document("urn:statute", b"first statute")],
        "entities": [
            entity("urn:catch", columns=columns, schemas=[document("urn:schema", b"{}")]),
            entity("urn:permit"),
        ],
        "services": [
            service(
                "urn:check",
                inputs=[entity("urn:number", default_documents=[document("urn:format", b"\\d+")])],
                default_documents=[document("urn:wsdl", b"<wsdl/>")],
            ),
            service("urn:report"),
        ],
    } | fields


def children(record):
    for value in record.values():
        if isinstance(value, list):
            yield from (
                each for each in value if isinstance(each, dict) and "creation_date" in each
            )


def walk(record):
    yield record
    for child in children(record):
        yield from walk(child)


def by_uri(tree):
    return {record["uri"]: record for record in walk(tree)}


def without_ids(tree):
    """The tree with each id replaced by the uri that it stands for, so that links still count."""
    names = {}
    for record in walk(tree):
        key = next(
            key for key in ("document_id", "data_object_id", "main_resource_id") if key in record
        )
        names[key, record[key]] = record["uri"]

    def strip(value):
        if isinstance(value, list):
            return [strip(each) for each in value]
        if not isinstance(value, dict) or "creation_date" not in value:
            return value
        return {
            key: names.get((key.replace("_parent", ""), each)) if key in ID_KEYS else strip(each)
            for key, each in value.items()
        }

    return strip(tree)


def contents(server):
    """All that the record tables hold, with links, levels and bytes, but not who changed it."""
    record = "json_content - '{modifier,modified_date}'::text[]"
    access = "access_level, access_owner, access_kind_id"
    bytes_ = (
        "(select string_agg(md5(c.*::text), '' order by c.*) from riha_private.file_chunk c "
        "where c.hash = file_hash)"
    )
    rest = {
        "main_resource": "archive_of",
        "data_object": "archive_of",
        "document": f"archive_of, {bytes_}",
        "comment": "access_reader, about_resource, about_object, about_document, about_comment",
    }
    return {
        table: server.sql(
            f"select ({record})::text, {access}, {more} from riha.{table} order by {table}_id"
        )
        for table, more in rest.items()
    }


def without_stamps(tree, *more):
    if isinstance(tree, list):
        return [without_stamps(each, *more) for each in tree]
    if not isinstance(tree, dict):
        return tree
    stamps = ("modifier", "modified_date", *more)
    return {key: without_stamps(each, *more) for key, each in tree.items() if key not in stamps}
