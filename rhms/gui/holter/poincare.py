"""Plots each beat by the RR interval before it and the one after it. A lasso selects beats."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPen, QPolygonF, QResizeEvent

from rhms.analysis.findings import Findings
from rhms.analysis.signal.resampling import Indices
from rhms.gui import theme
from rhms.gui.holter.picture import CachedPicture
from rhms.i18n import tr
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.trend import paint_density
from rhms.record import Floats

_MAX_RR_S = 2.0
_GRID_LINES_S = (0, 0.5, 1, 1.5, 2)
_EDGE_FRACTION = 0.995
"""An interval beyond the axis is drawn at this fraction of it, just inside the plot."""

_LEFT_MARGIN_PX = 26
_RIGHT_MARGIN_PX = 8
_TOP_MARGIN_PX = 6
_BOTTOM_MARGIN_PX = 16
_MAX_WIDGET_WIDTH_PX = 420

_MIN_LASSO_POINTS = 3
_STRAIGHT_DRAG_FRACTION = 0.9
"""A drag counts as straight if its ends are further apart than this fraction of its bounds' diagonal."""


class PoincarePlot(CachedPicture):
    """Shows the density of beats by their two RR intervals, and lets the reader draw around some of them."""

    beats_selected = Signal(object)
    """This carries the times of the beats inside the lasso, or None after a plain click."""

    def __init__(self) -> None:
        super().__init__()
        self.findings: Findings | None = None
        self.template: int | None = None
        """If this is set, only the beats of that template are shown."""
        self._lasso: list[QPointF] = []
        self.setAccessibleName(tr("Poincaré plot"))
        self.setToolTip(
            tr("This plots the RR intervals before and after each beat. Draw around beats to select them.")
        )
        self.setCursor(Qt.CursorShape.CrossCursor)

    @property
    def _plot_area(self) -> QRectF:
        """Return the square between the axes."""
        available_width = self.width() - _LEFT_MARGIN_PX - _RIGHT_MARGIN_PX
        available_height = self.height() - _TOP_MARGIN_PX - _BOTTOM_MARGIN_PX
        side = max(min(available_width, available_height), 2)
        return QRectF(_LEFT_MARGIN_PX, _TOP_MARGIN_PX, side, side)

    def point_for(self, rr_before_s: float, rr_after_s: float) -> QPointF:
        """Return the pixel at which a beat with these intervals is plotted."""
        area = self._plot_area
        x = area.left() + area.width() * rr_before_s / _MAX_RR_S
        y = area.bottom() - area.height() * rr_after_s / _MAX_RR_S
        return QPointF(x, y)

    def clear_lasso(self) -> None:
        self._lasso = []

    def picture_inputs(self) -> object:
        return self.findings, self.template

    def paint_picture(self, canvas: Canvas) -> None:
        self._paint_axes(canvas)
        if self.findings:
            beats, across, down = self._plotted_beats(self.findings)
            paint_density(canvas, self._plot_area, across, down, self.findings.labels[beats])

    def _paint_axes(self, canvas: Canvas) -> None:
        area = self._plot_area
        colour = canvas.ink.faint_text
        for rr_s in _GRID_LINES_S:
            crossing = self.point_for(rr_s, rr_s)
            vertical = (crossing.x(), area.top(), crossing.x(), area.bottom())
            horizontal = (area.left(), crossing.y(), area.right(), crossing.y())
            canvas.lines([vertical, horizontal], tint(colour, 0.2))
            canvas.text(crossing.x(), area.bottom() + 8, f"{rr_s:g}", colour, size=10, anchor=0.5)
            canvas.text(area.left() - 4, crossing.y(), f"{rr_s:g}", colour, size=10, anchor=1)
        canvas.text(area.right() - 3, area.bottom() - 8, tr("RR before, s"), colour, size=10, anchor=1)
        canvas.text(area.left() + 4, area.top() + 8, tr("RR after, s"), colour, size=10)

    def paint_overlay(self, canvas: Canvas) -> None:
        canvas.painter.setPen(QPen(QColor(theme.current().accent), 1.5))
        canvas.painter.setBrush(tint(theme.current().accent, 0.15))
        canvas.painter.drawPolygon(self._lasso)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._lasso = [event.position()]

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._lasso.append(event.position())
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Select the beats in the lasso. A straight drag is a rectangle's diagonal."""
        if not (self.findings and self._lasso):
            return
        if _is_straight(self._lasso):
            bounds = QPolygonF(self._lasso).boundingRect()
            self._lasso = [bounds.topLeft(), bounds.topRight(), bounds.bottomRight(), bounds.bottomLeft()]
        if len(self._lasso) >= _MIN_LASSO_POINTS:
            self.beats_selected.emit(self._beats_in_lasso_s(self.findings))
        else:
            self.beats_selected.emit(None)
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Take the width that makes the plot square."""
        self.clear_lasso()
        side = self.height() - _TOP_MARGIN_PX - _BOTTOM_MARGIN_PX
        self.setFixedWidth(min(_LEFT_MARGIN_PX + side + _RIGHT_MARGIN_PX, _MAX_WIDGET_WIDTH_PX))

    def _beats_in_lasso_s(self, findings: Findings) -> Floats:
        """Return the times of the beats in the lasso, by painting it and looking up each beat's pixel."""
        mask = QImage(self.size(), QImage.Format.Format_Grayscale8)
        mask.fill(0)
        with QPainter(mask) as painter:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(Qt.GlobalColor.white)
            painter.drawPolygon(self._lasso, Qt.FillRule.WindingFill)
        mask_pixels = np.frombuffer(mask.constBits(), np.uint8).reshape(mask.height(), -1)

        beats, across, down = self._plotted_beats(findings)
        area = self._plot_area
        ys = (area.top() + down * area.height()).astype(int)
        xs = (area.left() + across * area.width()).astype(int)
        is_inside = mask_pixels[ys, xs] > 0
        beats_s: Floats = findings.beats_s[beats[is_inside]]
        return beats_s

    def _plotted_beats(self, findings: Findings) -> tuple[Indices, Floats, Floats]:
        """Return the beats that have both intervals, and what fraction across and down the plot each is."""
        before_s = findings.rr_s
        after_s = findings.next_rr_s
        is_plotted = ~np.isnan(before_s + after_s)
        if self.template is not None:
            is_plotted &= findings.template_numbers == self.template
        beats = np.flatnonzero(is_plotted)
        across = (before_s[beats] / _MAX_RR_S).clip(0, _EDGE_FRACTION)
        down = 1 - (after_s[beats] / _MAX_RR_S).clip(0, _EDGE_FRACTION)
        return beats, across, down


def _is_straight(points: list[QPointF]) -> bool:
    bounds = QPolygonF(points).boundingRect()
    diagonal = math.hypot(bounds.width(), bounds.height())
    return QLineF(points[0], points[-1]).length() > _STRAIGHT_DRAG_FRACTION * diagonal
