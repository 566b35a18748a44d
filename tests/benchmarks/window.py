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
from tests.benchmarks.driving import Driver, memory_mb, print_times
from tests.support.records import take_in, written
from tests.support.shared import INBOX

EXAM_COUNT = 500
START_COUNT = 5
DRAG_STEP_COUNT = 100
SOURCE_FILES = ("alpha-1.scp", "alpha-2.scp", "beta-1.scp", "gamma-1.xml")

# This program starts RHMS, and exits as soon as the first trace has been painted.
RUN_UNTIL_FIRST_TRACE = """
import os, sys
from rhms.gui.trace import items
paint_sheet = items.paint_sheet
def paint_and_exit(*arguments):
    paint_sheet(*arguments)
    os._exit(0)
items.paint_sheet = paint_and_exit
from rhms.cli.main import main
main(sys.argv[1:])
"""


def fill_archive(storage_root):
    """Give each patient two exams, so that every other one opens with a previous exam. Half are ecgAware."""
    sources = [rhms.read(INBOX / name) for name in SOURCE_FILES]
    station = Station(storage_root)
    for exam_number in range(EXAM_COUNT):
        patient_number = exam_number // 2
        source = sources[exam_number % len(sources)]
        patient = replace(sources[0].patient, id=f"B-{patient_number}")
        acquired = sources[0].acquired + timedelta(hours=exam_number)
        record = replace(source, patient=patient, alarms=(), acquired=acquired)
        format_key = "escp" if patient_number % 2 == 0 else "ecgaware"
        written(station.storage.inbox / str(exam_number), record, format_key)
    take_in(station)
    station.new_analysis_queue().analyse_pending()
    for alarm in station.alarms.unacknowledged():
        station.alarms.acknowledge(alarm, "Benchmark")


def time_drag(driver, name):
    """Drag to the left in steps of 3 pixels, going back to the start after every 50."""
    paper = driver.window.reading_page.view.viewport()
    points = [QPoint(700 - 3 * (step % 50), 250 + step % 2) for step in range(1, DRAG_STEP_COUNT)]
    QTest.mousePress(paper, Qt.MouseButton.LeftButton, pos=QPoint(700, 250))
    print_times(name, [driver.timed(QTest.mouseMove, paper, point) for point in points])
    QTest.mouseRelease(paper, Qt.MouseButton.LeftButton, pos=points[-1])


def time_zoom_speed_and_pan(driver, layout_name):
    print_times(f"zoom, {layout_name}", driver.time_keys(["+", "+", "-", "-"] * 15))
    print_times(f"speed, {layout_name}", driver.time_keys(["S", "Shift+S", "Shift+S", "S"] * 15))
    driver.press("+")
    driver.press("+")
    time_drag(driver, f"pan, {layout_name}")
    driver.press("0")


def time_layouts(driver):
    time_zoom_speed_and_pan(driver, "3×4+1 with the previous exam")
    driver.press("C")
    time_drag(driver, "caliper move")
    # Clear the caliper, take the move tool, hide the previous exam, and go on three layouts.
    for key in ("Esc", "V", "P", "L", "L", "L"):
        driver.press(key)
    time_zoom_speed_and_pan(driver, "12×1")
    driver.window.reading_page.area.change_settings(baseline_hz=0.5, mains_hz=50)
    time_zoom_speed_and_pan(driver, "12×1, filtered")
    driver.window.reading_page.area.change_settings(baseline_hz=0, mains_hz=0)
    for key in ("P", "Shift+L", "Shift+L", "Shift+L"):
        driver.press(key)


def time_confirming(driver):
    """Confirm one exam after another with RHMS's own findings, and watch the memory."""
    times_s = []
    memory_mb_by_count = {}
    for opened_count in range(2, EXAM_COUNT + 1):
        driver.press("F")
        driver.wait_until_idle()
        confirmed_key = driver.window.loader.exam.key
        times_s.append(driver.timed(driver.press, "F8"))
        assert driver.window.loader.exam.key != confirmed_key
        memory_mb_by_count[opened_count] = memory_mb()
    print_times("confirm, to the next exam on screen", times_s)
    readings = [f"{memory_mb_by_count[count]:.0f} MB after {count}" for count in (50, 100, 250, 500)]
    print(f"memory: {', '.join(readings)}; most {max(memory_mb_by_count.values()):.0f} MB")


def time_reading(storage_root):
    driver = Driver(storage_root)
    driver.wait_until_idle()
    driver.press("J")  # The second exam has a previous one.
    driver.wait_until_idle()
    time_layouts(driver)
    time_confirming(driver)
    driver.window.close()


def time_starts(storage_root, environment):
    command = [sys.executable, "-c", RUN_UNTIL_FIRST_TRACE, "--home", storage_root]
    times_s = []
    for _ in range(START_COUNT):
        start = time.perf_counter()
        subprocess.run(command, env=environment, check=True)
        times_s.append(time.perf_counter() - start)
    return times_s


def main():
    if len(sys.argv) == 2:
        time_reading(Path(sys.argv[1]))
        return
    with tempfile.TemporaryDirectory() as folder:
        storage_root = Path(folder, "home")
        fill_archive(storage_root)
        environment = os.environ | {"XDG_CONFIG_HOME": folder}
        start_times_s = time_starts(storage_root, environment)
        print("| | median | 95th percentile |")
        print_times("start to first trace", start_times_s)
        # It runs in a process of its own, so that making the exams does not count towards its memory.
        command = [sys.executable, "-m", "tests.benchmarks.window", storage_root]
        subprocess.run(command, env=environment, check=True)


if __name__ == "__main__":
    main()
