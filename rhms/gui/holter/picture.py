"""A widget that paints a slow picture once, and quick things over it."""

from dataclasses import replace

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QWidget

from rhms.gui import theme
from rhms.paper.painter.canvas import Canvas


class Picture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._picture = QPixmap()
        self._painted: object = None

    def subject(self) -> object:
        """The picture is painted anew when this differs."""
        raise NotImplementedError

    def paint_picture(self, canvas: Canvas) -> None:
        raise NotImplementedError

    def paint_over(self, canvas: Canvas) -> None:
        raise NotImplementedError

    def paintEvent(self, event: QPaintEvent) -> None:
        ratio = self.devicePixelRatioF()
        if (wanted := (self.subject(), self.size(), ratio, theme.current())) != self._painted:
            self._picture, self._painted = QPixmap(self.size() * ratio), wanted
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(theme.current().surface)
            with QPainter(self._picture) as painter:
                self.paint_picture(self._canvas(painter))
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture)
            self.paint_over(self._canvas(painter))

    def _canvas(self, painter: QPainter) -> Canvas:
        """In pixels."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ink = replace(theme.current().ink, paper=theme.current().surface)
        return Canvas(painter, ink, 1, QPointF(), QRectF(self.rect()))
