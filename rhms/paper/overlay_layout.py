"""Names what can be drawn over the trace, and works out where on a sheet an annotation falls."""

from enum import StrEnum
from typing import NamedTuple

from rhms.paper.display_record import DisplayRecord
from rhms.paper.sheet import Sheet
from rhms.record import Annotation


class Overlay(StrEnum):
    ANNOTATIONS = "annotations"
    QRS = "qrs"
    AF = "af"
    HEART_RATE = "heart_rate"


class Place(NamedTuple):
    """Where an annotation lies on a sheet, in millimetres. An end that is off the sheet is None."""

    left: float
    right: float
    top: float
    bottom: float
    start_x: float | None
    end_x: float | None


def places(mark: Annotation, exhibit: DisplayRecord, sheet: Sheet) -> list[Place]:
    """One for each cell that shows its lead at its time; for all leads, one over the whole height."""
    if mark.lead is None:
        areas = [(sheet.start_s, sheet.end_s, 0.0, sheet.height_mm)]
    else:
        reach_mm = min(0.4 * sheet.row_mm, 12)
        cells = (cell for cell in sheet.cells if exhibit.recorded_lead(cell.lead) == mark.lead)
        areas = [(c.from_s, c.to_s, c.baseline_mm - reach_mm, c.baseline_mm + reach_mm) for c in cells]
    end_s = mark.time_s if mark.end_s is None else mark.end_s
    return [
        Place(
            sheet.x_mm(max(mark.time_s, from_s)),
            sheet.x_mm(min(end_s, to_s)),
            top,
            bottom,
            sheet.x_mm(mark.time_s) if mark.time_s >= from_s else None,
            sheet.x_mm(end_s) if mark.end_s is not None and end_s <= to_s else None,
        )
        for from_s, to_s, top, bottom in areas
        if mark.time_s <= to_s and end_s >= from_s
    ]
