"""Names what can be drawn over the trace, and works out where on a sheet an annotation falls."""

from enum import StrEnum
from typing import NamedTuple

from rhms.paper.display_record import DisplayRecord
from rhms.paper.sheet import Sheet
from rhms.record import Annotation

# An annotation on one lead reaches this far above and below the baseline.
_REACH_SHARE_OF_ROW = 0.4
_MAX_REACH_MM = 12


class Overlay(StrEnum):
    """Names something that a user can switch on over the trace."""

    ANNOTATIONS = "annotations"
    QRS = "qrs"
    AF = "af"
    HEART_RATE = "heart_rate"


class AnnotationBox(NamedTuple):
    """Says where an annotation lies on a sheet, in millimetres."""

    left: float
    right: float
    top: float
    bottom: float
    start_x: float | None
    """This is None if the annotation starts before the time that is shown."""
    end_x: float | None
    """This is None if the annotation has no end, or ends after the time that is shown."""


def annotation_boxes(annotation: Annotation, display: DisplayRecord, sheet: Sheet) -> list[AnnotationBox]:
    """Return a box for each cell that shows the annotation's lead at its time.

    An annotation on all leads gets one box over the whole height of the sheet.
    """
    start_s = annotation.time_s
    end_s = start_s if annotation.end_s is None else annotation.end_s
    boxes = []
    for from_s, to_s, top_mm, bottom_mm in _areas_showing(annotation.lead, display, sheet):
        if start_s <= to_s and end_s >= from_s:
            is_end_shown = annotation.end_s is not None and end_s <= to_s
            box = AnnotationBox(
                left=sheet.x_mm(max(start_s, from_s)),
                right=sheet.x_mm(min(end_s, to_s)),
                top=top_mm,
                bottom=bottom_mm,
                start_x=sheet.x_mm(start_s) if start_s >= from_s else None,
                end_x=sheet.x_mm(end_s) if is_end_shown else None,
            )
            boxes.append(box)
    return boxes


def _areas_showing(
    lead: str | None, display: DisplayRecord, sheet: Sheet
) -> list[tuple[float, float, float, float]]:
    """Return the first and last second, and the top and bottom, of each area that shows the lead."""
    if lead is None:
        return [(sheet.start_s, sheet.end_s, 0.0, sheet.height_mm)]
    reach_mm = min(_REACH_SHARE_OF_ROW * sheet.row_mm, _MAX_REACH_MM)
    return [
        (cell.from_s, cell.to_s, cell.baseline_mm - reach_mm, cell.baseline_mm + reach_mm)
        for cell in sheet.cells
        if display.recorded_lead(cell.lead) == lead
    ]
