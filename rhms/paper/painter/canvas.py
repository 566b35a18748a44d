"""Wraps a QPainter to take positions in millimetres of paper, and sizes of text and line in pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from pyqtgraph.functions import arrayToQPolygonF
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontDatabase, QFontMetricsF, QImage, QPainter, QPen

from rhms.paper.sheet import ROUNDING_TOLERANCE
from rhms.record import Floats


@dataclass(frozen=True)
class Ink:
    """Holds the colours of a sheet."""

    paper: str
    fine_line: str
    strong_line: str
    trace: str
    text: str
    faint_text: str
    detected: str
    """This colour is for what RHMS found, and for nothing else."""
    annotated: str
    gap: str
    measured: str
    alarm: str
    superimposed: tuple[str, ...]
    """These are for other exams laid over this one. Each has its own dashes too."""

    @property
    def beat_class_colours(self) -> dict[str, str]:
        """Return the colour of each class of beat, for places that have no room for their letters."""
        return {
            "N": self.trace,
            "S": self.superimposed[1],
            "V": self.alarm,
            "F": self.superimposed[2],
            "Q": self.superimposed[0],
        }


LIGHT_INK = Ink(
    paper="#fffafa",
    fine_line="#f9e0e0",
    strong_line="#eeaeae",
    trace="#10141a",
    text="#1b2029",
    faint_text="#5d6673",
    detected="#9a5b00",
    annotated="#1159b8",
    gap="#e3e5e9",
    measured="#00705f",
    alarm="#b3261e",
    superimposed=("#1159b8", "#00705f", "#8a2fb0"),
)
DARK_INK = Ink(
    paper="#14171c",
    fine_line="#23252c",
    strong_line="#44333a",
    trace="#e8edf2",
    text="#e2e7ee",
    faint_text="#98a2b0",
    detected="#f0b44c",
    annotated="#78b4ff",
    gap="#2b3039",
    measured="#4fdcc0",
    alarm="#ff8f85",
    superimposed=("#78b4ff", "#4fdcc0", "#dda0ff"),
)
PRINT_INK = replace(LIGHT_INK, paper="#ffffff", fine_line="#f6cfcf", strong_line="#e59595", trace="#000000")
OTHER_EXAM_DASHES = (Qt.PenStyle.DashLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashDotLine)

LineEnds = tuple[float, float, float, float]
"""A straight line is given as the x and y of its start, and then of its end."""

_PRINTED_TRACE_WIDTH = 0.88
"""This is in a page's units, and comes to 0.22 mm."""
_DASHED_TRACE_WIDTH_PX = 1.4
_HAIRLINE_WIDTH = 0
"""Qt draws a pen of this width one device pixel wide."""
_MIN_HIGH_DPI_RATIO = 1.4
_HAIRLINE_OFFSETS_PX = ((-0.2, -0.2), (0.2, 0.2))
_HIGH_DPI_HAIRLINE_OFFSETS_PX = ((-0.3, -0.3), (0.3, 0.3), (-0.3, 0.3), (0.3, -0.3))
_CURVE_CLIP_MARGIN_MM = 1000
_TRIANGLE_HEIGHT_TO_HALF_WIDTH = 1.6
_TEXT_BACKGROUND_OPACITY = 0.85


def tint(colour: str, opacity: float) -> QColor:
    """Return the colour made partly transparent."""
    tinted = QColor(colour)
    tinted.setAlphaF(opacity)
    return tinted


