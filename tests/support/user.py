"""Drives the real window as a user does, through mouse and key events, and reads what it draws."""

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QKeyEvent, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialogButtonBox, QMenu

from rhms.clinic.station import Station
from rhms.gui.dialogs.base import BackgroundTaskDialog
from rhms.gui.dialogs.signing import SigningDialog
from rhms.gui.pauses import PAUSE_TIMER_NAME
from rhms.gui.preferences import Preferences
from rhms.gui.shell.controller import WindowController
from tests.support.clinic import PASSWORD

LEFT_BUTTON = Qt.MouseButton.LeftButton
NO_MODIFIER = Qt.KeyboardModifier.NoModifier
# Only a failing test waits this long.
WAIT_TIMEOUT_MS = 30_000

# Qt counts the turn of a wheel in eighths of a degree, and one notch is 15 degrees.
_WHEEL_UNITS_PER_NOTCH = 120
# The result of one background job can start another.
_IDLE_ROUNDS = 3
_WORD_JOINER = "\u2060"


class User:
    """Someone at a station, who starts RHMS and then acts only through the mouse and the keyboard."""

    def __init__(self, qtbot, station, settings_path):
        self.qtbot = qtbot
        self.station = station
        self.settings_path = settings_path
        self.controller = None

    @property
    def window(self):
        return self.controller.window if self.controller else None

    def start(self, author="Dr Test", size=(1366, 768), before_poll=None, login=None):
        """Start RHMS, sign in if there is a login, and return the window once its first exam is open."""
        preferences = Preferences(self.settings_path)
        if author:
            preferences.author = author
        station = Station(
            self.station.storage.root, name=self.station.name, is_demo=self.station.info.is_demo
        )
        # Or the worklist would be sorted while the test uses it.
        station.new_analysis_queue().analyse_pending()
        self.controller = WindowController(station, preferences, before_poll)
        self.controller.start()
        if login:
            self.sign_in(login)
        self.window.showNormal()
        self.window.resize(*size)
        self.focus_on(self.window)
        if any(not entry.is_redacted for entry in self.window.session.worklist.search()):
            self.wait(lambda: self.window.loader.requested_path is not None)
        self.wait_until_idle()
        return self.window

    def sign_in(self, login, password=PASSWORD):
        """Try to sign in, and wait until that has succeeded or failed."""
        sign_in_window = self.focus_on(self.controller.sign_in_window)
        self.fill(sign_in_window.login, login)
        self.type(f"\n{password}\n")
        self.wait(lambda: not sign_in_window.isVisible() or sign_in_window.problem.isVisible())
        if not sign_in_window.isVisible():
            self.focus_on(self.window)

    def fill(self, field, text):
        """Replace the text of a field."""
        field.setFocus()
        self.press("Ctrl+A", "Backspace")
        self.type(text)

    def quit(self):
        if self.controller is None:
            return
        self.controller.close()
        if self.window:
            self.window.deleteLater()
        self.controller.sign_in_window.deleteLater()
        self.controller.deleteLater()
        self.controller = None

    def restart(self):
        self.quit()
        return self.start(author=None)

    def focus_on(self, window):
        window.activateWindow()
        self.wait(window.isActiveWindow)
        return window

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=WAIT_TIMEOUT_MS)

    def wait_until_idle(self):
        """Wait until the window has no background work left."""
        for _ in range(_IDLE_ROUNDS):
            self.wait(lambda: self.window.is_idle)
            QApplication.processEvents()

    def press(self, *shortcuts):
        """Press each of these keys, with a pause before and after it."""
        for shortcut in shortcuts:
            self.pause()
            self.press_in_haste(shortcut)
        self.pause()

    def pause(self):
        """Let a moment go by, as far as the window's guards against hurried keys are concerned."""
        if self.window:
            end_pauses(self.window)
        QApplication.processEvents()

    def press_in_haste(self, *shortcuts):
        for shortcut in shortcuts:
            combination = QKeySequence(shortcut)[0]
            active_window = QApplication.activeWindow()
            # With no window manager, a menu that has closed can be left as the active window.
            if isinstance(active_window, QMenu) and not active_window.isVisible():
                self.focus_on(QApplication.activeModalWidget() or self.window)
            target = QApplication.activeWindow().windowHandle()
            QTest.keyClick(target, combination.key(), combination.keyboardModifiers())
            QApplication.processEvents()

    def type(self, text):
        for letter in text:
            target = QApplication.focusWidget()
            if letter == "\n":
                QTest.keyClick(target, Qt.Key.Key_Return)
            elif letter.isascii():
                QTest.keyClicks(target, letter)
            else:  # QTest can only type ASCII.
                QApplication.sendEvent(target, QKeyEvent(QEvent.Type.KeyPress, 0, NO_MODIFIER, letter))

    def click(self, widget, point=None, modifiers=NO_MODIFIER):
        assert widget.isVisible()
        QTest.mouseClick(widget, LEFT_BUTTON, modifiers, point or widget.rect().center())
        QApplication.processEvents()

    def click_row(self, view, row, modifiers=NO_MODIFIER):
        index = view.model().index(row, 0)
        view.scrollTo(index)
        self.click(view.viewport(), view.visualRect(index).center(), modifiers)

    def click_tab(self, tabs, widget):
        self.click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.indexOf(widget)).center())

    def choose(self, box, text):
        """Choose an entry of a drop-down list with the arrow keys."""
        box.setFocus()
        QTest.keyClick(box, Qt.Key.Key_Home)
        for _ in range(box.findText(text)):
            QTest.keyClick(box, Qt.Key.Key_Down)
        assert box.currentText() == text

    def menu(self, action_or_name):
        """Click through the menus to an action, or to the registry's action of that name."""
        action = action_or_name
        if isinstance(action_or_name, str):
            action = self.window.commands[action_or_name]
        for menu, entry in _menu_path(self.window.menuBar(), action):
            self.wait(menu.isVisible)
            self.click(menu, menu.actionGeometry(entry).center())

    def drag(self, widget, start, end, modifiers=NO_MODIFIER):
        QTest.mousePress(widget, LEFT_BUTTON, modifiers, start)
        for point in ((start + end) / 2, end):
            QTest.mouseMove(widget, point)
        QTest.mouseRelease(widget, LEFT_BUTTON, modifiers, end)
        QApplication.processEvents()

    def wheel(self, widget, point, notches, modifiers=NO_MODIFIER):
        position = QPointF(point)
        angle = QPoint(0, _WHEEL_UNITS_PER_NOTCH * notches)
        buttons = Qt.MouseButton.NoButton
        phase = Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(position, position, QPoint(), angle, buttons, modifiers, phase, False)
        QApplication.sendEvent(widget, event)

    def open(self, row):
        """Open the exam in this row of the worklist."""
        self.click_row(self.window.worklist.view, row)
        self.wait_until_idle()

    def dialog(self, dialog_class):
        """Wait until a dialog of this class is open and has loaded, and return it."""
        self.wait(lambda: isinstance(QApplication.activeModalWidget(), dialog_class))
        dialog = self.focus_on(QApplication.activeModalWidget())
        self.wait(lambda: not isinstance(dialog, BackgroundTaskDialog) or dialog.task_queue.is_idle)
        return dialog

    def confirm_when_asked(self, amendment_reason=None):
        """Answer the question that signing asks, and return the concerns that it named."""
        dialog = self.dialog(SigningDialog)
        concerns = [label.text() for label in dialog.concern_labels]
        if amendment_reason:
            self.type(amendment_reason)
        self.close_dialog(dialog)
        self.wait_until_idle()
        return concerns

    def close_dialog(self, dialog, button="Ok"):
        parent = dialog.parentWidget().window()
        self.click(dialog.buttons.button(QDialogButtonBox.StandardButton[button]))
        self.wait(lambda: QApplication.activeModalWidget() is not dialog)
        self.focus_on(parent)

    def pixel_at(self, lead, time_s, value_uv=0, view=None):
        """Return the pixel where the paper shows that lead at that time and voltage."""
        contents = (view or self.view).contents
        sheet = contents.viewport.sheet
        cells = [cell for cell in sheet.cells if cell.lead == lead and cell.from_s <= time_s <= cell.to_s]
        cell = cells[-1]
        on_sheet_mm = QPointF(sheet.x_in_cell_mm(cell, time_s), sheet.y_mm(cell, value_uv))
        in_view_mm = on_sheet_mm - contents.visible_mm.topLeft()
        return (in_view_mm * contents.viewport.scale).toPoint()

    @property
    def reading_page(self):
        return self.window.reading_page

    @property
    def listed_names(self):
        """Return the patients' names in the worklist, from the top."""
        return [entry.patient_name for entry in self.window.worklist.model.entries]

    @property
    def view(self):
        """Return the view that shows the open exam's trace."""
        return self.window.reading_page.view

    @property
    def paper(self):
        """Return the widget that mouse events on the trace go to."""
        return self.view.viewport()


