"""Works out which part of a record's paper a view shows. This is only arithmetic, and needs no Qt."""

from dataclasses import dataclass, replace
from functools import cached_property

from rhms.paper import sheet as paper
from rhms.paper.display_record import DisplayRecord
from rhms.paper.settings import PaperSettings
from rhms.paper.sheet import Sheet
from rhms.record import Signal

_STANDARD = PaperSettings()
"""These are the standard settings, 25 mm/s and 10 mm/mV."""
_MAX_ROW_MM = 60.0
_MIN_STRIP_MM = 1
_RIGHT_MARGIN_MM = 2.0
_LABEL_BANDS_PX = 28
"""The beat labels above the paper and the times below it take this much height together."""
_MIN_SCROLL_MM = 1
_BEYOND_ANY_RECORD_MM = 1e12


def fitting_scale(record: DisplayRecord, width_px: float, height_px: float, panes_across: int) -> float:
    """Return the pixels per millimetre that fit ten seconds at standard speed and gain, or the median beats.

    The result does not depend on the speed or the gain, so changing those changes the trace and not the grid.
    A median beat that is alone on the paper is the exception: it is always fitted whole.
    Rhythm strips in panes that stand side by side share the ten seconds between them.
    """
    strip_mm = paper.STRIP_MM
    if record.drawn_median_beat:
        has_one_cell = len(record.rows) == 1 and len(record.rows[0]) == 1
        settings = record.settings if has_one_cell else _STANDARD
        strip_mm = record.page_strip_mm(settings.speed_mm_s)
    if record.is_strip:
        strip_mm /= panes_across
    width_mm = paper.gutter_mm(_STANDARD) + strip_mm + _RIGHT_MARGIN_MM
    height_mm = paper.height_mm(len(record.rows), record.min_row_mm)
    return min(width_px / width_mm, (height_px - _LABEL_BANDS_PX) / height_mm)


