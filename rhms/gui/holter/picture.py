"""Provides a base class for widgets that are slow to paint but have a cursor or a selection that moves."""

from dataclasses import replace

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QWidget

from rhms.gui import theme
from rhms.paper.painter.canvas import Canvas


class CachedPicture(QWidget):
    """Paints a slow picture once, keeps it as a pixmap, and paints a quick overlay on it each time."""

    def __init__(self) -> None:
        super().__init__()
        self._pixmap = QPixmap()
        self._cache_key: object = None

    def picture_inputs(self) -> object:
        """Return what the picture is made from. It is painted again when this changes."""
        raise NotImplementedError

    def paint_picture(self, canvas: Canvas) -> None:
        raise NotImplementedError

    def paint_overlay(self, canvas: Canvas) -> None:
        raise NotImplementedError

    def paintEvent(self, event: QPaintEvent) -> None:
        pixel_ratio = self.devicePixelRatioF()
        cache_key = (self.picture_inputs(), self.size(), pixel_ratio, theme.current())
        if cache_key != self._cache_key:
            self._cache_key = cache_key
            self._paint_pixmap(pixel_ratio)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._pixmap)
            self.paint_overlay(self._pixel_canvas(painter))

    def _paint_pixmap(self, pixel_ratio: float) -> None:
        self._pixmap = QPixmap(self.size() * pixel_ratio)
        self._pixmap.setDevicePixelRatio(pixel_ratio)
        self._pixmap.fill(theme.current().surface)
        with QPainter(self._pixmap) as painter:
            self.paint_picture(self._pixel_canvas(painter))

    def _pixel_canvas(self, painter: QPainter) -> Canvas:
        """Return a canvas whose units are the widget's pixels, and not millimetres of paper."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ink = replace(theme.current().ink, paper=theme.current().surface)
        return Canvas(painter, ink, 1, QPointF(), QRectF(self.rect()))
