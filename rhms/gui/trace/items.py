"""The two pyqtgraph items of a view: the sheet, painted once into a picture, and what moves over it."""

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

# The sheet starts this far down, below the row of beat marks.
_TOP_BAND_PX = 18


@dataclass(frozen=True)
class SheetContents:
    """Everything that decides what the sheet looks like."""

    reviewed: ReviewedExam
    overlays: frozenset[Overlay]
    viewport: Viewport
    others: Sequence[DisplayRecord] = ()
    is_moving: bool = False

    @property
    def visible_mm(self) -> QRectF:
        view = self.viewport
        return QRectF(
            view.left_mm, view.top_mm - _TOP_BAND_PX / view.scale, view.width_mm, view.height_px / view.scale
        )

    def point_mm(self, pixel: QPointF) -> QPointF:
        return self.visible_mm.topLeft() + pixel / self.viewport.scale

    def canvas(self, painter: QPainter) -> Canvas:
        """For a painter whose units are the view's pixels."""
        visible, scale = self.visible_mm, self.viewport.scale
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        return Canvas(
            painter, theme.current().ink, scale, -visible.topLeft() * scale, visible, self.is_moving
        )


class _Item(pg.GraphicsObject):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self._scene: SheetContents | None = None

    def show_scene(self, scene: SheetContents | None) -> None:
        self.prepareGeometryChange()
        self._scene = scene
        self.update()

    def boundingRect(self) -> QRectF:
        return self._scene.visible_mm if self._scene else QRectF()


class PaperItem(_Item):
    def __init__(self, on_failure: Callable[[ReadError], None]) -> None:
        super().__init__()
        self._on_failure = on_failure
        self._picture = QPixmap()
        self._painted: tuple[SheetContents, theme.Theme, float] | None = None

    def show_scene(self, scene: SheetContents | None) -> None:
        super().show_scene(scene)
        if scene is None:
            self._picture, self._painted = QPixmap(), None

    def paint(self, painter: QPainter, *_: object) -> None:
        if self._scene is None:
            return
        wanted = (self._scene, theme.current(), painter.device().devicePixelRatioF())
        if wanted != self._painted:
            self._paint_picture(self._scene, wanted[2])
            self._painted = wanted
        painter.resetTransform()  # Pixel for pixel: a resampled trace would be blurred.
        painter.drawPixmap(QPointF(0, 0), self._picture)

    def _paint_picture(self, scene: SheetContents, ratio: float) -> None:
        view = scene.viewport
        if (
            size := QSize(round(view.width_px * ratio), round(view.height_px * ratio))
        ) != self._picture.size():
            self._picture = QPixmap(size)
            self._picture.fill(theme.current().ink.paper)
        self._picture.setDevicePixelRatio(ratio)
        with QPainter(self._picture) as painter:
            try:
                paint_sheet(
                    scene.canvas(painter),
                    view.exhibit,
                    view.sheet,
                    scene.reviewed,
                    scene.overlays,
                    scene.others,
                )
            except ReadError as error:  # A long record's samples are read as they are shown.
                painter.fillRect(self._picture.rect(), theme.current().ink.gap)
                self._on_failure(error)


class TopItem(_Item):
    def __init__(self, paint: Callable[[Canvas, SheetContents], None]) -> None:
        super().__init__()
        self._paint = paint

    def paint(self, painter: QPainter, *_: object) -> None:
        if self._scene:
            painter.resetTransform()
            self._paint(self._scene.canvas(painter), self._scene)
