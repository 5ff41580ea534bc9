"""What to send instead, for the habits that people bring from other APIs."""

from collections.abc import Collection

KEYED_PUT = '{"op":"put","key":"FIELD","data":[…]}'

_HABITS = {
    "offset": ("page", "skip", "start"),
    "limit": ("per_page", "page_size", "pagesize", "size", "top"),
    "sort": ("order", "order_by", "orderby", "sort_by", "sortby"),
}
_EXAMPLES = {
    "offset": "page with limit and offset, as in limit=20&offset=20",
    "limit": "use limit, as in limit=20",
    "sort": "use sort, as in sort=name or sort=-name",
}


def for_habit(name: str, known: Collection[str]) -> str:
    """The end of a message about the unknown parameter `name`, if it is another API's."""
    for ours, theirs in _HABITS.items():
        if ours in known and name.lower() in theirs:
            return f"; {_EXAMPLES[ours]}"
    return ""
