"""Opens the real window for a benchmark, and times what is done in it. Linux only: it reads /proc."""

import re
import statistics
import time
from pathlib import Path

from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from rhms.clinic.station import Station
from rhms.gui.app import tune_interpreter_for_gui
from rhms.gui.dialogs.signing import SigningDialog
from rhms.gui.preferences import Preferences
from rhms.gui.shell.controller import WindowController
from tests.support.user import end_pauses

# These are the scene's update, the widget's update, and the flush to the screen.
_EVENT_ROUNDS_PER_FRAME = 3
_WAIT_STEP_S = 0.005


class Driver:
    """Starts RHMS at full HD with its alarm sound off, presses keys in it, and times the frames."""

    def __init__(self, storage_root, author="Benchmark", is_demo=False):
        self.application = QApplication.instance() or QApplication([])
        preferences = Preferences(storage_root / "window.ini")
        preferences.author = author
        self.controller = WindowController(Station(storage_root, is_demo=is_demo), preferences)
        self.controller.alarm_sound.play = lambda: None
        self.controller.start()
        tune_interpreter_for_gui()
        self.window = self.controller.window
        self.window.showNormal()
        self.window.setGeometry(0, 0, 1920, 1080)
        self.window.activateWindow()

    def wait(self, condition):
        while not condition():
            time.sleep(_WAIT_STEP_S)
            self.application.processEvents()

    def wait_until_idle(self):
        """Wait until an exam is open and the window has no background work left."""
        self.wait(lambda: self.window.loader.loaded and self.window.is_idle)

    def press(self, key):
        """Press a key. A letter acts at once, and a question before signing is answered with yes."""
        combination = QKeySequence(key)[0]
        QTest.keyClick(self.window.windowHandle(), combination.key(), combination.keyboardModifiers())
        end_pauses(self.window)
        if isinstance(question := QApplication.activeModalWidget(), SigningDialog):
            question.submit()

    def timed(self, action, *arguments):
        """Call the action, and return the seconds from then to the end of the painting that it causes."""
        start = time.perf_counter()
        action(*arguments)
        for _ in range(_EVENT_ROUNDS_PER_FRAME):
            self.application.processEvents()
        return time.perf_counter() - start

    def time_keys(self, keys):
        """Press each key, and return the seconds that each took."""
        return [self.timed(self.press, key) for key in keys]


def memory_mb(field="VmRSS"):
    """Return the memory that this process uses now, or its peak for the field "VmHWM"."""
    status = Path("/proc/self/status").read_text()
    kibibytes = int(re.search(rf"{field}:\s+(\d+)", status)[1])
    return kibibytes * 1024 / 1e6


def print_times(name, times_s):
    """Print a row of a Markdown table, with the median and the 95th percentile of the times."""
    times_ms = sorted(1000 * time_s for time_s in times_s)
    median_ms = statistics.median(times_ms)
    percentile_95_ms = times_ms[int(0.95 * len(times_ms))]
    print(f"| {name} | {median_ms:.1f} ms | {percentile_95_ms:.1f} ms |", flush=True)
