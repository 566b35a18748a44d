"""Times ingest behind a window in use, an alarm behind a backlog, and the worklist of a large archive.

xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.scale [ingest] [soak] [worklist]
"""

import itertools
import random
import subprocess
import sys
import tempfile
import time
import timeit
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

import rhms
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.gui.worklist.exams import Listing, WorklistScope
from rhms.record import Alarm
from rhms.storage.catalogue import first_place
from rhms.storage.entries import ExamStatus
from rhms.storage.home import Home
from tests.benchmarks.driving import Driver, show
from tests.support import postgres
from tests.support.clinic import USERS
from tests.support.records import NOON, PATIENT, archive, exam, written
from tests.support.shared import INBOX

BACKLOG, ALARMS, SOAK_S = 600, 8, 120
SOURCES = ("alpha-1.scp", "alpha-2.scp", "beta-1.scp", "gamma-1.xml")
SEARCHES = (
    "",
    "m",
    "ka",
    "mora",
    "lindo kasa",
    "P-0031337",
    "2021-06-14",
    "fibrillation",
    "zq",
    "nobody here",
)


def new_home(folder, server):
    if server:
        Home(folder / "home").change(database=server.new_database())
    return Station(folder / "home")


def ingest(folder, server):
    """Real 12-leads, half of them ecgAware, all in the inbox at once. Meanwhile the reader zooms."""
    station, sources = new_home(folder, server), [rhms.read(INBOX / name) for name in SOURCES]

    def made(number, **details):
        record = replace(
            sources[number % 4], patient=replace(PATIENT, id=f"B-{number}"), alarms=(), vitals=()
        )
        return written(
            folder / str(number), replace(record, **details), ("escp", "ecgaware")[number // 4 % 2]
        )

    archive(station, sources[2])
    backlog = [made(number) for number in range(BACKLOG)]
    urgent = [made(4 * (BACKLOG + number) + 2, alarms=(Alarm("Button"),)) for number in range(ALARMS)]
    driver = Driver(station.home.root)
    driver.settle()
    window, keys, frames_s, alarms_s, awaited = driver.window, itertools.cycle("++--"), [], [], None
    start = checked = time.perf_counter()
    for path in backlog:
        path.rename(station.home.inbox / path.name)
    while True:
        frames_s.append(driver.timed(driver.press, next(keys)))
        driver.wait(lambda until=time.perf_counter() + 0.08: time.perf_counter() > until)  # noqa: B008
        now = time.perf_counter()
        if shown := window.alarms.shown:
            if awaited and shown[1].entry.patient_id == f"B-{awaited[0]}":
                alarms_s.append(now - awaited[1])
                awaited = None
            window.alarms.acknowledge()
        if urgent and not awaited and now - start > 0.3 + 3 * len(alarms_s):
            awaited = (path := urgent.pop()).name, now
            path.rename(station.home.inbox / path.name)
        if now - checked > 0.5:
            checked = now
            if not (awaited or any(station.home.inbox.iterdir()) or station.catalogue.unanalysed(60, 1)):
                break
    count = sum(entry.triage is not None for entry in station.catalogue.all()) - 1
    print(f"| {count} files taken in and analysed | {count / (now - start):.1f} a second | |")
    show("a zoom meanwhile", frames_s)
    show("from an alarm's arrival to its strip on screen", alarms_s)
    driver.workstation.close()


def soak(folder, server):
    """200 simulated 12-lead devices in emergency mode, in real time, into a window in use."""
    station = new_home(folder, server)
    archive(station, exam())
    driver = Driver(station.home.root)
    driver.settle()
    words = ["simulate", station.home.inbox, "--patients", 200, "--emergency", "--seconds", SOAK_S]
    keys, frames_s, waits_s = itertools.cycle("++--"), [], [0]
    with subprocess.Popen(
        [sys.executable, "-m", "rhms", *map(str, words)], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL
    ) as devices:
        while (
            devices.poll() is None or any(station.home.inbox.iterdir()) or station.catalogue.unanalysed(60, 1)
        ):
            frames_s.append(driver.timed(driver.press, next(keys)))
            driver.wait(lambda until=time.perf_counter() + 0.2: time.perf_counter() > until)  # noqa: B008
            with suppress(FileNotFoundError):
                waits_s.append(
                    max(
                        (time.time() - path.stat().st_mtime for path in station.home.inbox.iterdir()),
                        default=0,
                    )
                )
    driver.workstation.close()
    starts = defaultdict(list)
    for entry in station.catalogue.all():
        starts[entry.patient_id].append(entry.starts.timestamp())
    holes = sum(np.count_nonzero(np.diff(sorted(each)) > 30) for each in starts.values())
    print(
        f"| {sum(map(len, starts.values())) - 1} files of {len(starts) - 1} patients | {holes} missing"
        f" between them | |"
    )
    show("the longest wait in the inbox", waits_s)
    show("a zoom meanwhile", frames_s)


def worklist(folder, server):
    """Catalogue rows alone, five to a patient, one in fifty unread. The first 500 matches are fetched."""
    station, chance, rows = new_home(folder, server), random.Random(1), []
    catalogue, template = station.catalogue, station.catalogue.get(archive(station, exam())[0].key)
    parts = [a + b for a in "bdgklmnprstv" for b in ("a", "e", "i", "o", "u", "in", "or")]
    reports = ("Sinus rhythm. Normal ECG.",) * 8 + ("Atrial fibrillation.", "Left bundle branch block.")
    session = Session(station, USERS[1])
    for number in range(1, 1_000_001):
        person = random.Random(number // 5)
        entry = replace(
            template,
            exam_id=f"{chance.getrandbits(80):020x}",
            patient_key=f"{number // 5:016x}",
            patient_id=f"P-{number // 5:07}",
            patient_name=" ".join("".join(person.choices(parts, k=k)).title() for k in (2, 3)),
            starts=NOON - timedelta(seconds=300 * number),
            status=ExamStatus.CONFIRMED if number % 50 else ExamStatus.UNREAD,
            diagnosis=chance.choice(reports) if number % 50 else None,
        )
        rows.append(catalogue.row(entry, first_place(entry)))
        if number % 10_000 == 0:
            catalogue.database.add_all("exams", rows)
            rows.clear()
        if number in (100_000, 1_000_000):
            if server:  # As the server does by itself, in time.
                catalogue.database.rows("vacuum analyze exams")
            for words in SEARCHES:
                runs = timeit.repeat(
                    lambda w=words: Listing.of(session, w, WorklistScope.ALL), number=1, repeat=9
                )
                show(f"{number:,} exams, “{words}”", runs)


def main():
    with postgres.running(durable=True) as running:
        for name in sys.argv[1:] or ("ingest", "soak", "worklist"):
            for server in (None,) if name == "soak" else (None, running):
                print(f"| {'PostgreSQL' if server else 'SQLite'} | median | 95th percentile |")
                with tempfile.TemporaryDirectory() as folder:
                    {"ingest": ingest, "soak": soak, "worklist": worklist}[name](Path(folder), server)


if __name__ == "__main__":
    main()
