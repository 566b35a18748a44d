"""Measures time and voltage on the trace.

A caliper holds a lead, times and voltages, so it keeps its reading at any zoom, speed and gain.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QKeyEvent

from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import ARROW_DIRECTIONS, Tool, TraceView
from rhms.gui.widgets import SEPARATOR
from rhms.paper.display_record import PLETHYSMOGRAM
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.sheet import Cell, Sheet

_NUDGE_S = 0.002
_NUDGE_UV = 10.0
_GRAB_DISTANCE_PX = 7
_MIN_INTERVAL_FOR_RATE_MS = 100
_MS_PER_MINUTE = 60_000
_MIN_MARCHING_STEP_PX = 8

_LEG_ABOVE_BASELINE_MM = 9.0
_LEG_BELOW_BASELINE_MM = 4.5
_LEG_BEYOND_POINT_MM = 2

_READING_SIZE_PX = 13
_READING_ABOVE_LEGS_PX = 10
_READING_LEFT_MARGIN_PX = 4
_READING_TOP_MARGIN_PX = 28


class CaliperPart(Enum):
    """Names what a drag or an arrow key moves."""

    FIRST_LEG = auto()
    SECOND_LEG = auto()
    BOTH_LEGS = auto()


@dataclass(frozen=True)
class Caliper:
    """Holds two points on one lead. The first leg is at `from_s`, and may be the later of the two."""

    lead: str
    row: int
    """The caliper was drawn in this row of the sheet, which matters where a lead is shown twice."""
    is_on_median: bool
    from_s: float
    to_s: float
    from_uv: float
    to_uv: float

    @property
    def interval_ms(self) -> float:
        return 1000 * abs(self.to_s - self.from_s)

    @property
    def is_empty(self) -> bool:
        """Return whether the two points are the same, to within a millisecond and a microvolt."""
        return self.interval_ms < 1 and abs(self.to_uv - self.from_uv) < 1

    @property
    def reading(self) -> str:
        """Return the interval, the rate that it amounts to, and the difference in voltage."""
        parts = [f"{self.interval_ms:.0f} ms"]
        if self.interval_ms >= _MIN_INTERVAL_FOR_RATE_MS:
            parts.append(f"{_MS_PER_MINUTE / self.interval_ms:.0f} bpm")
        if self.lead != PLETHYSMOGRAM:
            difference_mv = (self.to_uv - self.from_uv) / 1000
            parts.append(f"{difference_mv:+z.2f} mV".replace("-", "−"))
        return SEPARATOR.join(parts)

    def cell_in(self, contents: SheetContents) -> Cell | None:
        """Return the cell that shows its lead at its time. Of two, it is the one nearer to its own row."""
        if self.is_on_median != contents.viewport.shows_median_beat:
            return None
        sheet = contents.viewport.sheet
        first_s, last_s = sorted((self.from_s, self.to_s))
        lead_cells = [cell for cell in sheet.cells if cell.lead == self.lead]
        overlapping = [cell for cell in lead_cells if cell.from_s <= last_s and cell.to_s >= first_s]
        return min(overlapping, key=lambda cell: abs(_row_of(cell, sheet) - self.row), default=None)

    def moved(self, part: CaliperPart, by_s: float, by_uv: float) -> "Caliper":
        caliper = self
        if part in (CaliperPart.FIRST_LEG, CaliperPart.BOTH_LEGS):
            caliper = replace(caliper, from_s=self.from_s + by_s, from_uv=self.from_uv + by_uv)
        if part in (CaliperPart.SECOND_LEG, CaliperPart.BOTH_LEGS):
            caliper = replace(caliper, to_s=self.to_s + by_s, to_uv=self.to_uv + by_uv)
        return caliper


@dataclass(frozen=True)
class _CaliperDrag:
    """A drag in progress, with the caliper and the pointer as they were when it began."""

    view: TraceView
    part: CaliperPart
    caliper: Caliper
    start_point: QPointF


class CaliperTool(Tool):
    """Keeps one caliper for each view. While another tool is active, a drag with Shift still draws one."""

    def __init__(self) -> None:
        self.is_active = False
        self._is_marching = False
        self._calipers: dict[TraceView, Caliper] = {}
        self._drag: _CaliperDrag | None = None

    def caliper_in(self, view: TraceView) -> Caliper | None:
        """Return the view's caliper, if it is on the sheet that the view shows."""
        caliper = self._calipers.get(view)
        contents = view.contents
        if caliper and contents and caliper.cell_in(contents):
            return caliper
        return None

    def remove(self, view: TraceView) -> None:
        self._drag = None
        if self._calipers.pop(view, None):
            view.repaint_tools()

    def set_marching(self, is_marching: bool) -> None:
        """Turn marching on or off. It repeats the caliper's interval across the whole strip."""
        self._is_marching = is_marching
        for view in self._calipers:
            view.repaint_tools()

    def press(
        self, view: TraceView, contents: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        """Pick up the part of the caliper under the pointer, or else start a new caliper."""
        caliper = self.caliper_in(view)
        part = _part_at(caliper, contents, point) if caliper else None
        if caliper is None or part is None:
            has_shift = bool(modifiers & Qt.KeyboardModifier.ShiftModifier)
            if not (self.is_active or has_shift):
                return False
            caliper = _empty_caliper_at(contents, point)
            part = CaliperPart.SECOND_LEG
        self._calipers[view] = caliper
        self._drag = _CaliperDrag(view, part, caliper, point)
        return True

    def drag(self, contents: SheetContents, point: QPointF) -> None:
        if drag := self._drag:
            settings = contents.viewport.settings
            offset_mm = point - drag.start_point
            by_s = offset_mm.x() / settings.speed_mm_s
            by_uv = -1000 * offset_mm.y() / settings.gain_mm_mv
            self._calipers[drag.view] = drag.caliper.moved(drag.part, by_s, by_uv)

    def release(self, contents: SheetContents, point: QPointF) -> None:
        if self._drag is None:
            return
        self.drag(contents, point)
        view = self._drag.view
        self._drag = None
        if self._calipers[view].is_empty:  # A click without a drag removes the caliper.
            del self._calipers[view]

    def key_press(self, view: TraceView, event: QKeyEvent) -> bool:
        """Nudge the second leg with an arrow key. With Shift the first leg moves, and with Ctrl both do."""
        caliper = self.caliper_in(view)
        if caliper is None or event.key() not in ARROW_DIRECTIONS:
            return False
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            part = CaliperPart.BOTH_LEGS
        elif event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            part = CaliperPart.FIRST_LEG
        else:
            part = CaliperPart.SECOND_LEG
        across, down = ARROW_DIRECTIONS[Qt.Key(event.key())]
        self._calipers[view] = caliper.moved(part, across * _NUDGE_S, -down * _NUDGE_UV)
        return True

    def paint(self, view: TraceView, contents: SheetContents, canvas: Canvas) -> None:
        caliper = self._calipers.get(view)
        cell = caliper.cell_in(contents) if caliper else None
        if caliper is None or cell is None:
            return
        sheet = contents.viewport.sheet
        first, second = _points_mm(caliper, sheet, cell)
        bounds = _bounds_mm(first, second, cell)
        if self._is_marching and bounds.width() * canvas.scale >= _MIN_MARCHING_STEP_PX:
            _paint_marching_legs(canvas, sheet, bounds, first.x())
        _paint_legs_and_bars(canvas, bounds, first, second)
        _paint_reading(canvas, bounds, caliper.reading)


def _row_of(cell: Cell, sheet: Sheet) -> int:
    return sheet.baselines_mm.index(cell.baseline_mm)


def _empty_caliper_at(contents: SheetContents, point: QPointF) -> Caliper:
    sheet = contents.viewport.sheet
    cell = sheet.cell_at(point.x(), point.y())
    time_s, value_uv = sheet.time_and_value_at(cell, point.x(), point.y())
    return Caliper(
        lead=cell.lead,
        row=_row_of(cell, sheet),
        is_on_median=contents.viewport.shows_median_beat,
        from_s=time_s,
        to_s=time_s,
        from_uv=value_uv,
        to_uv=value_uv,
    )


def _points_mm(caliper: Caliper, sheet: Sheet, cell: Cell) -> tuple[QPointF, QPointF]:
    """Return where the caliper's first and second points are on the sheet."""
    first = QPointF(sheet.x_in_cell_mm(cell, caliper.from_s), sheet.y_mm(cell, caliper.from_uv))
    second = QPointF(sheet.x_in_cell_mm(cell, caliper.to_s), sheet.y_mm(cell, caliper.to_uv))
    return first, second


def _bounds_mm(first: QPointF, second: QPointF, cell: Cell) -> QRectF:
    """Return the rectangle between the legs. They cross the whole lead, wherever they were put down."""
    upper_y, lower_y = sorted((first.y(), second.y()))
    top = min(upper_y - _LEG_BEYOND_POINT_MM, cell.baseline_mm - _LEG_ABOVE_BASELINE_MM)
    bottom = max(lower_y + _LEG_BEYOND_POINT_MM, cell.baseline_mm + _LEG_BELOW_BASELINE_MM)
    left, right = sorted((first.x(), second.x()))
    return QRectF(left, top, right - left, bottom - top)


def _part_at(caliper: Caliper, contents: SheetContents, point: QPointF) -> CaliperPart | None:
    """Return the part under the pointer: the nearer leg, or both for the solid bar between them."""
    cell = caliper.cell_in(contents)
    if cell is None:
        return None
    first, second = _points_mm(caliper, contents.viewport.sheet, cell)
    reach_mm = _GRAB_DISTANCE_PX / contents.viewport.scale
    grab_area = _bounds_mm(first, second, cell).adjusted(-reach_mm, 0, reach_mm, 0)
    if not grab_area.contains(point):
        return None
    to_first_leg_mm = abs(point.x() - first.x())
    to_second_leg_mm = abs(point.x() - second.x())
    if min(to_first_leg_mm, to_second_leg_mm) <= reach_mm:
        return CaliperPart.SECOND_LEG if to_second_leg_mm <= to_first_leg_mm else CaliperPart.FIRST_LEG
    if abs(point.y() - first.y()) <= reach_mm:
        return CaliperPart.BOTH_LEGS
    return None


def _paint_marching_legs(canvas: Canvas, sheet: Sheet, bounds: QRectF, first_leg_mm: float) -> None:
    step_mm = bounds.width()
    left_mm = max(sheet.left_mm, canvas.visible.left())
    leftmost_leg_mm = left_mm + (first_leg_mm - left_mm) % step_mm
    xs_mm = np.arange(leftmost_leg_mm, sheet.width_mm, step_mm)
    legs = [(x_mm, bounds.top(), x_mm, bounds.bottom()) for x_mm in xs_mm]
    canvas.lines(legs, canvas.ink.measured, style=Qt.PenStyle.DashLine)


def _paint_legs_and_bars(canvas: Canvas, bounds: QRectF, first: QPointF, second: QPointF) -> None:
    """Paint the legs, a solid bar at the first point's voltage, and a dotted one at the second's."""
    colour = canvas.ink.measured
    legs = [(x_mm, bounds.top(), x_mm, bounds.bottom()) for x_mm in (first.x(), second.x())]
    first_bar = (first.x(), first.y(), second.x(), first.y())
    second_bar = (first.x(), second.y(), second.x(), second.y())
    canvas.lines(legs, colour, width=1.5)
    canvas.lines([first_bar], colour)
    canvas.lines([second_bar], tint(colour, 0.8), style=Qt.PenStyle.DotLine)


def _paint_reading(canvas: Canvas, bounds: QRectF, reading: str) -> None:
    """Paint the reading above the caliper, shifted as far as is needed to keep it in view."""
    visible = canvas.visible
    # This is a little over half, because the width is that of plain text and the reading is bold.
    half_width_mm = canvas.text_width_mm(reading, _READING_SIZE_PX) / 1.8
    min_x_mm = visible.left() + half_width_mm + canvas.px_to_mm(_READING_LEFT_MARGIN_PX)
    max_x_mm = visible.right() - half_width_mm
    min_y_mm = visible.top() + canvas.px_to_mm(_READING_TOP_MARGIN_PX)
    x_mm = min(max(bounds.center().x(), min_x_mm), max_x_mm)
    y_mm = max(bounds.top() - canvas.px_to_mm(_READING_ABOVE_LEGS_PX), min_y_mm)
    colour = canvas.ink.measured
    canvas.text(
        x_mm, y_mm, reading, colour, size=_READING_SIZE_PX, bold=True, anchor=0.5, with_background=True
    )
