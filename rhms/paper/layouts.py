"""Arranges a record's leads in rows and columns."""

import math
from collections.abc import Sequence

from rhms.paper.settings import Layout, PaperSettings
from rhms.record.leads import CHEST_LEADS, LIMB_LEADS, MODIFIED_LIMB_LEADS, POSTERIOR_LEADS

Rows = tuple[tuple[str | None, ...], ...]
"""A row of one lead is a full-width strip. None is an empty place."""

_CABRERA_LEADS = ("aVL", "I", "-aVR", "II", "aVF", "III")

_MAX_STACKED_LEADS = 6
"""With this many leads or fewer, every one gets a full-width strip."""
_MAX_COLUMNS = 5
_USUAL_ROW_COUNT = 3

_RIGHT_CHEST_LEADS = ("V9R", "V8R", "V7R", "V6R", "V5R", "V4R", "V3R", "V2R", "V1R")
_PREFERRED_RHYTHM_LEADS = ("II", "MLII", "V1", "V5")
_RHYTHM_STRIP_COUNTS = {
    Layout.THREE_BY_FOUR: 0,
    Layout.THREE_BY_FOUR_WITH_STRIP: 1,
    Layout.THREE_BY_FOUR_WITH_THREE_STRIPS: 3,
}


def reading_order(names: Sequence[str], *, cabrera: bool = False) -> list[str]:
    """Return the limb leads, the chest leads from right to left, and then the others in the order given."""
    limb_leads = _CABRERA_LEADS if cabrera else LIMB_LEADS
    if set(CHEST_LEADS) <= set(names):
        # Extra chest leads must not push V1 to V6 out of their places.
        chest_leads = (*CHEST_LEADS, *_RIGHT_CHEST_LEADS, *POSTERIOR_LEADS)
    else:
        chest_leads = (*_RIGHT_CHEST_LEADS, *CHEST_LEADS, *POSTERIOR_LEADS)
    standard_order = (*limb_leads, *MODIFIED_LIMB_LEADS, *chest_leads)
    standard_leads = [name for name in standard_order if name in names]
    other_leads = [name for name in names if name not in standard_leads]
    return standard_leads + other_leads


def arrange(names: Sequence[str], settings: PaperSettings) -> Rows:
    """Return the leads in the rows of the layout that the settings ask for."""
    layout = settings.layout
    leads = reading_order(names, cabrera=settings.cabrera)
    rhythm_leads = _rhythm_leads(leads)
    if layout.is_median:
        row_count = _USUAL_ROW_COUNT if len(leads) > _USUAL_ROW_COUNT else 1
        return _in_columns(leads, row_count)
    if layout is Layout.CHOSEN:
        # Choosing aVR also chooses the -aVR of Cabrera order.
        chosen_leads = [lead for lead in leads if lead.lstrip("-") in settings.chosen_leads]
        return _as_strips(chosen_leads or rhythm_leads[:1])
    if layout is Layout.STACKED or len(leads) <= _MAX_STACKED_LEADS:
        return _as_strips(leads)
    if layout is Layout.SIX_BY_TWO:
        return _in_columns(leads, math.ceil(len(leads) / 2))
    strip_count = _RHYTHM_STRIP_COUNTS[layout]
    return _in_columns(leads, _USUAL_ROW_COUNT) + _as_strips(rhythm_leads[:strip_count])


def _rhythm_leads(leads: Sequence[str]) -> list[str]:
    """Return the leads with the best ones for a rhythm strip first."""
    preferred_leads = [lead for lead in _PREFERRED_RHYTHM_LEADS if lead in leads]
    return list(dict.fromkeys([*preferred_leads, *leads]))


def _as_strips(leads: Sequence[str]) -> Rows:
    return tuple((lead,) for lead in leads)


def _in_columns(leads: Sequence[str], min_row_count: int) -> Rows:
    """Fill each column downwards, and then the next. Rows are added if five columns are not enough."""
    row_count = max(min_row_count, math.ceil(len(leads) / _MAX_COLUMNS))
    places: list[str | None] = list(leads)
    while len(places) % row_count:
        places.append(None)
    return tuple(tuple(places[row::row_count]) for row in range(row_count))
