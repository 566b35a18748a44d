"""Which part of a record's paper a view of some size shows. No Qt: this is only arithmetic."""

from dataclasses import dataclass, replace
from functools import cached_property

from rhms.paper import sheet as paper
from rhms.paper.display_record import DisplayRecord
from rhms.paper.settings import PaperSettings
from rhms.paper.sheet import Sheet
from rhms.record import Signal

_MAX_ROW_MM = 60.0
_RIGHT_MARGIN_MM = 2.0
# The rows of beat marks above the paper and of times below it.
BANDS_PX = 28


def fitting_scale(exhibit: DisplayRecord, width_px: float, height_px: float, abreast: int) -> float:
    """Pixels a millimetre that fit ten seconds at the usual speed and gain, or the median beats.

    It does not depend on the speed or the gain, so changing those changes the trace and not the paper.
    A median beat that is alone on the paper is the exception: it is always fitted whole.
    Strips that are `abreast` of others share the ten seconds with them.
    """
    usual = PaperSettings()
    strip_mm = paper.STRIP_MM
    if exhibit.beat:
        is_alone = len(exhibit.rows) == len(exhibit.rows[0]) == 1
        strip_mm = exhibit.page_strip_mm((exhibit.settings if is_alone else usual).speed_mm_s)
    width_mm = paper.gutter_mm(usual) + strip_mm / (abreast if exhibit.is_strip else 1) + _RIGHT_MARGIN_MM
    return min(
        width_px / width_mm, (height_px - BANDS_PX) / paper.height_mm(len(exhibit.rows), exhibit.least_row_mm)
    )


@dataclass(frozen=True)
class Viewport:
    exhibit: DisplayRecord
    width_px: float
    height_px: float
    base_scale: float
    """The rows share the view's height at this scale, and keep their spacing at any other."""
    scale: float
    start_s: float
    left_mm: float = 0.0
    top_mm: float = 0.0

    @property
    def signal(self) -> Signal:
        return self.exhibit.signal

    @property
    def settings(self) -> PaperSettings:
        return self.exhibit.settings

    @property
    def width_mm(self) -> float:
        return self.width_px / self.scale

    @property
    def height_mm(self) -> float:
        return (self.height_px - BANDS_PX) / self.scale

    @cached_property
    def sheet(self) -> Sheet:
        """Strips run on as far as the view does. Columns share a page, which has a width of its own."""
        exhibit, gutter_mm = self.exhibit, paper.gutter_mm(self.settings)
        strip_mm = exhibit.page_strip_mm(self.settings.speed_mm_s)
        if exhibit.is_strip:
            strip_mm = max(self.width_mm - gutter_mm, 1)
        elif not exhibit.beat:
            strip_mm = min(strip_mm, paper.STRIP_MM + paper.gutter_mm(PaperSettings()) - gutter_mm)
        shared_mm = ((self.height_px - BANDS_PX) / self.base_scale - paper.height_mm(0, 0)) / len(
            exhibit.rows
        )
        least_mm = exhibit.least_row_mm * max(self.settings.gain_mm_mv / 10, 1)
        return exhibit.sheet(
            self.start_s, strip_mm, max(paper.whole_squares(min(shared_mm, _MAX_ROW_MM)), least_mm)
        )

    @property
    def spare_mm(self) -> tuple[float, float]:
        """How far the sheet reaches beyond the view, across and down."""
        return max(self.sheet.width_mm - self.width_mm, 0), max(self.sheet.height_mm - self.height_mm, 0)

    @property
    def shown_s(self) -> tuple[float, float]:
        sheet = self.sheet
        first, last = (sheet.time_s(x_mm) for x_mm in (self.left_mm, self.left_mm + self.width_mm))
        return max(first, sheet.start_s), min(last, sheet.end_s)

    def within_bounds(self) -> "Viewport":
        latest_s = max(self.signal.end_s - self.sheet.duration_s, self.signal.start_s)
        across_mm, down_mm = self.spare_mm
        centred_mm = (self.sheet.height_mm - self.height_mm) / 2
        return replace(
            self,
            start_s=min(max(self.start_s, self.signal.start_s), latest_s),
            left_mm=min(max(self.left_mm, 0), across_mm),
            top_mm=min(max(self.top_mm, 0), down_mm) if down_mm else centred_mm,
        )

    def moved(self, across_mm: float, down_mm: float) -> "Viewport":
        """Over the sheet as far as it goes, and from there on through time."""
        on_sheet = replace(
            self, left_mm=self.left_mm + across_mm, top_mm=self.top_mm + down_mm
        ).within_bounds()
        rest_mm = across_mm - (on_sheet.left_mm - self.left_mm)
        return replace(on_sheet, start_s=self.start_s + rest_mm / self.settings.speed_mm_s).within_bounds()

    def showing(self, time_s: float, x_px: float) -> "Viewport":
        """With that time at that distance from the view's left edge, or as near as can be."""
        return self.moved(self.sheet.x_mm(time_s) - self.left_mm - x_px / self.scale, 0)

    def paged(self, direction: int) -> "Viewport":
        """A viewful on or back. A page that would fall in a gap is skipped."""
        first_s, last_s = self.shown_s
        paged = self.moved(direction * (last_s - first_s) * self.settings.speed_mm_s, 0)
        blocks = self.signal.blocks
        if len(blocks) == 1 or next(self.signal.stretches(*paged.shown_s), None):
            return paged
        if direction > 0:
            start_s = next(
                (block.start_s for block in blocks if block.start_s > paged.shown_s[0]), paged.start_s
            )
        else:
            before = [blocks[0], *(block for block in blocks if block.start_s < paged.shown_s[1])][-1]
            start_s = self.signal.block_end_s(before) - self.sheet.duration_s
        return replace(paged, start_s=start_s).within_bounds()

    def rescaled(self, scale: float, x_px: float, y_px: float) -> "Viewport":
        """The paper under the point stays under it."""
        time_s = self.sheet.time_s(self.left_mm + x_px / self.scale)
        top_mm = self.top_mm + y_px / self.scale - y_px / scale
        return replace(self, scale=scale, top_mm=top_mm).within_bounds().showing(time_s, x_px)
