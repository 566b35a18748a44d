"""Which lead goes where."""

import math
from collections.abc import Sequence

from rhms.paper.settings import Layout, PaperSettings
from rhms.record.leads import LIMB_LEADS

Rows = tuple[tuple[str | None, ...], ...]
"""A row of one lead is a full-width strip. None is an empty place."""

# With this many leads or fewer, every one gets the whole time.
_FEW_LEADS = 6
_CHEST_ORDER = (*(f"V{n}R" for n in range(9, 0, -1)), *(f"V{n}" for n in range(1, 10)))
_RHYTHM_LEADS = ("II", "MLII", "V1", "V5")


def reading_order(names: Sequence[str]) -> list[str]:
    """Limb leads, chest leads from right to left, then the others as the record has them."""
    standard = [name for name in (*LIMB_LEADS, *_CHEST_ORDER) if name in names]
    return [*standard, *(name for name in names if name not in standard)]


def rhythm_leads(names: Sequence[str]) -> list[str]:
    """All leads, those that show the rhythm best first."""
    return list(dict.fromkeys([*(name for name in _RHYTHM_LEADS if name in names), *reading_order(names)]))


def arrange(names: Sequence[str], settings: PaperSettings) -> Rows:
    leads = reading_order(names)
    if settings.layout is Layout.STACKED or len(leads) <= _FEW_LEADS:
        return tuple((lead,) for lead in leads)
    return (*_in_columns(leads, 3), (rhythm_leads(names)[0],))


def _in_columns(leads: Sequence[str], row_count: int) -> Rows:
    """Down each column, then across: 15 leads make five columns, and more than that make more rows."""
    row_count = max(row_count, math.ceil(len(leads) / 5))
    places = [*leads, *[None] * (-len(leads) % row_count)]
    return tuple(tuple(places[row::row_count]) for row in range(row_count))
