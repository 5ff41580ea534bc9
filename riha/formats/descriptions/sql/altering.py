"""ALTER TABLE, as far as it changes what is described."""

from riha.errors import quote
from riha.formats.descriptions.sql.elements import read_column, read_element, read_type
from riha.formats.descriptions.sql.schema import PRIMARY_KEY, Column, Database, Table
from riha.formats.descriptions.sql.words import Words

_VERBS = ("add", "modify", "change", "alter", "drop", "rename", "attach", "comment")
# What may follow ADD, MODIFY or DROP and is no column.
_OTHER_THINGS = (
    *("partition", "subpartition", "overflow", "lob", "period", "system", "supplemental"),
    *("index", "key", "default", "constraint", "primary", "unique", "foreign", "check"),
)


def changes_anything(words: Words) -> bool:
    """pg_dump also says ALTER TABLE of a sequence, to give it an owner."""
    return any(word.key in ("add", "modify", "change") for word in words.all)


def alter(database: Database, table: Table, words: Words, dialect: str) -> None:
    verb = None
    for action in words.items():
        if action.take("with"):
            action.take_any("check", "nocheck")
        if action.peek().key in _VERBS:
            verb = action.skip().key
        # In SQL Server one ADD or DROP serves a list.
        elif dialect != "tsql":
            continue
        while verb in ("add", "modify", "drop") and action.sees("("):
            for element in action.group().items():
                _act(database, table, verb, element, dialect)
            verb = action.skip().key if action.peek().key in _VERBS else None
        if verb is not None:
            _act(database, table, verb, action, dialect)


def rename(database: Database, table: Table, parts: list[str]) -> None:
    for other in database.tables:
        for constraint in other.constraints:
            if constraint.target and database.find(constraint.target) is table:
                constraint.target = [table.schema, parts[-1]]
    database.remove(table)
    table.name = parts[-1]
    database.add(table)


def _act(database: Database, table: Table, verb: str, words: Words, dialect: str) -> None:
    is_of_column = words.take("column")
    may_lack = words.take("if", "exists")
    may_have = words.take("if", "not", "exists")
    # Or a column of that name, which a type follows.
    is_other = not is_of_column and words.peek().key in _OTHER_THINGS and not words.peek(1).is_type
    if verb == "add":
        is_constraint = words.peek().key in ("constraint", "primary", "unique", "foreign", "check")
        if (is_constraint or not is_other) and not (may_have and table.column(words.peek().text)):
            read_element(table, words, dialect)
    elif verb == "comment":
        words.take("=")
        table.comment = words.string()
    elif verb == "attach":
        if words.take("partition") and (partition := database.find(words.dotted_name())):
            partition.is_hidden = True
    elif verb == "rename" and not is_of_column and words.take_any("to", "as"):
        rename(database, table, words.dotted_name())
    elif verb == "drop" and is_other:
        _drop_constraint(table, words)
    elif not is_other:
        name = words.name()
        if column := table.column(name):
            _change_column(table, column, verb, words, dialect)
        elif verb == "rename" and not words:
            rename(database, table, [name])
        elif not (may_lack or table.query or (verb == "drop" and not is_of_column)):
            raise words.error(f"it has no column {quote(name)}")


def _change_column(table: Table, column: Column, verb: str, words: Words, dialect: str) -> None:
    if verb == "drop":
        del table.columns[column.name]
        kept = (each for each in table.constraints if each.columns)
        gone = [each for each in kept if column.name.lower() in map(str.lower, each.columns)]
        table.constraints = [each for each in table.constraints if each not in gone]
        return
    if verb in ("rename", "change"):
        words.take("to")
        old, new = column.name, words.name()
        for constraint in table.constraints:
            constraint.columns = [new if n == old else n for n in table.spelled(constraint.columns)]
        column.name = new
        table.columns = {each.name: each for each in table.columns.values()}
    if verb in ("modify", "change") or (verb == "alter" and dialect == "tsql"):
        if words.peek().key not in ("add", "drop"):
            # Oracle changes only what is said, and the others define the column anew.
            column.is_required &= dialect == "oracle"
            read_column(table, column, words, dialect)
    elif words.take("set", "not", "null") or words.take("drop", "not", "null"):
        column.is_required = words.peek(-3).key == "set"
    elif words.take("type") or words.take("set", "data", "type"):
        column.type = read_type(words, dialect)


def _drop_constraint(table: Table, words: Words) -> None:
    if words.take("primary", "key"):
        table.constraints = [each for each in table.constraints if each.kind != PRIMARY_KEY]
    elif words.take("foreign", "key") or words.take_any("constraint", "index", "key", "check"):
        words.take("if", "exists")
        label = words.name().lower()
        table.constraints = [c for c in table.constraints if (c.label or "").lower() != label]
