"""The sheet as a pyqtgraph item: painted once into a picture, which then serves until the view changes."""

from collections.abc import Callable
from dataclasses import dataclass

import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, QSize
from PySide6.QtGui import QPainter, QPixmap

from rhms.gui import theme
from rhms.gui.trace.viewport import Viewport
from rhms.paper import traces
from rhms.paper.marks import Marks, Overlay
from rhms.paper.painter import overlays, sheet
from rhms.paper.painter.canvas import Canvas
from rhms.record import ReadError, Record

# The sheet starts this far down, below the row of beat marks.
TOP_BAND_PX = 18


@dataclass(frozen=True)
class Scene:
    """Everything that decides what the sheet looks like."""

    record: Record
    marks: Marks
    overlays: frozenset[Overlay]
    viewport: Viewport
    is_moving: bool

    @property
    def visible_mm(self) -> QRectF:
        view = self.viewport
        top_mm = view.top_mm - TOP_BAND_PX / view.scale
        return QRectF(view.left_mm, top_mm, view.width_mm, view.height_px / view.scale)

    def canvas(self, painter: QPainter) -> Canvas:
        """For a painter whose units are the view's pixels."""
        visible, scale = self.visible_mm, self.viewport.scale
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        return Canvas(
            painter, theme.current().ink, scale, -visible.topLeft() * scale, visible, self.is_moving
        )


class PaperItem(pg.GraphicsObject):  # type: ignore[misc]
    def __init__(self, on_failure: Callable[[ReadError], None]) -> None:
        super().__init__()
        self._on_failure = on_failure
        self._scene: Scene | None = None
        self._picture: QPixmap | None = None

    def show_scene(self, scene: Scene | None) -> None:
        self.prepareGeometryChange()
        self._scene, self._picture = scene, None
        self.update()

    def boundingRect(self) -> QRectF:
        return self._scene.visible_mm if self._scene else QRectF()

    def paint(self, painter: QPainter, *_: object) -> None:
        if self._scene is None:
            return
        ratio = painter.device().devicePixelRatioF()
        if self._picture is None or self._picture.devicePixelRatio() != ratio:
            self._picture = self._painted(self._scene, ratio)
        painter.resetTransform()  # Pixel for pixel: a resampled trace would be blurred.
        painter.drawPixmap(QPointF(0, 0), self._picture)

    def _painted(self, scene: Scene, ratio: float) -> QPixmap:
        view = scene.viewport
        picture = QPixmap(QSize(round(view.width_px * ratio), round(view.height_px * ratio)))
        picture.setDevicePixelRatio(ratio)
        picture.fill(theme.current().ink.paper)
        with QPainter(picture) as painter:
            canvas = scene.canvas(painter)
            sheet.paint_grid(canvas, view.sheet)
            sheet.paint_gaps(canvas, view.sheet, view.signal)
            try:
                drawn = [
                    traces.trace(view.signal, view.sheet, c, view.scale * ratio) for c in view.sheet.cells
                ]
            except ReadError as error:  # A long record's samples are read as they are shown.
                drawn = []
                self._on_failure(error)
            sheet.paint_time_axis(canvas, view.sheet, scene.record)
            overlays.paint_overlays(canvas, view.sheet, scene.marks, scene.overlays)
            sheet.paint_lead_names(canvas, view.sheet, view.signal)
            sheet.paint_traces(canvas, view.sheet, drawn)
        return picture
