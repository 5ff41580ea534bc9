"""Follows a script's statements to the tables that it leaves behind."""

import re
from collections.abc import Iterable

from riha.errors import quote
from riha.formats.descriptions.model import Description
from riha.formats.descriptions.sql import altering
from riha.formats.descriptions.sql.creating import read_table, read_view
from riha.formats.descriptions.sql.dialects import detect
from riha.formats.descriptions.sql.elements import column_names, read_element
from riha.formats.descriptions.sql.schema import UNIQUE, Column, Constraint, Database, Table
from riha.formats.descriptions.sql.splitting import ROUTINE, Chunk, Splitter
from riha.formats.descriptions.sql.statements import CREATES_TABLE, statements_in
from riha.formats.descriptions.sql.views import Query, UnknownColumns
from riha.formats.descriptions.sql.words import BARE, OTHER, STRING, Words
from riha.formats.model import FileError, TooLarge, places

_QUALIFIERS = frozenset(
    [
        "or",
        "replace",
        "alter",
        "temp",
        "temporary",
        "global",
        "local",
        "private",
        "unlogged",
        "foreign",
        "virtual",
        "external",
        "materialized",
        "recursive",
        "force",
        "noforce",
        "no",
        "editionable",
        "noneditionable",
        "editioning",
        "unique",
        "clustered",
        "nonclustered",
        "sql",
        "security",
        "definer",
        "invoker",
        "algorithm",
        "immutable",
        "blockchain",
    ]
)
_PROPERTY_ARGUMENTS = (
    *("name", "value", "level0type", "level0name"),
    *("level1type", "level1name", "level2type", "level2name"),
)
# How each tool begins and ends its dump.
_DUMPS = {"PostgreSQL database dump": "dump complete", "MySQL dump": "Dump completed"}


def read_script(blocks: Iterable[str], head: str, dialect: str | None) -> Description:
    dialect = dialect or detect(head)
    script = _Script(dialect or "postgres", folds=dialect == "postgres")
    splitter = Splitter(blocks, dialect or "postgres")
    if "\n" not in head.strip() and "\r" not in head.strip():
        comment = re.sub("'[^']*'", "", head).partition("--")[2]
        if CREATES_TABLE.search(comment):
            raise FileError("the script has lost its line breaks; curl needs --data-binary, not -d")
    try:
        for chunk in splitter.chunks():
            script.follow(chunk)
        opening, closing = "\n".join(splitter.first_comments), "\n".join(splitter.last_comments)
        named = re.search(r"^-- Host: .*Database: (\S+)", opening, re.MULTILINE)
        description = script.description(named[1] if named else "")
    except RecursionError:
        raise TooLarge("the script's views or brackets are nested too deeply") from None
    if any(start in opening and end not in closing for start, end in _DUMPS.items()):
        description.warnings.append("the dump lacks its last line, and may be cut short")
    return description


