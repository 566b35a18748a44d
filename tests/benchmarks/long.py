"""Times the review of a three-lead, 250 Hz recording made from real signals, and adding a piece to a study.

xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.long [DAYS [FORMAT]]
xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.long pieces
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
from tests.benchmarks.driving import Driver, memory_mb, show
from tests.support.records import archive, exam, take_in, written

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def once(name, start):
    print(f"| {name} | {time.perf_counter() - start:.2f} s | |", flush=True)


def analysing(home, path):
    """Opened from outside the archive, so that the window's own process analyses it."""
    driver = Driver(home)
    driver.settle()
    start, window = time.perf_counter(), driver.window
    window.open_files([path])
    driver.wait(lambda: window.desk.exam.path == path)
    driver.timed(lambda: None)
    once("open to first strip", start)
    pages_s = []
    while not window.desk.case.current.findings:
        pages_s.append(driver.timed(driver.press, "PgDown"))
        time.sleep(0.3)
    once("open to the end of the analysis", start)
    show("a page meanwhile", pages_s)
    print(f"| peak memory, analysing | {memory_mb('VmHWM'):.0f} MB | |")
    driver.workstation.close()


def viewing(home):
    driver = Driver(home)
    driver.settle()
    window, review, press, timed = driver.window, driver.window.room.review, driver.press, driver.timed
    show("a page, with overlays", [timed(press, "PgDown") for _ in range(200)])
    places = [QPoint(x, 30) for x in range(80, review.timeline.width(), 20)]
    show(
        "a click in the overview",
        [timed(QTest.mouseClick, review.timeline, LEFT, PLAIN, at) for at in places],
    )
    keys = ["Alt+Right"] * 5 + ["Alt+Left"] * 5
    times_s = [timed(press, key) for key in keys * 8]
    show("the overview, zoomed", times_s)
    show("the overview, whole", times_s[9::10])
    show("the next episode", [timed(press, "E") for _ in range(60)])
    print(f"| peak memory, viewing | {memory_mb('VmHWM'):.0f} MB | |")
    for key in "YX":
        show(
            f"{'accepting' if key == 'Y' else 'rejecting'} an episode", [timed(press, key) for _ in range(12)]
        )
    review.setSizes([150, 700, 100])
    press("7")
    press("Home")
    show(
        f"a page of full disclosure, {review.disclosure.rows.count} min",
        [timed(press, "PgDown") for _ in range(40)],
    )
    press("8")
    driver.settle()
    review.families.tiles.setCurrentRow(0)
    show(
        f"relabelling {len(review.families.chosen_s):,} beats",
        [timed(review.families.buttons[c].click) for c in "QN"],
    )
    for name, keys in (
        ("the first save, of corrections", ["Ctrl+S"]),
        ("saving the report", ["R", "A", "Shift+F8"]),
    ):
        driver.settle()
        start = time.perf_counter()
        for key in keys:
            press(key)
        driver.wait(lambda: not window.bench.is_busy)
        once(name, start)
    assert window.desk.exam.record.signed_report
    print(f"| peak memory, correcting and saving | {memory_mb('VmHWM'):.0f} MB | |")
    driver.workstation.close()


def pieces(folder):
    """The time includes the piece's own analysis. The hours between arrive five minutes at a time."""
    from tests.support.ambulatory import piece, real_days, send

    station, whole = Station(folder / "home"), real_days(2)
    for first_s, hour in ((0, 1), (3600 + 900, 47)):
        for start_s in range(first_s, 3600 * hour, 300):
            send(station, piece(whole, start_s, start_s + 300))
        times_s = []
        for start_s in range(3600 * hour, 3600 * hour + 900, 30):
            written(station.home.inbox / "piece.xml", piece(whole, start_s, start_s + 30), "ecgaware")
            times_s.append(timeit.timeit(lambda: take_in(station), number=1))
        show(f"adding a piece at hour {hour}", times_s)
    path = station.catalogue.worklist()[0].path
    show("reading the study", timeit.repeat(lambda: station.exams.open(path), number=1, repeat=5))


def main(days="1", key="escp"):
    from tests.support.ambulatory import real_days

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        if days == "pieces":
            pieces(folder)
            return
        path = record_files.write(real_days(float(days)), key, folder / "long")
        archive(Station(folder / "other"), exam())
        print("| | median | 95th percentile |", flush=True)
        command = [sys.executable, "-m", "tests.benchmarks.long"]
        subprocess.run([*command, "analysing", folder / "other", path], check=True)
        station = Station(folder / "home")
        for part in folder.glob("long*"):
            part.rename(station.home.inbox / part.name)
        take_in(station)
        station.new_analysis_queue().catch_up()
        station.alarms.acknowledge(*station.alarms.open(), "Benchmark")
        subprocess.run([*command, "viewing", station.home.root], check=True)


if __name__ == "__main__":
    # Each in a process of its own, so that making the recording does not count towards its memory.
    if step := {"analysing": analysing, "viewing": viewing}.get(next(iter(sys.argv[1:]), "")):
        step(*map(Path, sys.argv[2:]))
    else:
        main(*sys.argv[1:])
