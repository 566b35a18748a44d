"""A printed page, and lines of text on it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QTextLayout, QTextOption

from rhms.paper.painter.canvas import PRINT_INK, Canvas, font_of

UNITS_PER_MM = 4
"""So that a size of text or line that suits a screen's pixels suits the page too."""
WIDTH_MM = 265.0
"""Of what is printed: ten seconds and the calibration pulses."""
MARGIN_MM = 8.0

# A tall wave may leave the grid by this much.
_OVERSHOOT = 6 * UNITS_PER_MM


class PaperSize(Enum):
    """Landscape, in millimetres."""

    A4 = (297.0, 210.0)
    LETTER = (279.4, 215.9)

    @property
    def left_mm(self) -> float:
        return (self.value[0] - WIDTH_MM) / 2

    @property
    def bottom_mm(self) -> float:
        return self.value[1] - MARGIN_MM


@dataclass(frozen=True)
class TextLine:
    text: str
    size: int = 11
    bold: bool = False
    italic: bool = False
    mono: bool = False
    colour: str = PRINT_INK.text

    @property
    def height_mm(self) -> float:
        return 1.28 * self.size / UNITS_PER_MM


def wrapped(lines: Iterable[TextLine], width_mm: float) -> list[TextLine]:
    return [
        part
        for line in lines
        for text in line.text.splitlines() or [""]
        for part in _wrap(line, text, width_mm)
    ]


def _wrap(line: TextLine, text: str, width_mm: float) -> Iterator[TextLine]:
    layout = QTextLayout(text, font_of(line.size, line.bold, line.italic, line.mono))
    option = QTextOption()
    option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
    layout.setTextOption(option)
    units = text.encode("utf-16-le")  # Qt counts in these.
    layout.beginLayout()
    while (part := layout.createLine()).isValid():
        part.setLineWidth(width_mm * UNITS_PER_MM)
        start = 2 * part.textStart()
        yield replace(line, text=units[start : start + 2 * part.textLength()].decode("utf-16-le"))
    layout.endLayout()


def fitting(lines: Sequence[TextLine], height_mm: float) -> int:
    """How many of the lines fit."""
    for count, line in enumerate(lines):
        height_mm -= line.height_mm
        if height_mm < -1e-6:
            return count
    return len(lines)


@dataclass
class Page:
    """What is to be painted on it, in millimetres from its top left corner."""

    size: PaperSize
    _steps: list[Callable[[QPainter], None]] = field(default_factory=list)

    def write(self, x_mm: float, top_mm: float, lines: Iterable[TextLine]) -> float:
        """Returns where they end."""
        for line in lines:
            top_mm += line.height_mm
            self._steps.append(_text_step(QPointF(x_mm, top_mm - 0.22 * line.height_mm) * UNITS_PER_MM, line))
        return top_mm

    def draw(self, area_mm: QRectF, sheet_top_mm: float, paint: Callable[[Canvas], None]) -> None:
        """`paint` gets a canvas whose sheet starts at the area's left, and `sheet_top_mm` below its top."""

        def step(painter: QPainter) -> None:
            painter.setClipRect(
                QRectF(area_mm.topLeft() * UNITS_PER_MM, area_mm.size() * UNITS_PER_MM).adjusted(
                    -1, -_OVERSHOOT, 1, _OVERSHOOT
                )
            )
            origin = (area_mm.topLeft() + QPointF(0, sheet_top_mm)) * UNITS_PER_MM
            visible = QRectF(0, -sheet_top_mm, area_mm.width(), area_mm.height())
            paint(Canvas(painter, PRINT_INK, UNITS_PER_MM, origin, visible, is_print=True))

        self._steps.append(step)

    def paint(self, painter: QPainter, dots_per_inch: float) -> None:
        for step in self._steps:
            painter.save()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.scale(*[dots_per_inch / 25.4 / UNITS_PER_MM] * 2)
            step(painter)
            painter.restore()


def _text_step(start: QPointF, line: TextLine) -> Callable[[QPainter], None]:
    def step(painter: QPainter) -> None:
        painter.setFont(font_of(line.size, line.bold, line.italic, line.mono))
        painter.setPen(QColor(line.colour))
        painter.drawText(start, line.text)

    return step


def with_letterhead(pages: Sequence[Page], name: str) -> Sequence[Page]:
    """The clinic's name goes above everything else on each."""
    for page in pages if name else ():
        page.write(page.size.left_mm, MARGIN_MM - 3.4, wrapped([TextLine(name, 10, bold=True)], WIDTH_MM)[:1])
    return pages
