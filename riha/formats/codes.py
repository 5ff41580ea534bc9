"""Tells codes, phone numbers and versions from the numbers that they resemble."""

import re
from collections.abc import Collection

from riha.formats.cells import ExactNumber
from riha.formats.numbers import INTEGER_DIGITS

_NO_QUANTITY = re.compile(
    rf"""-?0[0-9].*                          # a leading zero
       | \+[0-9 ]+                           # a phone number
       | [0-9]{{{INTEGER_DIGITS + 1},}}      # longer than any count
       | [0-9]+[eE][0-9]+                    # 12E3: spreadsheets would write a sign
       | [0-9]{{1,3}}(?:\.[0-9]{{3}}){{3}}   # an IP address
    """,
    re.VERBOSE,
)
_PERSONAL_CODE = re.compile("[1-6][0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])[0-9]{4}")
_LONG_DIGITS = re.compile("[0-9][0-9 ]{4,}")
_CODE_HEADING = re.compile(
    r"(?:kood|code|phone|telefon|mobiil|postiindeks|(?<![a-z])(?:tel|zip|owner|omanik))"
    r"(?:i?[ _]?(?:nr|number))?\.?$",
    re.IGNORECASE,
)
_VERSION_HEADING = re.compile("(?<![a-z])version$|versioon$", re.IGNORECASE)


def holds_codes(heading: str, cells: Collection[str]) -> bool:
    """Whether a free key's column must stay text, though each of its cells spells a number."""
    return bool(
        _VERSION_HEADING.search(heading)
        or any(_NO_QUANTITY.fullmatch(c) for c in cells if not isinstance(c, ExactNumber))
        or all(map(_PERSONAL_CODE.fullmatch, cells))
        or (_CODE_HEADING.search(heading) and all(map(_LONG_DIGITS.fullmatch, cells)))
    )
