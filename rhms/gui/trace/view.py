"""One exam on ECG paper, moved by mouse and keyboard. Tools get the events first."""

from collections.abc import Sequence
from dataclasses import replace

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QResizeEvent, QWheelEvent

from rhms.gui.trace.items import PaperItem, SheetContents, TopItem
from rhms.gui.trace.viewport import Viewport
from rhms.i18n import tr
from rhms.paper.painter.canvas import Canvas

ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}

_STILL_AFTER_MS = 140
_WHEEL_NOTCH = 120
_STEP_PX = 90


class Tool:
    """Points are in millimetres of the sheet. A method that returns true has used the event up."""

    def press(
        self, view: "TraceView", scene: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        return False

    def drag(self, scene: SheetContents, point: QPointF) -> None:
        pass

    def release(self, scene: SheetContents, point: QPointF) -> None:
        pass

    def double_click(self, view: "TraceView", scene: SheetContents, point: QPointF) -> bool:
        return False

    def key(self, view: "TraceView", event: QKeyEvent) -> bool:
        return False

    def paint(self, view: "TraceView", scene: SheetContents, canvas: Canvas) -> None:
        pass


class TraceView(pg.GraphicsView):  # type: ignore[misc]
    """Its scene is in millimetres of paper."""

    moved = Signal()
    resized = Signal()
    cleared = Signal()
    zoom_asked = Signal(float, QPointF)
    failed = Signal(Exception)

    def __init__(self) -> None:
        self.scene_shown: SheetContents | None = None
        super().__init__(background=None)
        self.tools: Sequence[Tool] = ()
        self.setAccessibleName(tr("ECG trace"))
        self.setMinimumSize(160, 70)
        self.box = pg.ViewBox(invertY=True, enableMouse=False, enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.setCentralItem(self.box)
        self._items = (PaperItem(self.failed.emit), TopItem(self._paint_tools))
        for item in self._items:
            self.box.addItem(item, ignoreBounds=True)
        self._still = QTimer(self, singleShot=True, interval=_STILL_AFTER_MS)
        self._still.timeout.connect(self._settle)
        self._grabbed_at: QPointF | None = None
        self._dragging: Tool | None = None

    @property
    def port(self) -> Viewport | None:
        return self.scene_shown.viewport if self.scene_shown else None

    def present(self, scene: SheetContents) -> None:
        """A change of scale or speed is drawn thin at first, like a move: more may follow at once."""
        port, before = scene.viewport.within_bounds(), self.port
        if before and (before.settings != port.settings or before.scale != port.scale):
            self._still.start()
        self._show(replace(scene, viewport=port, is_moving=self._still.isActive()))

    def clear(self) -> None:
        self._dragging = None
        self._still.stop()
        self._show(None)
        self.cleared.emit()

    def move_to(self, port: Viewport) -> None:
        if self.scene_shown and port != self.port:
            self._still.start()
            self._show(replace(self.scene_shown, viewport=port, is_moving=True))

    def reveal(self, time_s: float) -> None:
        port = self.port
        if port and not port.exhibit.beat and not port.shown_s[0] <= time_s <= port.shown_s[1] - 0.2:
            self.move_to(port.showing(time_s, port.width_px / 4))

    def repaint_tools(self) -> None:
        self._items[1].update()

    def _paint_tools(self, canvas: Canvas, scene: SheetContents) -> None:
        for tool in self.tools:
            tool.paint(self, scene, canvas)

    def _settle(self) -> None:
        if self.scene_shown:
            self._show(replace(self.scene_shown, is_moving=False))

    def _show(self, scene: SheetContents | None) -> None:
        self.scene_shown = scene
        for item in self._items:
            item.show_scene(scene)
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
            self.repaint_tools()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setFocus()
        if (scene := self.scene_shown) is None:
            return
        if event.button() == Qt.MouseButton.LeftButton:
            point = scene.point_mm(event.position())
            self._dragging = next(
                (t for t in self.tools if t.press(self, scene, point, event.modifiers())), None
            )
            self.repaint_tools()
        if self._dragging is None:
            self._grabbed_at = event.position()
            self.viewport().setCursor(Qt.CursorShape.ClosedHandCursor)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragging and (scene := self.scene_shown):
            self._dragging.drag(scene, scene.point_mm(event.position()))
            self.repaint_tools()
        elif self._grabbed_at is not None:
            pulled, self._grabbed_at = self._grabbed_at - event.position(), event.position()
            self._move_by(pulled.x(), pulled.y())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        tool, self._dragging, self._grabbed_at = self._dragging, None, None
        self.viewport().unsetCursor()
        if tool and (scene := self.scene_shown):
            tool.release(scene, scene.point_mm(event.position()))
            self.repaint_tools()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        scene = self.scene_shown
        if not (
            scene and any(t.double_click(self, scene, scene.point_mm(event.position())) for t in self.tools)
        ):
            self.mousePressEvent(event)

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
        if any(tool.key(self, event) for tool in self.tools):
            self.repaint_tools()
        elif port and key in ARROWS:
            across, down = ARROWS[Qt.Key(key)]
            self.move_to(port.moved(across * 25, down * 15))
        elif port and key in (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown):
            self.move_to(port.paged(1 if key == Qt.Key.Key_PageDown else -1))
        elif port and key in (Qt.Key.Key_Home, Qt.Key.Key_End):
            self.move_to(port.moved(1e12 if key == Qt.Key.Key_End else -1e12, 0))
        else:
            event.ignore()
