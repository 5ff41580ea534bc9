"""What the property tests share."""

from decimal import Decimal

from hypothesis import settings
from hypothesis import strategies as st

from tests.support.http import to_json

# For the tests whose examples each take a whole file, a process or a request.
SLOW = settings(max_examples=settings().max_examples // 5)

texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"))
decimals = st.builds(
    lambda digits, exponent: Decimal(f"{digits}e{exponent}"),
    st.integers(-(10**45), 10**45),
    st.integers(-45, 0),
)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | decimals | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=8,
)


def mixtures(*pieces):
    return st.lists(st.sampled_from(pieces) | st.text(max_size=2), max_size=14).map("".join)


def pair_form(conditions, mark="'"):
    """Triples as a filter in pair form, each text between `mark`s."""

    def written(value):
        if isinstance(value, str):
            return mark + value.replace(mark, mark * 2) + mark
        return to_json(value).decode()

    return ",".join(f"{written(field)},{op},{written(value)}" for field, op, value in conditions)