@dataclass(frozen=True)
class Viewport:
    """Describes the part of a record's paper that a view of some size shows. A move returns a new one."""

    display_record: DisplayRecord
    width_px: float
    height_px: float
    base_scale: float
    """This is the scale before zooming. The rows fill the view at it, and keep that spacing at any other."""
    scale: float
    """This many pixels show one millimetre of paper."""
    start_s: float
    """The sheet begins at this time of the record."""
    left_mm: float = 0.0
    top_mm: float = 0.0
    """The view's top left corner is at `left_mm` and `top_mm` on the sheet."""

    @property
    def signal(self) -> Signal:
        return self.display_record.signal

    @property
    def settings(self) -> PaperSettings:
        return self.display_record.settings

    @property
    def shows_median_beat(self) -> bool:
        """Return whether the paper shows a median beat, which belongs to no time of the record."""
        return self.display_record.drawn_median_beat is not None

    @property
    def width_mm(self) -> float:
        return self.width_px / self.scale

    @property
    def height_mm(self) -> float:
        return (self.height_px - _LABEL_BANDS_PX) / self.scale

    @cached_property
    def sheet(self) -> Sheet:
        return self.display_record.sheet(self.start_s, self._strip_mm(), self._row_mm())

    def _strip_mm(self) -> float:
        """Return the length of a row. A rhythm strip is as long as the view, and columns share a page."""
        gutter_mm = paper.gutter_mm(self.settings)
        if self.display_record.is_strip:
            return max(self.width_mm - gutter_mm, _MIN_STRIP_MM)
        strip_mm = self.display_record.page_strip_mm(self.settings.speed_mm_s)
        if self.shows_median_beat:
            return strip_mm
        standard_page_mm = paper.STRIP_MM + paper.gutter_mm(_STANDARD)
        return min(strip_mm, standard_page_mm - gutter_mm)

    def _row_mm(self) -> float:
        """Return the height of a row: its share of the view, but no less than the gain needs."""
        margins_mm = paper.height_mm(0, 0)
        available_mm = (self.height_px - _LABEL_BANDS_PX) / self.base_scale - margins_mm
        share_mm = min(available_mm / len(self.display_record.rows), _MAX_ROW_MM)
        gain_factor = max(self.settings.gain_mm_mv / _STANDARD.gain_mm_mv, 1)
        return max(paper.floor_to_squares(share_mm), self.display_record.min_row_mm * gain_factor)

    @property
    def overflow_mm(self) -> tuple[float, float]:
        """Return how much wider and how much taller than the view the sheet is."""
        across_mm = max(self.sheet.width_mm - self.width_mm, 0)
        down_mm = max(self.sheet.height_mm - self.height_mm, 0)
        return across_mm, down_mm

    @property
    def can_scroll_vertically(self) -> bool:
        _, down_mm = self.overflow_mm
        return down_mm >= _MIN_SCROLL_MM

    @property
    def visible_span_s(self) -> tuple[float, float]:
        """Return the first and the last time of the record that are in view."""
        sheet = self.sheet
        left_edge_s = sheet.time_s(self.left_mm)
        right_edge_s = sheet.time_s(self.left_mm + self.width_mm)
        return max(left_edge_s, sheet.start_s), min(right_edge_s, sheet.end_s)

    def within_bounds(self) -> "Viewport":
        """Return the nearest viewport that stays on the record. A sheet that is too short is centred."""
        latest_start_s = max(self.signal.end_s - self.sheet.duration_s, self.signal.start_s)
        start_s = min(max(self.start_s, self.signal.start_s), latest_start_s)
        max_left_mm, max_top_mm = self.overflow_mm
        left_mm = min(max(self.left_mm, 0), max_left_mm)
        if max_top_mm:
            top_mm = min(max(self.top_mm, 0), max_top_mm)
        else:
            top_mm = (self.sheet.height_mm - self.height_mm) / 2
        return replace(self, start_s=start_s, left_mm=left_mm, top_mm=top_mm)

    def moved(self, across_mm: float, down_mm: float) -> "Viewport":
        """Return the viewport moved over the sheet as far as that goes, and from there on through time."""
        unbounded = replace(self, left_mm=self.left_mm + across_mm, top_mm=self.top_mm + down_mm)
        on_sheet = unbounded.within_bounds()
        remaining_mm = across_mm - (on_sheet.left_mm - self.left_mm)
        start_s = self.start_s + remaining_mm / self.settings.speed_mm_s
        return replace(on_sheet, start_s=start_s).within_bounds()

    def at_start(self) -> "Viewport":
        return self.moved(-_BEYOND_ANY_RECORD_MM, 0)

    def at_end(self) -> "Viewport":
        return self.moved(_BEYOND_ANY_RECORD_MM, 0)

    def with_time_at(self, time_s: float, x_px: float) -> "Viewport":
        """Return the viewport that shows a time `x_px` from its left edge, or as near to there as it can."""
        return self.moved(self.sheet.x_mm(time_s) - self.left_mm - x_px / self.scale, 0)

    def paged(self, direction: int) -> "Viewport":
        """Return the next page for 1, or the one before for -1. A page that falls in a gap is skipped."""
        first_s, last_s = self.visible_span_s
        page = self.moved(direction * (last_s - first_s) * self.settings.speed_mm_s, 0)
        page_first_s, page_last_s = page.visible_span_s
        blocks = self.signal.blocks
        if len(blocks) == 1 or next(self.signal.stretches(page_first_s, page_last_s), None):
            return page
        if direction > 0:
            later_starts_s = (block.start_s for block in blocks if block.start_s > page_first_s)
            start_s = next(later_starts_s, page.start_s)
        else:
            earlier_blocks = [block for block in blocks if block.start_s < page_last_s]
            block_before_gap = earlier_blocks[-1] if earlier_blocks else blocks[0]
            start_s = self.signal.block_end_s(block_before_gap) - self.sheet.duration_s
        return replace(page, start_s=start_s).within_bounds()

    def rescaled(self, scale: float, x_px: float, y_px: float) -> "Viewport":
        """Return the viewport at another scale, with the same spot of the paper under the given pixel."""
        time_s = self.sheet.time_s(self.left_mm + x_px / self.scale)
        top_mm = self.top_mm + y_px / self.scale - y_px / scale
        zoomed = replace(self, scale=scale, top_mm=top_mm).within_bounds()
        return zoomed.with_time_at(time_s, x_px)
