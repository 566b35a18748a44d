"""Which lead goes where."""

import math
from collections.abc import Sequence

from rhms.paper.settings import Layout, PaperSettings
from rhms.record.leads import LIMB_LEADS

Rows = tuple[tuple[str | None, ...], ...]
"""A row of one lead is a full-width strip. None is an empty place."""

CABRERA = ("aVL", "I", "-aVR", "II", "aVF", "III")

# With this many leads or fewer, every one gets the whole time.
_FEW_LEADS = 6
_CHEST_ORDER = (*(f"V{n}R" for n in range(9, 0, -1)), *(f"V{n}" for n in range(1, 10)))
_MODIFIED_LIMB_LEADS = ("MLI", "MLII", "MLIII")
_RHYTHM_LEADS = ("II", "MLII", "V1", "V5")
_STRIPS = {Layout.THREE_BY_FOUR: 0, Layout.THREE_BY_FOUR_WITH_THREE_STRIPS: 3}


def reading_order(names: Sequence[str], *, cabrera: bool = False) -> list[str]:
    """Limb leads, chest leads from right to left, then the others as the record has them."""
    chest = _CHEST_ORDER
    if set(_CHEST_ORDER[9:15]) <= set(names):  # Extra chest leads must not push V1 to V6 out of their places.
        chest = (*_CHEST_ORDER[9:15], *_CHEST_ORDER[:9], *_CHEST_ORDER[15:])
    standard = [
        name
        for name in (*(CABRERA if cabrera else LIMB_LEADS), *_MODIFIED_LIMB_LEADS, *chest)
        if name in names
    ]
    return [*standard, *(name for name in names if name not in standard)]


def arrange(names: Sequence[str], settings: PaperSettings) -> Rows:
    leads, layout = reading_order(names, cabrera=settings.cabrera), settings.layout
    rhythm = list(dict.fromkeys([*(name for name in _RHYTHM_LEADS if name in names), *leads]))
    if layout.is_median:
        return _in_columns(leads, 3 if len(leads) > 3 else 1)
    if layout is Layout.CHOSEN:
        return _strips([lead for lead in leads if lead.lstrip("-") in settings.chosen_leads] or rhythm[:1])
    if layout is Layout.STACKED or len(leads) <= _FEW_LEADS:
        return _strips(leads)
    if layout is Layout.SIX_BY_TWO:
        return _in_columns(leads, math.ceil(len(leads) / 2))
    return _in_columns(leads, 3) + _strips(rhythm[: _STRIPS.get(layout, 1)])


def _strips(leads: Sequence[str]) -> Rows:
    return tuple((lead,) for lead in leads)


def _in_columns(leads: Sequence[str], row_count: int) -> Rows:
    """Down each column, then across: 15 leads make five columns, and more than that make more rows."""
    row_count = max(row_count, math.ceil(len(leads) / 5))
    places = [*leads, *[None] * (-len(leads) % row_count)]
    return tuple(tuple(places[row::row_count]) for row in range(row_count))
