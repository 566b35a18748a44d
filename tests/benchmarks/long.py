"""Times the review of a three-lead, 250 Hz Holter made from real signals, and adding a segment to a study.

xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.long [DAYS [FORMAT]]
xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.long segments
"""

import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from rhms.clinic.station import Station
from rhms.storage import record_files
from tests.benchmarks.driving import Driver, memory_mb, print_times
from tests.support.records import archive, exam, take_in, written

HOUR_S = 3600
TIMED_SEGMENT_S = 30
TIMED_SPAN_S = 900
FILLER_SEGMENT_S = 300
OVERVIEW_ZOOM_STEPS = 5


def show_elapsed(name, start):
    print(f"| {name} | {time.perf_counter() - start:.2f} s | |", flush=True)


def show_peak_memory(activity):
    print(f"| peak memory, {activity} | {memory_mb('VmHWM'):.0f} MB | |")


def time_analysis(storage_root, path):
    """Open the Holter from outside the archive, so that the window's own process analyses it."""
    driver = Driver(storage_root)
    driver.wait_until_idle()
    window = driver.window
    start = time.perf_counter()
    window.open_files([path])
    driver.wait(lambda: window.loader.exam.path == path)
    driver.timed(lambda: None)  # This lets the first strip be painted.
    show_elapsed("open to first strip", start)
    page_times_s = []
    while not window.loader.loaded.current.findings:
        page_times_s.append(driver.timed(driver.press, "PgDown"))
        time.sleep(0.3)
    show_elapsed("open to the end of the analysis", start)
    print_times("a page meanwhile", page_times_s)
    show_peak_memory("analysing")
    driver.controller.close()


def time_review(storage_root):
    driver = Driver(storage_root)
    driver.wait_until_idle()
    print_times("a page, with overlays", driver.time_keys(["PgDown"] * 200))
    time_overview(driver)
    print_times("the next episode", driver.time_keys(["E"] * 60))
    show_peak_memory("viewing")
    print_times("accepting an episode", driver.time_keys(["Y"] * 12))
    print_times("rejecting an episode", driver.time_keys(["X"] * 12))
    time_full_disclosure(driver)
    time_relabelling(driver)
    time_save(driver, "the first save, of corrections", ["Ctrl+S"])
    time_save(driver, "saving the report", ["R", "A", "Shift+F8"])
    assert driver.window.loader.exam.record.signed_report
    show_peak_memory("correcting and saving")
    driver.controller.close()


def time_overview(driver):
    overview = driver.window.reading_page.holter.timeline

    def click(point):
        QTest.mouseClick(overview, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, point)

    points = [QPoint(x, 30) for x in range(80, overview.width(), 20)]
    print_times("a click in the overview", [driver.timed(click, point) for point in points])
    zoom_in_and_out = ["Alt+Right"] * OVERVIEW_ZOOM_STEPS + ["Alt+Left"] * OVERVIEW_ZOOM_STEPS
    times_s = driver.time_keys(zoom_in_and_out * 8)
    print_times("the overview, zoomed", times_s)
    # The last key of each round brings back the whole recording.
    round_length = len(zoom_in_and_out)
    print_times("the overview, whole", times_s[round_length - 1 :: round_length])


def time_full_disclosure(driver):
    holter = driver.window.reading_page.holter
    holter.setSizes([150, 700, 100])
    driver.press("7")
    driver.press("Home")
    print_times(
        f"a page of full disclosure, {holter.disclosure.rows.row_count} min",
        driver.time_keys(["PgDown"] * 40),
    )


def time_relabelling(driver):
    """Relabel the beats of the first template as paced, and then as normal."""
    templates = driver.window.reading_page.holter.templates
    driver.press("8")
    driver.wait_until_idle()
    templates.tiles.setCurrentRow(0)
    beat_count = len(templates.selected_beats_s)
    times_s = [driver.timed(templates.relabel_buttons[label].click) for label in ("Q", "N")]
    print_times(f"relabelling {beat_count:,} beats", times_s)


def time_save(driver, name, keys):
    driver.wait_until_idle()
    start = time.perf_counter()
    for key in keys:
        driver.press(key)
    driver.wait(lambda: not driver.window.drafts.is_busy)
    show_elapsed(name, start)


def time_segments(folder):
    """Time the import of a segment, with its analysis, early and late in a study of two days."""
    from tests.support.ambulatory import mitdb_holter, send_segments, study_segment

    station = Station(folder / "home")
    recording = mitdb_holter(2)
    sent_until_s = 0
    for hour in (1, 47):
        timed_from_s = HOUR_S * hour
        for start_s in range(sent_until_s, timed_from_s, FILLER_SEGMENT_S):
            send_segments(station, study_segment(recording, start_s, start_s + FILLER_SEGMENT_S))
        sent_until_s = timed_from_s + TIMED_SPAN_S
        times_s = []
        for start_s in range(timed_from_s, sent_until_s, TIMED_SEGMENT_S):
            segment = study_segment(recording, start_s, start_s + TIMED_SEGMENT_S)
            written(station.storage.inbox / "segment.xml", segment, "ecgaware")
            times_s.append(timeit.timeit(lambda: take_in(station), number=1))
        print_times(f"adding a segment at hour {hour}", times_s)
    path = station.catalogue.worklist()[0].path
    print_times("reading the study", timeit.repeat(lambda: station.exams.open(path), number=1, repeat=5))


def time_holter(folder, days="1", format_key="escp"):
    """Each part runs in a process of its own, so that making the Holter does not count towards its memory."""
    from tests.support.ambulatory import mitdb_holter

    path = record_files.write(mitdb_holter(float(days)), format_key, folder / "long")
    archive(Station(folder / "other"), exam())
    print("| | median | 95th percentile |", flush=True)
    command = [sys.executable, "-m", "tests.benchmarks.long"]
    subprocess.run([*command, "analysing", folder / "other", path], check=True)
    station = Station(folder / "home")
    for file_of_holter in folder.glob("long*"):
        file_of_holter.rename(station.storage.inbox / file_of_holter.name)
    take_in(station)
    station.new_analysis_queue().analyse_pending()
    (alarm,) = station.alarms.unacknowledged()
    station.alarms.acknowledge(alarm, "Benchmark")
    subprocess.run([*command, "viewing", station.storage.root], check=True)


def main(arguments):
    match arguments:
        case ["analysing", storage_root, path]:
            time_analysis(Path(storage_root), Path(path))
        case ["viewing", storage_root]:
            time_review(Path(storage_root))
        case ["segments"]:
            with tempfile.TemporaryDirectory() as folder:
                time_segments(Path(folder).resolve())
        case _:
            with tempfile.TemporaryDirectory() as folder:
                time_holter(Path(folder).resolve(), *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