def end_pauses(window):
    """Let every pause run out that the window is timing. The end of one can begin another."""
    for timer in 2 * window.findChildren(QTimer, PAUSE_TIMER_NAME):
        if timer.isActive():
            timer.stop()
            timer.timeout.emit()


def _menu_path(menu, action):
    """Return each menu on the way to an action with the entry to click in it, or None if it is not there."""
    for entry in menu.actions():
        if entry is action:
            return [(menu, entry)]
        if submenu := entry.menu():
            rest_of_path = _menu_path(submenu, action)
            if rest_of_path:
                return [(menu, entry), *rest_of_path]
    return None


def pixels(widget):
    """Return what the widget draws, as an array of rows, columns and RGB values."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    rgba = np.array(image.constBits()).reshape(image.height(), image.width(), 4)
    return rgba[..., :3].astype(int)


def colour_mask(widget, colour, tolerance=20):
    """Return a mask of the widget's pixels whose red, green and blue are each near those of the colour."""
    rgb = QColor(colour).getRgb()[:3]
    return np.abs(pixels(widget) - rgb).max(axis=2) <= tolerance


def label_text(label):
    """Return a label's text with plain spaces, and without the marks that control its line breaks."""
    return " ".join(label.text().replace(_WORD_JOINER, "").split())
