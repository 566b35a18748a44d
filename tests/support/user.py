"""Someone at the real window, who acts only through mouse and key events."""

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QKeyEvent, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialogButtonBox

from rhms.clinic.station import Station
from rhms.gui.dialogs.base import WorkDialog
from rhms.gui.preferences import Preferences
from rhms.gui.shell.controller import WindowController
from tests.support.clinic import PASSWORD

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
# Only a bound on a failing test's wait.
PATIENCE_MS = 30_000


class User:
    def __init__(self, qtbot, station, settings_path):
        self.qtbot, self.station, self.settings_path = qtbot, station, settings_path
        self.workstation = None

    @property
    def window(self):
        return self.workstation and self.workstation.window

    def start(self, author="Dr Test", size=(1366, 768), tick=None, login=None):
        preferences = Preferences(self.settings_path)
        if author:
            preferences.author = author
        station = Station(self.station.home.root, name=self.station.name, is_demo=self.station.info.is_demo)
        station.new_analysis_queue().catch_up()  # Or the worklist would be sorted while the test uses it.
        self.workstation = WindowController(station, preferences, tick)
        self.workstation.start()
        if login:
            self.sign_in(login)
        self.window.showNormal()
        self.window.resize(*size)
        self.focus_on(self.window)
        if any(not entry.is_withheld for entry in self.window.session.worklist.search()):
            self.wait(lambda: self.window.desk.wanted is not None)
        self.settle()
        return self.window

    def sign_in(self, login, password=PASSWORD):
        gate = self.focus_on(self.workstation.gate)
        self.fill(gate.login, login)
        self.type(f"\n{password}\n")
        self.wait(lambda: not gate.isVisible() or gate.problem.isVisible())
        if not gate.isVisible():
            self.focus_on(self.window)

    def fill(self, field, text):
        field.setFocus()
        self.press("Ctrl+A", "Backspace")
        self.type(text)

    def quit(self):
        if self.workstation:
            self.workstation.close()
            for part in filter(None, (self.window, self.workstation.gate, self.workstation)):
                part.deleteLater()
            self.workstation = None

    def restart(self):
        self.quit()
        return self.start(author=None)

    def focus_on(self, window):
        window.activateWindow()
        self.wait(window.isActiveWindow)
        return window

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def settle(self):
        for _ in range(3):
            self.wait(lambda: self.window.is_idle)
            QApplication.processEvents()

    def press(self, *shortcuts):
        for shortcut in shortcuts:
            combination = QKeySequence(shortcut)[0]
            QTest.keyClick(
                QApplication.activeWindow().windowHandle(), combination.key(), combination.keyboardModifiers()
            )
            QApplication.processEvents()

    def type(self, text):
        for letter in text:
            target = QApplication.focusWidget()
            if letter == "\n":
                QTest.keyClick(target, Qt.Key.Key_Return)
            elif letter.isascii():
                QTest.keyClicks(target, letter)
            else:
                QApplication.sendEvent(target, QKeyEvent(QEvent.Type.KeyPress, 0, PLAIN, letter))

    def click(self, widget, point=None, modifiers=PLAIN):
        assert widget.isVisible()
        QTest.mouseClick(widget, LEFT, modifiers, point or widget.rect().center())
        QApplication.processEvents()

    def click_row(self, view, row, modifiers=PLAIN):
        index = view.model().index(row, 0)
        view.scrollTo(index)
        self.click(view.viewport(), view.visualRect(index).center(), modifiers)

    def click_tab(self, tabs, widget):
        self.click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.indexOf(widget)).center())

    def choose(self, box, text):
        box.setFocus()
        QTest.keyClick(box, Qt.Key.Key_Home)
        for _ in range(box.findText(text)):
            QTest.keyClick(box, Qt.Key.Key_Down)
        assert box.currentText() == text

    def menu(self, name):
        """Clicks through the menus to an action, or to the registry's action of that name."""
        action = self.window.commands[name] if isinstance(name, str) else name

        def path_in(parent):
            for entry in parent.actions():
                if entry is action:
                    return [(parent, entry)]
                if entry.menu() and (rest := path_in(entry.menu())):
                    return [(parent, entry), *rest]
            return None

        for parent, entry in path_in(self.window.menuBar()):
            self.wait(parent.isVisible)
            self.click(parent, parent.actionGeometry(entry).center())

    def drag(self, widget, start, end, modifiers=PLAIN):
        QTest.mousePress(widget, LEFT, modifiers, start)
        for point in ((start + end) / 2, end):
            QTest.mouseMove(widget, point)
        QTest.mouseRelease(widget, LEFT, modifiers, end)
        QApplication.processEvents()

    def wheel(self, widget, point, notches, modifiers=PLAIN):
        turn, where = QPoint(0, 120 * notches), QPointF(point)
        phase, buttons = Qt.ScrollPhase.NoScrollPhase, Qt.MouseButton.NoButton
        QApplication.sendEvent(
            widget, QWheelEvent(where, where, QPoint(), turn, buttons, modifiers, phase, False)
        )

    def open(self, row):
        self.click_row(self.window.worklist.view, row)
        self.settle()

    def dialog(self, kind):
        self.wait(lambda: isinstance(QApplication.activeModalWidget(), kind))
        dialog = self.focus_on(QApplication.activeModalWidget())
        self.wait(lambda: not isinstance(dialog, WorkDialog) or dialog.lane.is_idle)
        return dialog

    def close_dialog(self, dialog, button="Ok"):
        parent = dialog.parentWidget().window()
        self.click(dialog.buttons.button(QDialogButtonBox.StandardButton[button]))
        self.wait(lambda: QApplication.activeModalWidget() is not dialog)
        self.focus_on(parent)

    def at(self, lead, time_s, value_uv=0, view=None):
        """The pixel where the paper shows that lead at that time and voltage."""
        scene = (view or self.view).scene_shown
        sheet = scene.viewport.sheet
        cell = [cell for cell in sheet.cells if cell.lead == lead and cell.from_s <= time_s <= cell.to_s][-1]
        point = QPointF(sheet.x_in(cell, time_s), sheet.y_mm(cell, value_uv)) - scene.visible_mm.topLeft()
        return (point * scene.viewport.scale).toPoint()

    @property
    def room(self):
        return self.window.room

    @property
    def listed(self):
        return [entry.patient_name for entry in self.window.worklist.model.entries]

    @property
    def view(self):
        return self.window.room.view

    @property
    def paper(self):
        """The widget that mouse events on the trace go to."""
        return self.view.viewport()


def pixels(widget):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def where(widget, colour, within=20):
    """Which of the widget's pixels have about that colour."""
    return np.abs(pixels(widget) - QColor(colour).getRgb()[:3]).max(axis=2) <= within


def words(label):
    return " ".join(label.text().replace("\u2060", "").split())
