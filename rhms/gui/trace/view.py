"""Shows one exam on ECG paper that the mouse and the keyboard move. Tools get the events first."""

from collections.abc import Sequence
from dataclasses import replace

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QResizeEvent, QWheelEvent

from rhms.gui.trace.items import PaperLayer, SheetContents, ToolLayer
from rhms.gui.trace.viewport import Viewport
from rhms.gui.widgets import WHEEL_NOTCH
from rhms.i18n import tr
from rhms.paper.painter.canvas import Canvas

ARROW_DIRECTIONS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}
"""Each arrow key has a direction across and a direction down."""

_STILL_AFTER_MS = 140
"""The trace is drawn at full weight once the paper has not moved for this long."""
_WHEEL_STEP_PX = 90
_WHEEL_ZOOM_FACTOR = 1.2
_ARROW_STEP_ACROSS_MM = 25
_ARROW_STEP_DOWN_MM = 15
_REVEAL_MARGIN_S = 0.2
"""A time that is closer than this to the right edge counts as out of view."""


class Tool:
    """Handles the mouse and the keys on a trace view, and draws over its paper.

    Points are in millimetres of the sheet. A method returns True if it has handled the event, and then
    neither the later tools nor the view get it. Only the tool that handled a press gets its drag and release.
    """

    def press(
        self, view: "TraceView", contents: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        return False

    def drag(self, contents: SheetContents, point: QPointF) -> None:
        pass

    def release(self, contents: SheetContents, point: QPointF) -> None:
        pass

    def double_click(self, view: "TraceView", contents: SheetContents, point: QPointF) -> bool:
        return False

    def key_press(self, view: "TraceView", event: QKeyEvent) -> bool:
        return False

    def paint(self, view: "TraceView", contents: SheetContents, canvas: Canvas) -> None:
        pass


class TraceView(pg.GraphicsView):  # type: ignore[misc]
    """Shows a sheet of ECG paper, and scrolls it. Its coordinates are millimetres of paper."""

    moved = Signal()
    """This is emitted whenever the contents change, whether by scrolling or otherwise."""
    resized = Signal()
    cleared = Signal()
    zoom_requested = Signal(float, QPointF)
    """This carries the factor, and the pixel to zoom around."""
    failed = Signal(Exception)

    def __init__(self) -> None:
        # This is set first, because the base class's constructor can send events that read it.
        self.contents: SheetContents | None = None
        super().__init__(background=None)
        self.tools: Sequence[Tool] = ()
        self._dragging_tool: Tool | None = None
        self._pan_position: QPointF | None = None
        """The pointer was last here while it dragged the paper itself."""
        self.setAccessibleName(tr("ECG trace"))
        self.setMinimumSize(160, 70)

        self.view_box = pg.ViewBox(invertY=True, enableMouse=False, enableMenu=False, defaultPadding=0)
        self.view_box.disableAutoRange()
        self.setCentralItem(self.view_box)
        self._paper_layer = PaperLayer(self.failed.emit)
        self._tool_layer = ToolLayer(self._paint_tools)
        self.view_box.addItem(self._paper_layer, ignoreBounds=True)
        self.view_box.addItem(self._tool_layer, ignoreBounds=True)

        self._still_timer = QTimer(self, singleShot=True, interval=_STILL_AFTER_MS)
        self._still_timer.timeout.connect(self._redraw_at_full_weight)

    @property
    def paper_viewport(self) -> Viewport | None:
        """Return the part of the paper that is in view. Qt's own `viewport()` is a widget."""
        return self.contents.viewport if self.contents else None

    def show_contents(self, contents: SheetContents) -> None:
        """Show a sheet. A new scale or speed is drawn thin at first, like a move, since more may follow."""
        viewport = contents.viewport.within_bounds()
        previous = self.paper_viewport
        if previous and (previous.settings != viewport.settings or previous.scale != viewport.scale):
            self._still_timer.start()
        self._set_contents(replace(contents, viewport=viewport, is_moving=self._still_timer.isActive()))

    def clear(self) -> None:
        self._dragging_tool = None
        self._still_timer.stop()
        self._set_contents(None)
        self.cleared.emit()

    def move_to(self, viewport: Viewport) -> None:
        if self.contents and viewport != self.paper_viewport:
            self._still_timer.start()
            self._set_contents(replace(self.contents, viewport=viewport, is_moving=True))

    def reveal(self, time_s: float) -> None:
        """Scroll a time to a quarter of the view's width, unless it is in view already."""
        viewport = self.paper_viewport
        if viewport is None or viewport.shows_median_beat:
            return
        first_s, last_s = viewport.visible_span_s
        if not first_s <= time_s <= last_s - _REVEAL_MARGIN_S:
            self.move_to(viewport.with_time_at(time_s, viewport.width_px / 4))

    def repaint_tools(self) -> None:
        self._tool_layer.update()

    def _paint_tools(self, canvas: Canvas, contents: SheetContents) -> None:
        for tool in self.tools:
            tool.paint(self, contents, canvas)

    def _redraw_at_full_weight(self) -> None:
        if self.contents:
            self._set_contents(replace(self.contents, is_moving=False))

    def _set_contents(self, contents: SheetContents | None) -> None:
        self.contents = contents
        self._paper_layer.set_contents(contents)
        self._tool_layer.set_contents(contents)
        if contents:
            self.view_box.setRange(contents.visible_mm, padding=0)
        self.moved.emit()

    def _scroll_by(self, across_px: float, down_px: float) -> None:
        if viewport := self.paper_viewport:
            self.move_to(viewport.moved(across_px / viewport.scale, down_px / viewport.scale))

    # Qt's events

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if event is not None:  # pyqtgraph itself calls this with None.
            self.resized.emit()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and self.contents:
            self.repaint_tools()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Start a tool's drag, or else start to drag the paper."""
        self.setFocus()
        contents = self.contents
        if contents is None:
            return
        if event.button() == Qt.MouseButton.LeftButton:
            self._dragging_tool = self._offer_press_to_tools(contents, event)
            self.repaint_tools()
        if self._dragging_tool is None:
            self._pan_position = event.position()
            self.viewport().setCursor(Qt.CursorShape.ClosedHandCursor)

    def _offer_press_to_tools(self, contents: SheetContents, event: QMouseEvent) -> Tool | None:
        """Return the first tool that handles the press."""
        point = contents.point_mm(event.position())
        for tool in self.tools:
            if tool.press(self, contents, point, event.modifiers()):
                return tool
        return None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        contents = self.contents
        if self._dragging_tool and contents:
            self._dragging_tool.drag(contents, contents.point_mm(event.position()))
            self.repaint_tools()
        elif self._pan_position is not None:
            offset_px = self._pan_position - event.position()
            self._pan_position = event.position()
            self._scroll_by(offset_px.x(), offset_px.y())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        tool = self._dragging_tool
        self._dragging_tool = None
        self._pan_position = None
        self.viewport().unsetCursor()
        contents = self.contents
        if tool and contents:
            tool.release(contents, contents.point_mm(event.position()))
            self.repaint_tools()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Offer the double click to the tools. If none handles it, it counts as another press."""
        if contents := self.contents:
            point = contents.point_mm(event.position())
            if any(tool.double_click(self, contents, point) for tool in self.tools):
                return
        self.mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scroll down the sheet if it is taller than the view, and otherwise through time.

        With Shift the wheel always scrolls through time, and with Ctrl it zooms.
        """
        notches_across = -event.angleDelta().x() / WHEEL_NOTCH
        notches_down = -event.angleDelta().y() / WHEEL_NOTCH
        has_shift = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoom_requested.emit(_WHEEL_ZOOM_FACTOR**-notches_down, event.position())
        elif self.paper_viewport and (has_shift or not self.paper_viewport.can_scroll_vertically):
            self._scroll_by((notches_across + notches_down) * _WHEEL_STEP_PX, 0)
        else:
            self._scroll_by(notches_across * _WHEEL_STEP_PX, notches_down * _WHEEL_STEP_PX)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        viewport = self.paper_viewport
        if any(tool.key_press(self, event) for tool in self.tools):
            self.repaint_tools()
            return
        destination = _viewport_after_key(viewport, event.key()) if viewport else None
        if destination:
            self.move_to(destination)
        else:
            event.ignore()


def _viewport_after_key(viewport: Viewport, key: int) -> Viewport | None:
    """Return where a key moves the paper to, or None for a key that does not move it."""
    if key in ARROW_DIRECTIONS:
        across, down = ARROW_DIRECTIONS[Qt.Key(key)]
        return viewport.moved(across * _ARROW_STEP_ACROSS_MM, down * _ARROW_STEP_DOWN_MM)
    if key == Qt.Key.Key_PageDown:
        return viewport.paged(1)
    if key == Qt.Key.Key_PageUp:
        return viewport.paged(-1)
    if key == Qt.Key.Key_Home:
        return viewport.at_start()
    if key == Qt.Key.Key_End:
        return viewport.at_end()
    return None
