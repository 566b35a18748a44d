"""Times the real window, with grid and overlays on, on 500 exams made from the real inbox files.

    xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.window

Each time runs from the key or mouse event to the end of its painting. Linux only: it reads /proc.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

import rhms
from rhms.clinic.station import Station
from tests.benchmarks.driving import Driver, memory_mb, show
from tests.support.records import take_in, written
from tests.support.shared import INBOX

EXAMS = 500
STARTS = 5

FIRST_TRACE = """
import os, sys
from rhms.gui.trace import items
paint = items.paint_sheet
items.paint_sheet = lambda *arguments: (paint(*arguments), os._exit(0))
from rhms.cli.main import main
main(sys.argv[1:])
"""


def fill(home):
    """Two exams a patient, so that every other one opens with its previous exam. Half are ecgAware."""
    sources = [
        rhms.read(INBOX / name) for name in ("alpha-1.scp", "alpha-2.scp", "beta-1.scp", "gamma-1.xml")
    ]
    station = Station(home)
    for number in range(EXAMS):
        source = sources[number % 4]
        patient = replace(sources[0].patient, id=f"B-{number // 2}")
        record = replace(
            source, patient=patient, alarms=(), acquired=sources[0].acquired + timedelta(hours=number)
        )
        written(station.home.inbox / str(number), record, ("escp", "ecgaware")[number // 2 % 2])
    take_in(station)
    station.new_analysis_queue().catch_up()
    for alert in station.alarms.open():
        station.alarms.acknowledge(alert, "Benchmark")


def drive(home):
    driver = Driver(home)
    window, settle, press, timed = driver.window, driver.settle, driver.press, driver.timed
    view, left = window.room.view, Qt.MouseButton.LeftButton

    def drag(name, count=100):
        QTest.mousePress(view.viewport(), left, pos=QPoint(700, 250))
        points = [QPoint(700 - 3 * (step % 50), 250 + step % 2) for step in range(1, count)]
        show(name, [timed(lambda point: QTest.mouseMove(view.viewport(), point), point) for point in points])
        QTest.mouseRelease(view.viewport(), left, pos=points[-1])

    def frames(title):
        show(f"zoom, {title}", [timed(press, key) for key in "++--" * 15])
        show(f"speed, {title}", [timed(press, key) for key in ("S", "Shift+S", "Shift+S", "S") * 15])
        for key in "++":
            press(key)
        drag(f"pan, {title}")
        press("0")

    settle()
    press("J")
    settle()
    frames("3×4+1 with the previous exam")
    press("C")
    drag("caliper move")
    for key in ("Esc", "V", "P", "L", "L", "L"):
        press(key)
    frames("12×1")
    window.room.area.change(baseline_hz=0.5, mains_hz=50)
    frames("12×1, filtered")
    window.room.area.change(baseline_hz=0, mains_hz=0)
    for key in ("P", "Shift+L", "Shift+L", "Shift+L"):
        press(key)

    times_s, memory = [], {}
    for opened in range(2, EXAMS + 1):
        press("N")
        settle()
        shown = window.desk.exam.key
        times_s.append(timed(press, "F8"))
        assert window.desk.exam.key != shown
        memory[opened] = memory_mb()
    show("confirm, to the next exam on screen", times_s)
    print(
        "memory:",
        ", ".join(f"{memory[count]:.0f} MB after {count}" for count in (50, 100, 250, 500)),
        end="; ",
    )
    print(f"most {max(memory.values()):.0f} MB")
    window.close()


def main():
    if len(sys.argv) == 2:
        drive(Path(sys.argv[1]))
        return
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder, "home")
        fill(home)
        environment = os.environ | {"XDG_CONFIG_HOME": folder}
        times_s = []
        for _ in range(STARTS):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", FIRST_TRACE, "--home", home], env=environment, check=True)
            times_s.append(time.perf_counter() - start)
        print("| | median | 95th percentile |")
        show("start to first trace", times_s)
        # In a process of its own, so that making the exams does not count towards its memory.
        subprocess.run([sys.executable, "-m", "tests.benchmarks.window", home], env=environment, check=True)


if __name__ == "__main__":
    main()
