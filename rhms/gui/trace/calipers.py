"""Calipers. They hold a lead, times and voltages, so they keep their reading at any zoom, speed and gain."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QKeyEvent

from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import ARROWS, Tool, TraceView
from rhms.paper.display_record import PLETHYSMOGRAM
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.sheet import Cell, Sheet

NUDGE_S, NUDGE_UV = 0.002, 10.0

_GRIP_PX = 7
_LEG_MM = 9.0
_MIN_MARCH_PX = 8


@dataclass(frozen=True)
class Caliper:
    lead: str
    row: int
    is_on_median: bool
    from_s: float
    to_s: float
    from_uv: float
    to_uv: float

    @property
    def ms(self) -> float:
        return 1000 * abs(self.to_s - self.from_s)

    @property
    def reading(self) -> str:
        parts = [f"{self.ms:.0f} ms"]
        if self.ms >= 100:
            parts.append(f"{60_000 / self.ms:.0f} /min")
        if self.lead != PLETHYSMOGRAM:
            parts.append(f"{(self.to_uv - self.from_uv) / 1000:+z.2f} mV".replace("-", "−"))
        return "  ·  ".join(parts)

    def cell_in(self, scene: SheetContents) -> Cell | None:
        """Where its lead is showing its time; of two such places, the one that it was drawn in."""
        sheet, (first_s, last_s) = scene.viewport.sheet, sorted((self.from_s, self.to_s))
        cells = [c for c in sheet.cells if c.lead == self.lead and c.from_s <= last_s and c.to_s >= first_s]
        if self.is_on_median != bool(scene.viewport.exhibit.beat):
            return None
        return min(
            cells, key=lambda cell: abs(sheet.baselines_mm.index(cell.baseline_mm) - self.row), default=None
        )

    def moved(self, first_s: float, second_s: float, second_uv: float = 0, first_uv: float = 0) -> "Caliper":
        return replace(
            self,
            from_s=self.from_s + first_s,
            to_s=self.to_s + second_s,
            from_uv=self.from_uv + first_uv,
            to_uv=self.to_uv + second_uv,
        )


class _Grip(Enum):
    FIRST = auto()
    SECOND = auto()
    WHOLE = auto()


class Calipers(Tool):
    """One for each view. While it is not the chosen tool, Shift and a drag draws one all the same."""

    def __init__(self) -> None:
        self.is_chosen = False
        self.is_marching = False
        self._calipers: dict[TraceView, Caliper] = {}
        self._held: tuple[TraceView, _Grip, Caliper, QPointF] | None = None

    def of(self, view: TraceView) -> Caliper | None:
        """The one that can be seen in the view."""
        caliper = self._calipers.get(view)
        return caliper if caliper and view.scene_shown and caliper.cell_in(view.scene_shown) else None

    def remove(self, view: TraceView) -> None:
        self._held = None
        if self._calipers.pop(view, None):
            view.repaint_tools()

    def march(self, is_marching: bool) -> None:
        self.is_marching = is_marching
        for view in self._calipers:
            view.repaint_tools()

    def press(
        self, view: TraceView, scene: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        caliper, sheet = self.of(view), scene.viewport.sheet
        grip = _grip(caliper, scene, point) if caliper else None
        if caliper is None or grip is None:
            if not (self.is_chosen or modifiers & Qt.KeyboardModifier.ShiftModifier):
                return False
            cell = sheet.cell_at(point.x(), point.y())
            time_s, value_uv = sheet.reading_in(cell, point.x(), point.y())
            row, is_on_median = sheet.baselines_mm.index(cell.baseline_mm), bool(scene.viewport.exhibit.beat)
            caliper, grip = (
                Caliper(cell.lead, row, is_on_median, time_s, time_s, value_uv, value_uv),
                _Grip.SECOND,
            )
        self._calipers[view], self._held = caliper, (view, grip, caliper, point)
        return True

    def drag(self, scene: SheetContents, point: QPointF) -> None:
        if self._held:
            view, grip, caliper, start = self._held
            settings, pulled = scene.viewport.settings, point - start
            by_s, by_uv = pulled.x() / settings.speed_mm_s, -1000 * pulled.y() / settings.gain_mm_mv
            first, second = grip is not _Grip.SECOND, grip is not _Grip.FIRST
            self._calipers[view] = caliper.moved(by_s * first, by_s * second, by_uv * second, by_uv * first)

    def release(self, scene: SheetContents, point: QPointF) -> None:
        if self._held:
            self.drag(scene, point)
            view, self._held = self._held[0], None
            caliper = self._calipers[view]
            if caliper.ms < 1 and abs(caliper.to_uv - caliper.from_uv) < 1:  # A click puts it away.
                del self._calipers[view]

    def key(self, view: TraceView, event: QKeyEvent) -> bool:
        """The arrows move the second leg; with Shift the first, and with Ctrl both."""
        caliper = self.of(view)
        if caliper is None or event.key() not in ARROWS:
            return False
        across, down = ARROWS[Qt.Key(event.key())]
        both = bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
        first = both or bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        second, by_s, by_uv = both or not first, across * NUDGE_S, -down * NUDGE_UV
        self._calipers[view] = caliper.moved(by_s * first, by_s * second, by_uv * second, by_uv * first)
        return True

    def paint(self, view: TraceView, scene: SheetContents, canvas: Canvas) -> None:
        caliper = self._calipers.get(view)
        if caliper is None or (cell := caliper.cell_in(scene)) is None:
            return
        sheet, colour = scene.viewport.sheet, canvas.ink.measured
        (x0, y0), (x1, y1) = _ends(caliper, sheet, cell)
        area = _area(caliper, sheet, cell)
        if self.is_marching and area.width() * canvas.scale >= _MIN_MARCH_PX:
            first_mm = max(sheet.left_mm, canvas.visible.left())
            steps = np.arange(first_mm + (x0 - first_mm) % area.width(), sheet.width_mm, area.width())
            canvas.lines([(x, area.top(), x, area.bottom()) for x in steps], colour, 1, Qt.PenStyle.DashLine)
        canvas.lines([(x, area.top(), x, area.bottom()) for x in (x0, x1)], colour, 1.5)
        canvas.lines([(x0, y0, x1, y0)], colour)
        canvas.lines([(x0, y1, x1, y1)], tint(colour, 0.8), 1, Qt.PenStyle.DotLine)
        half_mm = canvas.text_width_mm(caliper.reading, 13) / 1.8
        x_mm = min(
            max(area.center().x(), canvas.visible.left() + half_mm + canvas.mm(4)),
            canvas.visible.right() - half_mm,
        )
        y_mm = max(area.top() - canvas.mm(10), canvas.visible.top() + canvas.mm(28))
        canvas.text(x_mm, y_mm, caliper.reading, colour, size=13, bold=True, anchor=0.5, backed=True)


def _ends(caliper: Caliper, sheet: Sheet, cell: Cell) -> list[tuple[float, float]]:
    ends = ((caliper.from_s, caliper.from_uv), (caliper.to_s, caliper.to_uv))
    return [(sheet.x_in(cell, time_s), sheet.y_mm(cell, value_uv)) for time_s, value_uv in ends]


def _area(caliper: Caliper, sheet: Sheet, cell: Cell) -> QRectF:
    """The legs cross the whole lead, wherever they were put down."""
    (x0, y0), (x1, y1) = _ends(caliper, sheet, cell)
    top, bottom = (
        min(y0 - 2, y1 - 2, cell.baseline_mm - _LEG_MM),
        max(y0 + 2, y1 + 2, cell.baseline_mm + _LEG_MM / 2),
    )
    return QRectF(min(x0, x1), top, abs(x1 - x0), bottom - top)


def _grip(caliper: Caliper, scene: SheetContents, point: QPointF) -> _Grip | None:
    sheet, cell, reach_mm = scene.viewport.sheet, caliper.cell_in(scene), _GRIP_PX / scene.viewport.scale
    if cell is None or not _area(caliper, sheet, cell).adjusted(-reach_mm, 0, reach_mm, 0).contains(point):
        return None
    (x0, y0), (x1, _) = _ends(caliper, sheet, cell)
    if min(abs(point.x() - x0), abs(point.x() - x1)) <= reach_mm:
        return _Grip.SECOND if abs(point.x() - x1) <= abs(point.x() - x0) else _Grip.FIRST
    return _Grip.WHOLE if abs(point.y() - y0) <= reach_mm else None
