"""What the property tests of the protocol share."""

from decimal import Decimal

from hypothesis import strategies as st

from tests.support.http import to_json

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


def pair_form(conditions, mark="'"):
    """Triples as a filter in pair form, each text between `mark`s."""

    def written(value):
        if isinstance(value, str):
            return mark + value.replace(mark, mark * 2) + mark
        return to_json(value).decode()

    return ",".join(f"{written(field)},{op},{written(value)}" for field, op, value in conditions)
