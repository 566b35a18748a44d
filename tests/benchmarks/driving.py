"""Opens the real window for a benchmark, and times what is done in it. Linux only: it reads /proc."""

import re
import statistics
import time
from pathlib import Path

from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from rhms.clinic.station import Station
from rhms.gui.app import favour_the_window
from rhms.gui.preferences import Preferences
from rhms.gui.shell.controller import WindowController


class Driver:
    def __init__(self, home, author="Benchmark", is_demo=False):
        self.application = QApplication.instance() or QApplication([])
        preferences = Preferences(home / "window.ini")
        preferences.author = author
        self.workstation = WindowController(Station(home, is_demo=is_demo), preferences)
        self.workstation.siren.play = lambda: None
        self.workstation.start()
        favour_the_window()
        self.window = self.workstation.window
        self.window.showNormal()
        self.window.setGeometry(0, 0, 1920, 1080)
        self.window.activateWindow()

    def wait(self, condition):
        while not condition():
            time.sleep(0.005)
            self.application.processEvents()

    def settle(self):
        self.wait(lambda: self.window.desk.case and self.window.is_idle)

    def press(self, key):
        combination = QKeySequence(key)[0]
        QTest.keyClick(self.window.windowHandle(), combination.key(), combination.keyboardModifiers())

    def timed(self, act, *arguments):
        """From the event to the end of its painting."""
        start = time.perf_counter()
        act(*arguments)
        for _ in range(3):  # The scene's update, the widget's, and the flush to the screen.
            self.application.processEvents()
        return time.perf_counter() - start


def memory_mb(kind="VmRSS"):
    """`VmHWM` is the peak."""
    return int(re.search(rf"{kind}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def show(name, times_s):
    times_ms = sorted(1000 * each for each in times_s)
    median, high = statistics.median(times_ms), times_ms[int(0.95 * len(times_ms))]
    print(f"| {name} | {median:.1f} ms | {high:.1f} ms |", flush=True)
