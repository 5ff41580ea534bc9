"""Filters and searches as SQL conditions on the row `t`."""

import re
from collections.abc import Iterable, Sequence
from unicodedata import normalize

from riha.errors import ApiError, Code
from riha.protocol import jsontext
from riha.protocol.filters import (
    COMPARISONS,
    MAX_CONDITIONS,
    NULL_TESTS,
    AllOf,
    AnyOf,
    Condition,
    Filter,
    Not,
    Number,
    Scalar,
    conditions_in,
    text_of,
)
from riha.sql import fields, privacy, values
from riha.sql.context import Context
from riha.sql.fields import JsonField
from riha.sql.statement import Binder, all_of, any_of
from riha.sql.tables import Column, Family, Table

# Past this many values, one pass over the table beats a search of the index for each.
MAX_INDEX_PROBES = 200
MAX_SEARCH = 100_000
# Each probe repeats the field's name, so a long one would multiply the request's size.
_MAX_PROBE_STEPS = 1600
_MAX_PROBE_TEXT = 40_000

# As in riha_private.split_words.
_WORD_CHARACTER = re.compile("[0-9A-Za-z\u00c0-\u1fff\u3040-\ud7ff]")
_SCALAR_TYPES = "('string', 'number', 'boolean')"


def where(bind: Binder, context: Context, table: Table, part: Filter) -> str:
    match part:
        case AllOf(parts):
            return all_of(where(bind, context, table, each) for each in parts)
        case AnyOf(parts):
            return any_of(where(bind, context, table, each) for each in parts)
        case Not(inner):
            # A record that a condition cannot judge does not match it, so it matches the negation.
            return f"({where(bind, context, table, inner)}) is not true"
    field = fields.resolve(bind, context, table, part.field)
    try:
        if isinstance(field, Column):
            return _on_column(bind, context, field, part)
        return _on_json(bind, context, field, part)
    except ApiError as error:
        raise error.at(part.field) from None


def has_one_plan(table: Table, part: AllOf) -> bool:
    """Whether the best plan hardly depends on the values, so that preparing it is safe."""
    conditions = list(conditions_in(part))
    return len(conditions) <= 4 and all(
        each.operator in (*COMPARISONS, *NULL_TESTS) and table.column(each.field)
        for each in conditions
    )


def search(bind: Binder, context: Context, table: Table, text: str) -> str:
    """Each word begins a word in some value of the record, or is part of its name."""
    words = text.split(None, MAX_CONDITIONS)
    if len(words) > MAX_CONDITIONS or len(text) > MAX_SEARCH:
        raise ApiError(
            Code.OVER_LIMIT,
            f"search is limited to {MAX_CONDITIONS} words and {MAX_SEARCH} characters",
        )
    # A dash between two words is no word that a record could lack.
    real_words = [word for word in words if _WORD_CHARACTER.search(word)]
    name = privacy.masked(bind, context, table, "name", "t.name")
    choices = []
    for word in dict.fromkeys(real_words or words):
        tests = [_has_word(bind, context, table, word)]
        # The trigram index cannot look for less than three characters.
        if "name" in table.readable_columns and (len(word) >= 3 or not real_words):
            literal = word.replace("\\", "\\\\").replace("%", "\\%").replace("_", "\\_")
            tests.insert(0, _matches(bind, context, "ilike", f"{name}::text", f"%{literal}%"))
        choices.append(tests)
    if not (table.is_record and choices):
        return all_of(any_of(tests) for tests in choices)
    # One query for each index: under an OR, the words of every candidate would be recomputed.
    key = table.id_column.sql
    matches = " intersect ".join(
        "(" + " union ".join(f"select {key} from {table.sql} t where {t}" for t in tests) + ")"
        for tests in choices
    )
    return f"t.{key} = any(array({matches}))"


def _has_word(bind: Binder, context: Context, table: Table, word: str) -> str:
    query = f"riha_private.beginnings({bind(word)})"

    def is_in(document: str) -> str:
        return f"riha_private.words({document}) @@ {query}"

    if not table.is_record:
        return is_in(f"to_jsonb(row({privacy.plain_row(bind, context, table)}))")
    if not context.private(table):
        return is_in("t.json_content")
    # The index has the private words too. Most matches are cleared by the short private part.
    hidden = privacy.hidden_part(bind, context, table)
    shown = privacy.shown(bind, context, table, "t.json_content")
    is_in_hidden = f"riha_private.words({hidden}) @@ replace({query}::text, '&', '|')::tsquery"
    return (
        f"{is_in('t.json_content')} and case when {is_in_hidden} then {is_in(shown)} else true end"
    )


def json_equals(value: Scalar) -> list[object]:
    """The stored values that `=` takes for `value`: by text, and a number also by value."""
    text = text_of(value)
    if text in ("true", "false"):
        return [text, text == "true"]
    if jsontext.NUMBER.fullmatch(text):
        try:
            return [text, jsontext.to_decimal(text)] if len(text) < 10_000 else [text]
        except ApiError:
            # No such number can be stored, but such a text can.
            return [text]
    return [text]


