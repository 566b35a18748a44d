"""The five boundaries of RHMS's median beat, as markers that the reader can drag."""

from collections.abc import Callable
from dataclasses import asdict, replace

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QKeyEvent

from rhms.analysis import Findings
from rhms.analysis.morphology import measures
from rhms.clinic.reading.annotating import boundary_range_ms
from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import ARROWS, Tool, TraceView
from rhms.i18n import tr
from rhms.paper.painter.canvas import Canvas
from rhms.paper.sheet import Cell

NUDGE_MS = 2

_GRIP_PX = 9
# From the beat: where a marker waits for the reader if its wave was not found.
_WAITING_MS = {"p_onset_ms": -200, "p_end_ms": -100, "qrs_onset_ms": -45, "qrs_end_ms": 45, "t_end_ms": 340}


class Markers(Tool):
    def __init__(self, move: Callable[[str, int], object]) -> None:
        self.is_chosen = False
        self._move = move
        self._selected = "t_end_ms"
        self._held: tuple[int, QPointF] | None = None
        self._preview_ms: int | None = None

    def press(
        self, view: TraceView, scene: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        if (findings := self._findings(scene)) is None:
            return False
        sheet, places = scene.viewport.sheet, _places_ms(findings)
        cell = sheet.cell_at(point.x(), point.y())
        away_px = {
            name: abs(sheet.x_in(cell, at / 1000) - point.x()) * scene.viewport.scale
            for name, at in places.items()
        }
        name = min(away_px, key=away_px.__getitem__)
        if away_px[name] > _GRIP_PX:
            return False
        self._selected, self._held = name, (places[name], point)
        return True

    def drag(self, scene: SheetContents, point: QPointF) -> None:
        if self._held and (findings := self._findings(scene)):
            at_ms, start = self._held
            pulled_ms = 1000 * (point.x() - start.x()) / scene.viewport.settings.speed_mm_s
            self._preview_ms = _allowed_ms(findings, self._selected, at_ms + pulled_ms)

    def release(self, scene: SheetContents, point: QPointF) -> None:
        self.drag(scene, point)
        held, at_ms, self._held, self._preview_ms = self._held, self._preview_ms, None, None
        if held and at_ms is not None and at_ms != held[0]:
            self._move(self._selected, at_ms)

    def key(self, view: TraceView, event: QKeyEvent) -> bool:
        """Up and down choose a marker; left and right move it."""
        findings = self._findings(view.scene_shown) if view.scene_shown else None
        if findings is None or event.key() not in ARROWS:
            return False
        (across, down), places = ARROWS[Qt.Key(event.key())], _places_ms(findings)
        names = list(places)
        self._selected = names[
            (names.index(self._selected) + down) % len(names) if self._selected in places else -1
        ]
        if across:
            self._move(
                self._selected,
                _allowed_ms(findings, self._selected, places[self._selected] + across * NUDGE_MS),
            )
        return True

    def paint(self, view: TraceView, scene: SheetContents, canvas: Canvas) -> None:
        if (findings := self._findings(scene)) is None:
            return
        if self._preview_ms is not None:
            findings = replace(findings, moved_ms={**findings.moved_ms, self._selected: self._preview_ms})
        sheet, area = scene.viewport.sheet, canvas.visible
        columns: dict[float, Cell] = {cell.left_mm: cell for cell in sheet.cells}
        titles = dict(
            zip(
                _WAITING_MS,
                (tr("P onset"), tr("P end"), tr("QRS onset"), tr("QRS end"), tr("T end")),
                strict=True,
            )
        )
        for index, (name, at_ms) in enumerate(_places_ms(findings).items()):
            is_set = getattr(findings.boundaries, name) is not None
            colour = (
                canvas.ink.measured
                if name in findings.moved_ms
                else canvas.ink.detected
                if is_set
                else canvas.ink.faint_text
            )
            top_mm = area.top() + canvas.mm(34 + 15 * (index % 3))
            for x_mm in (sheet.x_in(cell, at_ms / 1000) for cell in columns.values()):
                style = Qt.PenStyle.SolidLine if is_set else Qt.PenStyle.DashLine
                canvas.lines(
                    [(x_mm, top_mm, x_mm, area.bottom())], colour, 2 if name == self._selected else 1, style
                )
                canvas.fill(
                    QRectF(x_mm - canvas.mm(4), top_mm - canvas.mm(4), canvas.mm(8), canvas.mm(8)), colour
                )
                if len(columns) == 1:
                    title = titles[name] if is_set else tr("{0} (not found)").format(titles[name])
                    is_left = name in ("p_onset_ms", "p_end_ms", "qrs_onset_ms")
                    canvas.text(
                        x_mm + canvas.mm(-8 if is_left else 8),
                        top_mm,
                        title,
                        colour,
                        bold=name == self._selected,
                        anchor=float(is_left),
                        backed=True,
                    )
        intervals = zip(("PR", "QRS", "QT"), measures.intervals_ms(findings.boundaries), strict=True)
        words = "  ·  ".join(f"{name} {value} ms" for name, value in intervals if value is not None)
        colour = canvas.ink.measured if findings.moved_ms else canvas.ink.detected
        canvas.text(
            area.left() + canvas.mm(8),
            area.top() + canvas.mm(12),
            words,
            colour,
            size=13,
            bold=True,
            backed=True,
        )

    def _findings(self, scene: SheetContents) -> Findings | None:
        """If their median beat is what is on screen."""
        findings, beat = scene.reviewed.findings, scene.viewport.exhibit.beat
        return findings if self.is_chosen and findings and beat and beat is findings.median_beat else None


def _places_ms(findings: Findings) -> dict[str, int]:
    centre_ms = 1000 * findings.centre_s
    return {
        name: _allowed_ms(findings, name, centre_ms + _WAITING_MS[name]) if at_ms is None else at_ms
        for name, at_ms in asdict(findings.boundaries).items()
        if not (findings.is_in_af and name.startswith("p_"))
    }


def _allowed_ms(findings: Findings, name: str, at_ms: float) -> int:
    first_ms, last_ms = boundary_range_ms(findings, name)
    return round(min(max(at_ms, first_ms), last_ms))