class _Script:
    def __init__(self, dialect: str, folds: bool) -> None:
        self._dialect, self._folds = dialect, folds
        self._database = Database()
        self._databases = [self._database]
        self._lines: dict[str, list[int]] = {}

    def follow(self, chunk: Chunk) -> None:
        if ROUTINE.match(chunk.text):
            if not chunk.is_terminated and CREATES_TABLE.search(chunk.text):
                self._warn(
                    chunk.line, "no GO ends this routine, so the tables after it are its own"
                )
            return
        for words in statements_in(chunk, self._dialect, self._folds):
            if words.take("create"):
                self._create(words)
            elif words.take("alter", "table") or words.take("alter", "foreign", "table"):
                self._alter(words)
            elif words.take("drop"):
                self._drop(words)
            elif words.take("comment", "on"):
                self._comment(words)
            elif words.take("rename", "table"):
                for pair in words.items():
                    if (table := self._known(pair, pair.dotted_name())) and pair.take("to"):
                        altering.rename(self._database, table, pair.dotted_name())
            elif words.take("use"):
                self._use(words.name())
            elif words.take("set", "search_path") and words.take_any("=", "to"):
                self._database.schema = words.name() if words.peek().text else ""
            else:
                self._other(words)

    def description(self, name: str) -> Description:
        databases = [each for each in self._databases if any(not t.is_hidden for t in each.tables)]
        if not databases:
            raise FileError("the script creates no table and no view")
        for database in databases:
            database.name = database.name or (name if len(databases) == 1 else "database")
            for table in database.tables:
                self._resolve(database, table)
        warnings = [f"{places('line', lines)}: {what}" for what, lines in self._lines.items()]
        is_owner = self._dialect in ("oracle", "mysql")
        return Description(False, [each.described(is_owner) for each in databases], warnings)

    def _warn(self, line: int, what: str) -> None:
        self._lines.setdefault(what, []).append(line)

    def _known(self, words: Words, name: list[str]) -> Table | None:
        if (table := self._database.find(name)) is None:
            self._warn(words.line, "passed over, since the script has not created that table")
        return table

    def _use(self, name: str) -> None:
        found = (each for each in self._databases if each.name.lower() == name.lower())
        self._database = next(found, None) or Database(name)
        self._databases += [] if self._database in self._databases else [self._database]

    def _create(self, words: Words) -> None:
        qualifiers = set()
        while words.peek().key in _QUALIFIERS:
            qualifiers.add(words.skip().key)
            # MySQL's ALGORITHM=… and DEFINER=user@host.
            while words.take_any("=", "@") or words.sees("("):
                words.skip()
        what = words.skip().key
        may_exist = words.take("if", "not", "exists")
        is_temporary = qualifiers & {"temp", "temporary"} and self._dialect != "oracle"
        if what == "database" and not (self._database.tables or words.sees("link")):
            self._database.name = words.name()
        elif what == "index" and "unique" in qualifiers:
            self._unique_index(words)
        elif what == "type" and words.skip_to("as") and words.sees("as", "("):
            composite = Table(*self._database.place(words.part(words.all[2:]).dotted_name()))
            words.skip()
            for element in words.group().items():
                read_element(composite, element, self._dialect)
            composite.is_hidden = True
            self._database.add(composite)
        elif what in ("table", "view") and not (
            is_temporary or words.sees("#") or words.sees("log", "on")
        ):
            self._define(
                words, what, may_exist, may_replace=bool(qualifiers & {"replace", "alter"})
            )
        elif words.peek(-1).kind == BARE and what != "type" and _is_like_table(words):
            raise words.part(words.all[1:]).error("expected TABLE")

    def _define(self, words: Words, what: str, may_exist: bool, may_replace: bool) -> None:
        line, name = words.line, words.dotted_name()
        table = Table(*self._database.place(name), line)
        words.subject = f"the {what} {quote(table.name)}"
        if what == "view":
            read_view(table, words)
        else:
            read_table(self._database, table, words, self._dialect)
        earlier = self._database.find(name, exactly=True)
        if table.name.startswith("sqlite_") or (earlier and may_exist):
            return
        if earlier:
            self._database.remove(earlier)
            if not may_replace:
                self._warn(line, "this replaces an earlier table of the same name")
        self._database.add(table)

    def _unique_index(self, words: Words) -> None:
        if words.skip_to("on") and words.skip():
            words.take("only")
            table = self._database.find(words.dotted_name())
            names = column_names(words.group()) if words.skip_to("(") else []
            if table and names and not words.skip_to("where") and all(map(table.column, names)):
                table.constraints.append(Constraint(UNIQUE, names))

    def _alter(self, words: Words) -> None:
        words.take("if", "exists")
        words.take("only")
        if words.sees("#"):
            return
        name = words.dotted_name()
        words.subject = f"the change to {quote(name[-1])}"
        table = (
            self._known(words, name)
            if altering.changes_anything(words)
            else self._database.find(name)
        )
        if table:
            altering.alter(self._database, table, words, self._dialect)

    def _drop(self, words: Words) -> None:
        words.take_any("materialized", "foreign")
        if words.take_any("table", "view"):
            words.take("if", "exists")
            for item in words.items():
                if item.peek().kind != OTHER and (table := self._database.find(item.dotted_name())):
                    self._database.remove(table)

    def _comment(self, words: Words) -> None:
        words.take_any("materialized", "foreign")
        what = words.skip().key
        if what in ("table", "view", "column", "database"):
            name = words.dotted_name()
            if not words.take("is"):
                raise words.error("expected IS")
            if what == "database":
                self._database.comment = words.string()
            elif what == "column":
                self._set_comment(words, name[:-1] or [""], name[-1], words.string())
            else:
                self._set_comment(words, name, None, words.string())

    def _set_comment(
        self, words: Words, name: list[str], column: str | None, text: str | None
    ) -> None:
        if (table := self._known(words, name)) is None:
            return
        if column is not None and table.query is not None:
            table.columns.setdefault(column, Column(column))
        if commented := table if column is None else table.column(column):
            commented.comment = text
        else:
            self._warn(words.line, "passed over, since its table has no such column")

    def _other(self, words: Words) -> None:
        for index, word in enumerate(words.all):
            if word.text.lower() in ("sp_addextendedproperty", "sp_updateextendedproperty"):
                self._property(words.part(words.all[index + 1 :]))
            elif word.kind == STRING and (created := CREATES_TABLE.search(word.text)):
                # SQLite's virtual tables, and SQL Server's views behind an IF.
                is_run = words.peek().key in ("exec", "execute") or words.peek(2).key.startswith(
                    "sqlite_"
                )
                if is_run and not word.text[: created.start()].strip():
                    line = words.part([word]).line
                    for chunk in Splitter([word.text], self._dialect).chunks():
                        self.follow(chunk._replace(line=line + chunk.line - 1))
                elif words.peek().key in ("do", "begin", "declare", "exec", "execute"):
                    self._warn(words.line, "code makes a table or a view here, which was not read")

    def _property(self, words: Words) -> None:
        """SQL Server's comment."""
        given = {}
        for name, item in zip(_PROPERTY_ARGUMENTS, words.items(), strict=False):
            if item.take("@"):
                name = item.skip().key
                item.take("=")
            given[name] = "" if item.sees("null") else item.skip().text
        kinds = [given.get(f"level{n}type", "").lower() for n in range(3)]
        if given.get("name", "").lower() not in ("ms_description", "description"):
            return
        if not kinds[0]:
            self._database.comment = given.get("value")
        elif kinds[1] in ("table", "view") and kinds[2] in ("", "column"):
            table = [given.get("level0name", ""), given.get("level1name", "")]
            self._set_comment(words, table, given.get("level2name") or None, given.get("value"))

    def _resolve(self, database: Database, table: Table) -> list[Column]:
        """A view's columns are found last, since its tables may come after it."""

        def lookup(name: list[str]) -> list[Column] | None:
            source = database.find(name)
            return None if source is None or source is table else self._resolve(database, source)

        if table.query is not None:
            query, table.query = Query(table.query, self._dialect, self._folds, lookup), None
            try:
                columns = query.columns()
            except UnknownColumns as cause:
                place = f"line {table.line}: the view {quote(table.name)}"
                raise FileError(f"{place} cannot be read: {cause}") from None
            for column in columns:
                column.comment = (table.column(column.name) or column).comment
            table.columns = {each.name: each for each in columns}
        return list(table.columns.values())


def _is_like_table(words: Words) -> bool:
    """Whether a misspelt or unknown word stands where TABLE or a word before it would."""
    what = words.peek(-1).key
    return what in ("tabel", "talbe", "tabl", "tble", "tables") or (
        words.sees("table") and what not in ("schema", "role", "user")
    )
