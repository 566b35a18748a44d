"""Provides the two layers of a trace view: the sheet, which is cached as a pixmap, and the tools above it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, QSize
from PySide6.QtGui import QPainter, QPixmap

from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.trace.viewport import Viewport
from rhms.paper.display_record import DisplayRecord
from rhms.paper.overlay_layout import Overlay
from rhms.paper.painter.canvas import Canvas
from rhms.paper.painter.sheet import paint_sheet
from rhms.record import ReadError

_TOP_BAND_PX = 18
"""The sheet starts this far down, below the row of beat labels."""


@dataclass(frozen=True)
class SheetContents:
    """Holds everything that decides what the sheet looks like."""

    reviewed: ReviewedExam
    overlays: frozenset[Overlay]
    viewport: Viewport
    superimposed: Sequence[DisplayRecord] = ()
    """These median beats of other exams are drawn over this exam's."""
    is_moving: bool = False
    """While the paper moves, the trace is drawn with a thin line, which is quicker."""

    @property
    def visible_mm(self) -> QRectF:
        """Return the part of the sheet that the whole view covers, including its bands of labels."""
        viewport = self.viewport
        top_mm = viewport.top_mm - _TOP_BAND_PX / viewport.scale
        height_mm = viewport.height_px / viewport.scale
        return QRectF(viewport.left_mm, top_mm, viewport.width_mm, height_mm)

    def point_mm(self, pixel: QPointF) -> QPointF:
        """Return the point of the sheet that lies under a pixel of the view."""
        return self.visible_mm.topLeft() + pixel / self.viewport.scale

    def canvas(self, painter: QPainter) -> Canvas:
        """Return a canvas in millimetres for a painter whose units are the view's pixels."""
        visible_mm = self.visible_mm
        scale = self.viewport.scale
        origin_px = -visible_mm.topLeft() * scale
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        return Canvas(painter, theme.current().ink, scale, origin_px, visible_mm, self.is_moving)


class _ViewLayer(pg.GraphicsObject):  # type: ignore[misc]
    """A pyqtgraph item that covers the whole view."""

    def __init__(self) -> None:
        super().__init__()
        self._contents: SheetContents | None = None

    def set_contents(self, contents: SheetContents | None) -> None:
        self.prepareGeometryChange()
        self._contents = contents
        self.update()

    def boundingRect(self) -> QRectF:
        return self._contents.visible_mm if self._contents else QRectF()


class PaperLayer(_ViewLayer):
    """Draws the grid, the trace and the overlays, and keeps them as a pixmap until they change."""

    def __init__(self, on_read_error: Callable[[ReadError], None]) -> None:
        super().__init__()
        self._on_read_error = on_read_error
        self._pixmap = QPixmap()
        self._cache_key: tuple[SheetContents, theme.Theme, float] | None = None

    def set_contents(self, contents: SheetContents | None) -> None:
        super().set_contents(contents)
        if contents is None:
            self._pixmap = QPixmap()
            self._cache_key = None

    def paint(self, painter: QPainter, *_: object) -> None:
        if self._contents is None:
            return
        pixel_ratio = painter.device().devicePixelRatioF()
        cache_key = (self._contents, theme.current(), pixel_ratio)
        if cache_key != self._cache_key:
            self._paint_pixmap(self._contents, pixel_ratio)
            self._cache_key = cache_key
        painter.resetTransform()  # The copy is pixel for pixel, because a resampled trace would be blurred.
        painter.drawPixmap(QPointF(0, 0), self._pixmap)

    def _paint_pixmap(self, contents: SheetContents, pixel_ratio: float) -> None:
        viewport = contents.viewport
        size = QSize(round(viewport.width_px * pixel_ratio), round(viewport.height_px * pixel_ratio))
        if size != self._pixmap.size():
            self._pixmap = QPixmap(size)
            self._pixmap.fill(theme.current().ink.paper)
        self._pixmap.setDevicePixelRatio(pixel_ratio)
        with QPainter(self._pixmap) as painter:
            try:
                paint_sheet(
                    contents.canvas(painter),
                    viewport.display_record,
                    viewport.sheet,
                    contents.reviewed,
                    contents.overlays,
                    contents.superimposed,
                )
            except ReadError as error:  # A large file's samples are read only when they are shown.
                painter.fillRect(self._pixmap.rect(), theme.current().ink.gap)
                self._on_read_error(error)


class ToolLayer(_ViewLayer):
    """Draws what moves over the paper, such as calipers, without the paper being painted again."""

    def __init__(self, paint_tools: Callable[[Canvas, SheetContents], None]) -> None:
        super().__init__()
        self._paint_tools = paint_tools

    def paint(self, painter: QPainter, *_: object) -> None:
        if self._contents:
            painter.resetTransform()
            self._paint_tools(self._contents.canvas(painter), self._contents)
