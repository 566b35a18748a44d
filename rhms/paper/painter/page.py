"""Builds a printed page from lines of text and drawings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QTextLayout, QTextOption

from rhms.paper.painter.canvas import PRINT_INK, Canvas, font_of
from rhms.paper.sheet import ROUNDING_TOLERANCE

MM_PER_INCH = 25.4
UNITS_PER_MM = 4
"""With these units, a size of text or line that suits a screen's pixels suits the page too."""
WIDTH_MM = 265.0
"""This is the printed width: ten seconds of trace and the calibration pulses."""
MARGIN_MM = 8.0

_MAX_OVERSHOOT_UNITS = 6 * UNITS_PER_MM
"""A tall wave may leave the grid by this much."""
_LETTERHEAD_TOP_MM = MARGIN_MM - 3.4
_LINE_HEIGHT_PER_TEXT_SIZE = 1.28
_DESCENT_SHARE_OF_LINE = 0.22
_UTF16_UNIT_BYTES = 2


class PaperSize(Enum):
    """Gives the width and height of a page in landscape, in millimetres."""

    A4 = (297.0, 210.0)
    LETTER = (279.4, 215.9)

    @property
    def width_mm(self) -> float:
        return self.value[0]

    @property
    def height_mm(self) -> float:
        return self.value[1]

    @property
    def left_mm(self) -> float:
        return (self.width_mm - WIDTH_MM) / 2

    @property
    def bottom_mm(self) -> float:
        return self.height_mm - MARGIN_MM


@dataclass(frozen=True)
class TextLine:
    """Holds a text and its style. The size is in the page's units."""

    text: str
    size: int = 11
    bold: bool = False
    italic: bool = False
    mono: bool = False
    colour: str = PRINT_INK.text

    @property
    def height_mm(self) -> float:
        return _LINE_HEIGHT_PER_TEXT_SIZE * self.size / UNITS_PER_MM


def wrap_lines(lines: Iterable[TextLine], width_mm: float) -> list[TextLine]:
    """Break the lines at their line ends, and wherever else they would be too wide."""
    wrapped_lines: list[TextLine] = []
    for line in lines:
        for paragraph in line.text.splitlines() or [""]:
            wrapped_lines += _wrap_paragraph(line, paragraph, width_mm)
    return wrapped_lines


def cut_to_one_line(line: TextLine) -> list[TextLine]:
    """Return as much of the text as fits on one line across the page."""
    return wrap_lines([line], WIDTH_MM)[:1]


def _wrap_paragraph(line: TextLine, text: str, width_mm: float) -> Iterator[TextLine]:
    layout = QTextLayout(text, font_of(line.size, line.bold, line.italic, line.mono))
    option = QTextOption()
    option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
    layout.setTextOption(option)
    # Qt gives positions in UTF-16 units, and not in characters.
    utf16 = text.encode("utf-16-le")
    layout.beginLayout()
    part = layout.createLine()
    while part.isValid():
        part.setLineWidth(width_mm * UNITS_PER_MM)
        start = _UTF16_UNIT_BYTES * part.textStart()
        stop = start + _UTF16_UNIT_BYTES * part.textLength()
        yield replace(line, text=utf16[start:stop].decode("utf-16-le"))
        part = layout.createLine()
    layout.endLayout()


def count_fitting_lines(lines: Sequence[TextLine], height_mm: float) -> int:
    for count, line in enumerate(lines):
        height_mm -= line.height_mm
        if height_mm < -ROUNDING_TOLERANCE:
            return count
    return len(lines)


@dataclass
class Page:
    """Collects what is to be painted on one page, at positions in millimetres from its top left corner."""

    size: PaperSize
    _steps: list[Callable[[QPainter], None]] = field(default_factory=list)

    def write(self, x_mm: float, top_mm: float, lines: Iterable[TextLine]) -> float:
        """Add lines of text, one below the other, and return the y at which they end."""
        bottom_mm = top_mm
        for line in lines:
            bottom_mm += line.height_mm
            baseline_mm = bottom_mm - _DESCENT_SHARE_OF_LINE * line.height_mm
            self._steps.append(_text_step(QPointF(x_mm, baseline_mm) * UNITS_PER_MM, line))
        return bottom_mm

    def draw(self, area_mm: QRectF, sheet_top_mm: float, paint: Callable[[Canvas], None]) -> None:
        """Add a drawing in an area.

        `paint` gets a canvas whose sheet starts at the area's left, and `sheet_top_mm` below its top.
        """

        def step(painter: QPainter) -> None:
            area = QRectF(area_mm.topLeft() * UNITS_PER_MM, area_mm.size() * UNITS_PER_MM)
            painter.setClipRect(area.adjusted(-1, -_MAX_OVERSHOOT_UNITS, 1, _MAX_OVERSHOOT_UNITS))
            origin = (area_mm.topLeft() + QPointF(0, sheet_top_mm)) * UNITS_PER_MM
            visible = QRectF(0, -sheet_top_mm, area_mm.width(), area_mm.height())
            paint(Canvas(painter, PRINT_INK, UNITS_PER_MM, origin, visible, is_print=True))

        self._steps.append(step)

    def paint(self, painter: QPainter, dots_per_inch: float) -> None:
        dots_per_unit = dots_per_inch / MM_PER_INCH / UNITS_PER_MM
        for step in self._steps:
            painter.save()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.scale(dots_per_unit, dots_per_unit)
            step(painter)
            painter.restore()


def _text_step(start: QPointF, line: TextLine) -> Callable[[QPainter], None]:
    def step(painter: QPainter) -> None:
        painter.setFont(font_of(line.size, line.bold, line.italic, line.mono))
        painter.setPen(QColor(line.colour))
        painter.drawText(start, line.text)

    return step


def with_letterhead(pages: Sequence[Page], name: str) -> Sequence[Page]:
    """Write the clinic's name, if it has one, above everything else on each page."""
    if name:
        letterhead = cut_to_one_line(TextLine(name, 10, bold=True))
        for page in pages:
            page.write(page.size.left_mm, _LETTERHEAD_TOP_MM, letterhead)
    return pages
