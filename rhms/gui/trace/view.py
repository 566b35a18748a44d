"""One exam on ECG paper, moved by mouse and keyboard."""

from dataclasses import replace

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QResizeEvent, QWheelEvent

from rhms.gui.trace.paper_item import PaperItem, Scene
from rhms.gui.trace.viewport import Viewport
from rhms.paper.marks import Marks, Overlay
from rhms.paper.painter.language import tr
from rhms.record import Record

_STILL_AFTER_MS = 140
_WHEEL_NOTCH = 120
_STEP_PX = 90


class TraceView(pg.GraphicsView):  # type: ignore[misc]
    """Its scene is in millimetres of paper."""

    moved = Signal()
    resized = Signal()
    zoom_asked = Signal(float, QPointF)
    failed = Signal(Exception)

    def __init__(self) -> None:
        self.scene_shown: Scene | None = None
        super().__init__(background=None)
        self.setAccessibleName(tr("ECG trace"))
        self.setMinimumSize(240, 120)
        self.box = pg.ViewBox(invertY=True, enableMouse=False, enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.setCentralItem(self.box)
        self._paper = PaperItem(self.failed.emit)
        self.box.addItem(self._paper, ignoreBounds=True)
        self._still = QTimer(self, singleShot=True, interval=_STILL_AFTER_MS)
        self._still.timeout.connect(self._settle)
        self._grabbed_at: QPointF | None = None

    @property
    def port(self) -> Viewport | None:
        return self.scene_shown.viewport if self.scene_shown else None

    def present(self, record: Record, marks: Marks, overlays: frozenset[Overlay], port: Viewport) -> None:
        self._show(Scene(record, marks, overlays, port.within_bounds(), self._still.isActive()))

    def clear(self) -> None:
        self._show(None)

    def move_to(self, port: Viewport) -> None:
        if self.scene_shown and port != self.port:
            self._still.start()
            self._show(replace(self.scene_shown, viewport=port, is_moving=True))

    def _settle(self) -> None:
        if self.scene_shown:
            self._show(replace(self.scene_shown, is_moving=False))

    def _show(self, scene: Scene | None) -> None:
        self.scene_shown = scene
        self._paper.show_scene(scene)
        if scene:
            self.box.setRange(scene.visible_mm, padding=0)
        self.moved.emit()

    def _move_by(self, across_px: float, down_px: float) -> None:
        if port := self.port:
            self.move_to(port.moved(across_px / port.scale, down_px / port.scale))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if event is not None:
            self.resized.emit()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and self.scene_shown:
            self._paper.show_scene(self.scene_shown)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setFocus()
        if event.button() in (Qt.MouseButton.LeftButton, Qt.MouseButton.MiddleButton):
            self._grabbed_at = event.position()
            self.viewport().setCursor(Qt.CursorShape.ClosedHandCursor)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grabbed_at is not None:
            pulled, self._grabbed_at = self._grabbed_at - event.position(), event.position()
            self._move_by(pulled.x(), pulled.y())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._grabbed_at = None
        self.viewport().unsetCursor()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Down the sheet if it is taller than the view, otherwise through time; with Ctrl it zooms."""
        across, down = (-turn / _WHEEL_NOTCH for turn in (event.angleDelta().x(), event.angleDelta().y()))
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoom_asked.emit(1.2**-down, event.position())
        elif self.port and (
            event.modifiers() & Qt.KeyboardModifier.ShiftModifier or self.port.spare_mm[1] < 1
        ):
            self._move_by((across + down) * _STEP_PX, 0)
        else:
            self._move_by(across * _STEP_PX, down * _STEP_PX)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        port, key = self.port, event.key()
        steps = {
            Qt.Key.Key_Left: (-1, 0),
            Qt.Key.Key_Right: (1, 0),
            Qt.Key.Key_Up: (0, -1),
            Qt.Key.Key_Down: (0, 1),
        }
        if port and key in steps:
            across, down = steps[Qt.Key(key)]
            self.move_to(port.moved(across * 25, down * 15))
        elif port and key in (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown):
            self.move_to(port.paged(1 if key == Qt.Key.Key_PageDown else -1))
        elif port and key in (Qt.Key.Key_Home, Qt.Key.Key_End):
            self.move_to(port.moved(1e12 if key == Qt.Key.Key_End else -1e12, 0))
        else:
            event.ignore()
