"""A QPainter that takes positions in millimetres of paper, and sizes of text and line in screen pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from pyqtgraph.functions import arrayToQPolygonF
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontDatabase, QFontMetricsF, QImage, QPainter, QPen

from rhms.record import Floats


@dataclass(frozen=True)
class Ink:
    """The colours of a sheet."""

    paper: str
    fine_line: str
    strong_line: str
    trace: str
    text: str
    faint_text: str
    detected: str
    """For what RHMS found, and for nothing else."""
    annotated: str
    gap: str
    measured: str
    alarm: str
    others: tuple[str, ...]
    """For other exams laid over this one. Each has its own dashes too."""

    @property
    def classes(self) -> dict[str, str]:
        """Of beats, where there is no room for their letters."""
        return {
            "N": self.trace,
            "S": self.others[1],
            "V": self.alarm,
            "F": self.others[2],
            "Q": self.others[0],
        }


LIGHT_INK = Ink(
    *("#fffafa", "#f9e0e0", "#eeaeae", "#10141a", "#1b2029", "#5d6673"),
    *("#9a5b00", "#1159b8", "#e3e5e9", "#00705f", "#b3261e", ("#1159b8", "#00705f", "#8a2fb0")),
)
DARK_INK = Ink(
    *("#14171c", "#23252c", "#44333a", "#e8edf2", "#e2e7ee", "#98a2b0"),
    *("#f0b44c", "#78b4ff", "#2b3039", "#4fdcc0", "#ff8f85", ("#78b4ff", "#4fdcc0", "#dda0ff")),
)
PRINT_INK = replace(LIGHT_INK, paper="#ffffff", fine_line="#f6cfcf", strong_line="#e59595", trace="#000000")
DASHES = (Qt.PenStyle.DashLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashDotLine)

_PRINTED_TRACE = 0.88  # In a page's units: 0.22 mm.


def tint(colour: str, opacity: float) -> QColor:
    tinted = QColor(colour)
    tinted.setAlphaF(opacity)
    return tinted


@dataclass(frozen=True)
class Canvas:
    painter: QPainter
    ink: Ink
    scale: float
    """The painter's units in a millimetre."""
    origin: QPointF
    """Where the sheet's top left corner is, in the painter's units."""
    visible: QRectF
    """The part of the paper to paint, in millimetres."""
    is_moving: bool = False
    """Lines are thinner then, which is several times quicker."""
    is_print: bool = False
    """There are no pixels to snap to then, and every sample is drawn."""

    def point(self, x_mm: float, y_mm: float) -> QPointF:
        return QPointF(self.origin.x() + x_mm * self.scale, self.origin.y() + y_mm * self.scale)

    def rectangle(self, area_mm: QRectF) -> QRectF:
        return QRectF(self.point(area_mm.left(), area_mm.top()), area_mm.size() * self.scale)

    def mm(self, pixels: float) -> float:
        return pixels / self.scale

    def fill(self, area_mm: QRectF, colour: str | QColor) -> None:
        self.painter.fillRect(self.rectangle(area_mm.intersected(self.visible)), QColor(colour))

    def lines(
        self,
        ends_mm: Sequence[tuple[float, float, float, float]],
        colour: str | QColor,
        width: float = 1,
        style: Qt.PenStyle = Qt.PenStyle.SolidLine,
    ) -> None:
        self.painter.setPen(QPen(QColor(colour), width, style, Qt.PenCapStyle.FlatCap))
        self.painter.drawLines([QLineF(self.point(x0, y0), self.point(x1, y1)) for x0, y0, x1, y1 in ends_mm])

    def rules(self, xs_mm: Floats, ys_mm: Floats, area_mm: QRectF, colour: str, printed_mm: float) -> None:
        """Lines across an area, each on whole pixels so that it is sharp."""
        if self.is_print:
            ends = [(x, area_mm.top(), x, area_mm.bottom()) for x in xs_mm]
            ends += [(area_mm.left(), y, area_mm.right(), y) for y in ys_mm]
            self.lines(ends, colour, printed_mm * self.scale)
            return
        area, ratio = self.rectangle(area_mm), self.painter.device().devicePixelRatioF()
        thickness, ink = max(np.floor(ratio), 1) / ratio, QColor(colour)
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        # Filling hundreds of columns one by one is slow; stretching one row that has them all is not.
        row = np.zeros(round(area.width() * ratio), np.uint32)
        columns = np.floor((self.origin.x() + xs_mm * self.scale - area.left()) * ratio + 1e-6).astype(int)
        columns = (columns[:, None] + np.arange(round(thickness * ratio))).ravel()
        row[columns[(columns >= 0) & (columns < len(row))]] = ink.rgba()
        self.painter.drawImage(area, QImage(row.data, len(row), 1, QImage.Format.Format_ARGB32_Premultiplied))
        for y in (np.floor((self.origin.y() + ys_mm * self.scale) * ratio) / ratio).tolist():
            self.painter.fillRect(QRectF(area.left(), y, area.width(), thickness), ink)
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, True)

    def curve(
        self, x_mm: Floats, y_mm: Floats, colour: str, style: Qt.PenStyle = Qt.PenStyle.SolidLine
    ) -> None:
        """Qt strokes a wide line tens of times slower than a thin one, so thin ones are laid side by side."""
        reach = self.visible.height() + 1000
        y_mm = y_mm.clip(self.visible.top() - reach, self.visible.bottom() + reach)
        line = arrayToQPolygonF(self.origin.x() + x_mm * self.scale, self.origin.y() + y_mm * self.scale)
        if self.is_print or style != Qt.PenStyle.SolidLine:
            width = _PRINTED_TRACE if self.is_print else 1.4
            self.painter.setPen(
                QPen(QColor(colour), width, style, Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin)
            )
            self.painter.drawPolyline(line)
            return
        self.painter.setPen(QPen(QColor(colour), 0))
        ratio = self.painter.device().devicePixelRatioF()
        step = 0.0 if self.is_moving else 0.2 if ratio < 1.4 else 0.3
        for dx, dy in ((-step, -step), (step, step), (-step, step), (step, -step))[
            : 4 if ratio >= 1.4 else 2
        ]:
            self.painter.drawPolyline(line.translated(dx, dy))
            if not step:
                break

    def triangles(self, xs_mm: Floats, tip_mm: float, size: float, colour: str) -> None:
        """Pointing down."""
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(QColor(colour))
        for x_mm in xs_mm:
            tip = self.point(x_mm, tip_mm)
            self.painter.drawPolygon(
                [tip, tip + QPointF(-size / 1.6, -size), tip + QPointF(size / 1.6, -size)]
            )
        self.painter.setBrush(Qt.BrushStyle.NoBrush)

    def text(
        self,
        x_mm: float,
        middle_mm: float,
        words: str,
        colour: str,
        *,
        size: int = 11,
        bold: bool = False,
        italic: bool = False,
        anchor: float = 0.0,
        backed: bool = False,
    ) -> float:
        """`anchor` is 0 for its left end, 0.5 for its middle, 1 for its right. Returns where it ends."""
        font = font_of(size, bold, italic)
        width, cap_height = _extent(words, size, bold, italic)
        start = self.point(x_mm, middle_mm) + QPointF(-anchor * width, cap_height / 2)
        if backed:
            back = QRectF(start.x() - 2, start.y() - size + 1, width + 4, size + 2)
            self.painter.fillRect(back, tint(self.ink.paper, 0.85))
        self.painter.setFont(font)
        self.painter.setPen(QColor(colour))
        self.painter.drawText(start, words)
        return x_mm + self.mm((1 - anchor) * width)

    def text_width_mm(self, words: str, size: int = 11) -> float:
        return self.mm(_extent(words, size, False, False)[0])


@lru_cache(maxsize=1024)
def _extent(words: str, size: int, bold: bool, italic: bool) -> tuple[float, float]:
    metrics = QFontMetricsF(font_of(size, bold, italic))
    return metrics.horizontalAdvance(words), metrics.capHeight()


@cache
def font_of(size: int, bold: bool = False, italic: bool = False, mono: bool = False) -> QFont:
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont) if mono else QFont()
    font.setPixelSize(size)
    font.setBold(bold)
    font.setItalic(italic)
    font.setFeature(QFont.Tag("liga"), 0)  # Or a search of the PDF for "confirmed" finds nothing.
    # Widths then hold at any scale, so a line that fits on the screen fits in the PDF.
    font.setHintingPreference(QFont.HintingPreference.PreferVerticalHinting)
    return font