@dataclass(frozen=True)
class Canvas:
    """Draws lines, curves and text on a sheet, whether that is on the screen or on a page."""

    painter: QPainter
    ink: Ink
    scale: float
    """A millimetre is this many of the painter's units."""
    origin: QPointF
    """This is the sheet's top left corner, in the painter's units."""
    visible: QRectF
    """This is the part of the paper to paint, in millimetres."""
    is_moving: bool = False
    """While the trace moves its lines are thinner, which is several times quicker."""
    is_print: bool = False
    """In print there are no pixels to snap to, and every sample is drawn."""

    def point(self, x_mm: float, y_mm: float) -> QPointF:
        return QPointF(self.origin.x() + x_mm * self.scale, self.origin.y() + y_mm * self.scale)

    def rectangle(self, area_mm: QRectF) -> QRectF:
        return QRectF(self.point(area_mm.left(), area_mm.top()), area_mm.size() * self.scale)

    def px_to_mm(self, pixels: float) -> float:
        return pixels / self.scale

    def fill(self, area_mm: QRectF, colour: str | QColor) -> None:
        self.painter.fillRect(self.rectangle(area_mm.intersected(self.visible)), QColor(colour))

    def lines(
        self,
        ends_mm: Sequence[LineEnds],
        colour: str | QColor,
        width: float = 1,
        style: Qt.PenStyle = Qt.PenStyle.SolidLine,
    ) -> None:
        self.painter.setPen(QPen(QColor(colour), width, style, Qt.PenCapStyle.FlatCap))
        self.painter.drawLines([QLineF(self.point(x0, y0), self.point(x1, y1)) for x0, y0, x1, y1 in ends_mm])

    def grid_lines(
        self, xs_mm: Floats, ys_mm: Floats, area_mm: QRectF, colour: str, printed_width_mm: float
    ) -> None:
        """Draw vertical and horizontal lines across an area."""
        if not self.is_print:
            self._grid_lines_on_pixels(xs_mm, ys_mm, self.rectangle(area_mm), QColor(colour))
            return
        vertical = [(x, area_mm.top(), x, area_mm.bottom()) for x in xs_mm]
        horizontal = [(area_mm.left(), y, area_mm.right(), y) for y in ys_mm]
        self.lines([*vertical, *horizontal], colour, printed_width_mm * self.scale)

    def _grid_lines_on_pixels(self, xs_mm: Floats, ys_mm: Floats, area: QRectF, colour: QColor) -> None:
        """Put each line on whole device pixels, so that it is sharp."""
        pixel_ratio = self.painter.device().devicePixelRatioF()
        thickness = max(np.floor(pixel_ratio), 1) / pixel_ratio
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)

        # Filling hundreds of columns one by one is slow; stretching one row that has them all is not.
        row = np.zeros(round(area.width() * pixel_ratio), np.uint32)
        xs_in_area = self.origin.x() + xs_mm * self.scale - area.left()
        first_columns = np.floor(xs_in_area * pixel_ratio + ROUNDING_TOLERANCE).astype(int)
        columns = (first_columns[:, None] + np.arange(round(thickness * pixel_ratio))).ravel()
        is_inside = (columns >= 0) & (columns < len(row))
        row[columns[is_inside]] = colour.rgba()
        self.painter.drawImage(area, QImage(row.data, len(row), 1, QImage.Format.Format_ARGB32_Premultiplied))

        ys = np.floor((self.origin.y() + ys_mm * self.scale) * pixel_ratio) / pixel_ratio
        for y in ys.tolist():
            self.painter.fillRect(QRectF(area.left(), y, area.width(), thickness), colour)
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, True)

    def curve(
        self, x_mm: Floats, y_mm: Floats, colour: str, style: Qt.PenStyle = Qt.PenStyle.SolidLine
    ) -> None:
        """Draw a line through the points, as wide as a trace."""
        margin_mm = self.visible.height() + _CURVE_CLIP_MARGIN_MM
        y_mm = y_mm.clip(self.visible.top() - margin_mm, self.visible.bottom() + margin_mm)
        line = arrayToQPolygonF(self.origin.x() + x_mm * self.scale, self.origin.y() + y_mm * self.scale)
        if self.is_print or style != Qt.PenStyle.SolidLine:
            width = _PRINTED_TRACE_WIDTH if self.is_print else _DASHED_TRACE_WIDTH_PX
            pen = QPen(QColor(colour), width, style, Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin)
            self.painter.setPen(pen)
            self.painter.drawPolyline(line)
            return
        # Qt strokes a wide line tens of times slower than a thin one, so thin ones are laid side by side.
        self.painter.setPen(QPen(QColor(colour), _HAIRLINE_WIDTH))
        for dx, dy in self._hairline_offsets_px():
            self.painter.drawPolyline(line.translated(dx, dy))

    def _hairline_offsets_px(self) -> Sequence[tuple[float, float]]:
        if self.is_moving:
            return [(0.0, 0.0)]
        if self.painter.device().devicePixelRatioF() >= _MIN_HIGH_DPI_RATIO:
            return _HIGH_DPI_HAIRLINE_OFFSETS_PX
        return _HAIRLINE_OFFSETS_PX

    def triangles(self, xs_mm: Floats, tip_mm: float, size: float, colour: str) -> None:
        """Draw a triangle that points down at each x, `size` pixels high."""
        half_width = size / _TRIANGLE_HEIGHT_TO_HALF_WIDTH
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(QColor(colour))
        for x_mm in xs_mm:
            tip = self.point(x_mm, tip_mm)
            top_left = tip + QPointF(-half_width, -size)
            top_right = tip + QPointF(half_width, -size)
            self.painter.drawPolygon([tip, top_left, top_right])
        self.painter.setBrush(Qt.BrushStyle.NoBrush)

    def text(
        self,
        x_mm: float,
        middle_mm: float,
        text: str,
        colour: str,
        *,
        size: int = 11,
        bold: bool = False,
        italic: bool = False,
        anchor: float = 0.0,
        with_background: bool = False,
    ) -> float:
        """Write a line of text, and return the x at which it ends.

        `anchor` says which part of the text lies at `x_mm`: 0 is its left end, 0.5 its middle and 1 its right
        end. With `with_background`, a patch of the paper's colour is laid behind it.
        """
        font = font_of(size, bold, italic)
        width, cap_height = _width_and_cap_height(text, size, bold, italic)
        start = self.point(x_mm, middle_mm) + QPointF(-anchor * width, cap_height / 2)
        if with_background:
            background = QRectF(start.x() - 2, start.y() - size + 1, width + 4, size + 2)
            self.painter.fillRect(background, tint(self.ink.paper, _TEXT_BACKGROUND_OPACITY))
        self.painter.setFont(font)
        self.painter.setPen(QColor(colour))
        self.painter.drawText(start, text)
        return x_mm + self.px_to_mm((1 - anchor) * width)

    def text_width_mm(self, text: str, size: int = 11) -> float:
        width, _cap_height = _width_and_cap_height(text, size, False, False)
        return self.px_to_mm(width)


@lru_cache(maxsize=1024)
def _width_and_cap_height(text: str, size: int, bold: bool, italic: bool) -> tuple[float, float]:
    metrics = QFontMetricsF(font_of(size, bold, italic))
    return metrics.horizontalAdvance(text), metrics.capHeight()


@cache
def font_of(size: int, bold: bool = False, italic: bool = False, mono: bool = False) -> QFont:
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont) if mono else QFont()
    font.setPixelSize(size)
    font.setBold(bold)
    font.setItalic(italic)
    # With ligatures, a search of the PDF for "confirmed" would find nothing.
    font.setFeature(QFont.Tag("liga"), 0)
    # Without horizontal hinting, widths hold at any scale, so what fits on screen fits in the PDF.
    font.setHintingPreference(QFont.HintingPreference.PreferVerticalHinting)
    return font