def json_is_one_of(bind: Binder, field: JsonField, wanted: Sequence[object]) -> str:
    steps, document = field.steps, field.document
    # Containment can use a GIN index, but it does not count into arrays as a path does.
    is_small = (
        len(wanted) <= 2 * MAX_INDEX_PROBES
        and len(wanted) * len(steps) <= _MAX_PROBE_STEPS
        and len(wanted) * len(field.whole_key) <= _MAX_PROBE_TEXT
    )
    if not steps or field.counts or not is_small:
        return f"{field.sql(bind)} = any({_jsonb_array(bind, wanted)})"

    def holds(path: Sequence[str]) -> str:
        nested = wanted
        for step in reversed(path):
            nested = [{step: each} for each in nested]
        return f"{document} @> any({_jsonb_array(bind, nested)})"

    if len(steps) == 1:
        return holds(steps)
    whole = field.whole_key
    return f"{holds([whole])} or ({holds(steps)} and not {document} ? {bind(whole)})"


def _jsonb_array(bind: Binder, items: Iterable[object]) -> str:
    return bind.array(map(jsontext.encode_text, items), "jsonb")


def _ilike(context: Context, text: str, pattern: str) -> str:
    if context.catalogue.folding:
        return f"({text}) collate {context.catalogue.folding} ilike {pattern}"
    letters = "'ÕÄÖÜŠŽ', 'õäöüšž'"
    return f"translate({text}, {letters}) ilike translate({pattern}, {letters})"


def _matches(bind: Binder, context: Context, operator: str, text: str, pattern: str) -> str:
    """Õ may be stored or asked for as one character or as two."""
    forms = dict.fromkeys((pattern, normalize("NFC", pattern), normalize("NFD", pattern)))
    if operator == "like":
        return any_of(f"{text} like {bind(form)}" for form in forms)
    return any_of(_ilike(context, text, bind(form)) for form in forms)


def _on_column(bind: Binder, context: Context, column: Column, condition: Condition) -> str:
    value, operator = column.value, condition.operator
    if operator in NULL_TESTS:
        return fields.is_null(value) if operator == "isnull" else f"{value} is distinct from null"
    if operator in ("?&", "jarr"):
        return _on_json(bind, context, JsonField(f"to_jsonb({value})"), condition)
    texts = [text_of(each) for each in condition.values]
    if operator in ("like", "ilike"):
        if column.family is Family.TIMESTAMP:
            value = f"(to_jsonb({value}) #>> '{{}}')"
        if column.type_name == "citext":
            operator = "ilike"
        return _matches(bind, context, operator, f"{value}::text", texts[0])
    operands = [values.to_compare(column, text, context.zone) for text in texts]
    if operator == "in":
        if column.family is Family.ARRAY:
            raise ApiError(Code.MALFORMED_QUERY, "in does not apply to an array; use ?& or jarr")
        return f"{value} = any({bind.array(operands, column.base_type)})"
    comparison = (
        f"{value} {operator.removeprefix('null_or_')} {bind(operands[0], column.base_type)}"
    )
    return comparison if operator in COMPARISONS else f"{fields.is_null(value)} or {comparison}"


def _on_json(bind: Binder, context: Context, field: JsonField, condition: Condition) -> str:
    operator, operands = condition.operator, condition.values
    if operator in ("=", "in"):
        return json_is_one_of(bind, field, [each for v in operands for each in json_equals(v)])
    value = field.sql(bind)
    if operator in NULL_TESTS:
        return f"{value} is null" if operator == "isnull" else f"{value} is not null"
    if operator == "?&":
        wanted = bind(jsontext.encode_text([json_equals(each) for each in operands]), "jsonb")
        return (
            f"jsonb_typeof({value}) = 'array' and not exists (select from jsonb_array_elements("
            f"{wanted}) w(forms) "
            f"where not ({value} @> (w.forms -> 0) or {value} @> (w.forms -> -1)))"
        )
    operand = operands[0]
    if operator == "<>":
        equals = _jsonb_array(bind, json_equals(operand))
        return f"jsonb_typeof({value}) in {_SCALAR_TYPES} and {value} <> all({equals})"
    if operator in ("like", "ilike", "jarr"):
        subject = "e.element" if operator == "jarr" else value
        matches = _matches(bind, context, operator, f"({subject} #>> '{{}}')", text_of(operand))
        test = f"jsonb_typeof({subject}) in {_SCALAR_TYPES} and {matches}"
        if operator != "jarr":
            return test
        array = f"case when jsonb_typeof({value}) = 'array' then {value} end"
        return f"exists (select from jsonb_array_elements({array}) e(element) where {test})"
    bounds: list[object] = [operand]
    if isinstance(operand, Number):
        bounds = [jsontext.to_decimal(operand.text)]
    elif isinstance(operand, str):
        # A text that spells a number is compared with stored numbers too, as for `=`.
        bounds = [each for each in json_equals(operand) if not isinstance(each, bool)]
    comparison = any_of(
        f"jsonb_typeof({value}) = jsonb_typeof({bound}) "
        f"and {value} {operator.removeprefix('null_or_')} {bound}"
        for bound in (bind(jsontext.encode_text(each), "jsonb") for each in bounds)
    )
    return comparison if operator in COMPARISONS else f"{value} is null or ({comparison})"
