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
from functools import partial
from pathlib import Path

import numpy as np

import rhms
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.gui.worklist.listing import Listing, WorklistScope
from rhms.record import Alarm
from rhms.storage.catalogue import first_worklist_place
from rhms.storage.entries import ExamStatus
from rhms.storage.folder import StorageFolder
from tests.benchmarks.driving import Driver, print_times
from tests.support import postgres
from tests.support.clinic import USERS
from tests.support.records import NOON, PATIENT, archive, exam, written
from tests.support.shared import INBOX

SOURCE_FILES = ("alpha-1.scp", "alpha-2.scp", "beta-1.scp", "gamma-1.xml")
ALARM_SOURCE_INDEX = 2
"""The exam that is open in the window, and every file with an alarm, is made from this source."""
BACKLOG_FILES = 600
BACKLOG_FORMATS = ("escp", "ecgaware")
ALARM_FILES = 8
FIRST_ALARM_AFTER_S = 0.3
ALARM_EVERY_S = 3
IDLE_CHECK_EVERY_S = 0.5
ZOOM_KEYS = "++--"
LONGEST_EXAM_S = 60

SOAK_DEVICES = 200
SOAK_S = 120
LONGEST_GAP_S = 30
"""If two of a device's ECGs start further apart than this, one is missing between them."""

WORKLIST_SIZES = (100_000, 1_000_000)
ROWS_PER_INSERT = 10_000
EXAMS_PER_PATIENT = 5
ONE_UNREAD_IN = 50
SYLLABLES = [
    consonant + vowel for consonant in "bdgklmnprstv" for vowel in ("a", "e", "i", "o", "u", "in", "or")
]
DIAGNOSES = ("Sinus rhythm. Normal ECG.",) * 8 + ("Atrial fibrillation.", "Left bundle branch block.")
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


def new_station(folder, server):
    """Return a station on a new storage folder, whose databases are on the server if one is given."""
    if server:
        StorageFolder(folder / "home").update_settings(database=server.new_database())
    return Station(folder / "home")


def has_work_left(station):
    return any(station.storage.inbox.iterdir()) or bool(station.catalogue.due_for_analysis(LONGEST_EXAM_S, 1))


def let_window_run(driver, seconds):
    end = time.perf_counter() + seconds
    driver.wait(lambda: time.perf_counter() > end)


def write_exam(folder, sources, number, alarms=()):
    """Write a source as the exam of a new patient. The sources take turns, and each round has one format."""
    round_number, source_index = divmod(number, len(sources))
    patient = replace(PATIENT, id=f"B-{number}")
    record = replace(sources[source_index], patient=patient, alarms=alarms, vitals=())
    return written(folder / str(number), record, BACKLOG_FORMATS[round_number % len(BACKLOG_FORMATS)])


class AlarmTimer:
    """Sends files with an alarm one at a time, and times each until the window shows it."""

    def __init__(self, paths, inbox, window):
        self._unsent_paths = list(paths)
        self._inbox = inbox
        self._window = window
        self._awaited_patient_id = None
        self._sent_at = None
        self.delays_s = []

    @property
    def is_waiting(self):
        return self._awaited_patient_id is not None

    def acknowledge_shown_alarm(self, now):
        if not self._window.alarms.displayed:
            return
        alarm, context = self._window.alarms.displayed
        if self.is_waiting and context.entry.patient_id == self._awaited_patient_id:
            self.delays_s.append(now - self._sent_at)
            self._awaited_patient_id = None
        self._window.session.alarms.acknowledge(alarm)

    def send_next_if_due(self, now, start):
        is_due = now - start > FIRST_ALARM_AFTER_S + ALARM_EVERY_S * len(self.delays_s)
        if is_due and self._unsent_paths and not self.is_waiting:
            path = self._unsent_paths.pop()
            self._awaited_patient_id = f"B-{path.name}"
            self._sent_at = now
            path.rename(self._inbox / path.name)


def time_ingest(folder, server):
    """Put real 12-leads into the inbox all at once, half of them in ecgAware, while the reader zooms."""
    station = new_station(folder, server)
    sources = [rhms.read(INBOX / name) for name in SOURCE_FILES]
    archive(station, sources[ALARM_SOURCE_INDEX])
    backlog = [write_exam(folder, sources, number) for number in range(BACKLOG_FILES)]
    alarm_paths = []
    for round_number in range(BACKLOG_FILES, BACKLOG_FILES + ALARM_FILES):
        number = round_number * len(sources) + ALARM_SOURCE_INDEX
        alarm_paths.append(write_exam(folder, sources, number, alarms=(Alarm("Button"),)))

    driver = Driver(station.storage.root)
    driver.wait_until_idle()
    alarm_timer = AlarmTimer(alarm_paths, station.storage.inbox, driver.window)
    keys = itertools.cycle(ZOOM_KEYS)
    zoom_times_s = []
    start = time.perf_counter()
    checked_at = start
    for path in backlog:
        path.rename(station.storage.inbox / path.name)
    while True:
        zoom_times_s.append(driver.timed(driver.press, next(keys)))
        let_window_run(driver, seconds=0.08)
        now = time.perf_counter()
        alarm_timer.acknowledge_shown_alarm(now)
        alarm_timer.send_next_if_due(now, start)
        if now - checked_at > IDLE_CHECK_EVERY_S:
            checked_at = now
            if not alarm_timer.is_waiting and not has_work_left(station):
                break

    analysed_entries = [entry for entry in station.catalogue.all() if entry.triage is not None]
    file_count = len(analysed_entries) - 1  # The exam in the window was there before.
    print(f"| {file_count} files taken in and analysed | {file_count / (now - start):.1f} a second | |")
    print_times("a zoom meanwhile", zoom_times_s)
    print_times("from an alarm's arrival to its strip on screen", alarm_timer.delays_s)
    driver.controller.close()


def time_soak(folder, server):
    """Let 200 simulated 12-lead devices in emergency mode send in real time, while the reader zooms."""
    station = new_station(folder, server)
    archive(station, exam())
    driver = Driver(station.storage.root)
    driver.wait_until_idle()
    words = [
        "simulate",
        station.storage.inbox,
        "--patients",
        SOAK_DEVICES,
        "--emergency",
        "--seconds",
        SOAK_S,
    ]
    command = [sys.executable, "-m", "rhms", *map(str, words)]
    keys = itertools.cycle(ZOOM_KEYS)
    zoom_times_s = []
    waits_s = [0]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as simulator:
        while simulator.poll() is None or has_work_left(station):
            zoom_times_s.append(driver.timed(driver.press, next(keys)))
            let_window_run(driver, seconds=0.2)
            with suppress(FileNotFoundError):  # The intake may take a file while we look at it.
                waits_s.append(age_of_oldest_file_s(station.storage.inbox))
    driver.controller.close()
    print_missing_files(station)
    print_times("the longest wait in the inbox", waits_s)
    print_times("a zoom meanwhile", zoom_times_s)


def age_of_oldest_file_s(folder):
    return max((time.time() - path.stat().st_mtime for path in folder.iterdir()), default=0)


def print_missing_files(station):
    starts_by_patient = defaultdict(list)
    for entry in station.catalogue.all():
        starts_by_patient[entry.patient_id].append(entry.first_sample_time.timestamp())
    missing_count = 0
    for starts in starts_by_patient.values():
        missing_count += np.count_nonzero(np.diff(sorted(starts)) > LONGEST_GAP_S)
    # The exam in the window, and its patient, were there before.
    file_count = sum(map(len, starts_by_patient.values())) - 1
    patient_count = len(starts_by_patient) - 1
    print(f"| {file_count} files of {patient_count} patients | {missing_count} missing between them | |")


def time_worklist(folder, server):
    """Fill the catalogue with rows that have no files, and time fetching the first 500 matches."""
    station = new_station(folder, server)
    catalogue = station.catalogue
    (real_exam,) = archive(station, exam())
    template = catalogue.get(real_exam.key)
    session = Session(station, USERS[1])
    generator = random.Random(1)
    rows = []
    for number in range(1, max(WORKLIST_SIZES) + 1):
        entry = invent_entry(template, number, generator)
        rows.append(catalogue.to_row(entry, first_worklist_place(entry)))
        if number % ROWS_PER_INSERT == 0:
            catalogue.database.insert_all("exams", rows)
            rows.clear()
        if number in WORKLIST_SIZES:
            if server:  # The server would do this by itself, in time.
                catalogue.database.execute("vacuum analyze exams")
            time_searches(session, number)


def invent_entry(template, number, generator):
    patient_number = number // EXAMS_PER_PATIENT
    is_unread = number % ONE_UNREAD_IN == 0
    return replace(
        template,
        exam_id=f"{generator.getrandbits(80):020x}",
        patient_key=f"{patient_number:016x}",
        patient_id=f"P-{patient_number:07}",
        patient_name=invent_name(patient_number),
        first_sample_time=NOON - timedelta(minutes=5 * number),
        status=ExamStatus.UNREAD if is_unread else ExamStatus.CONFIRMED,
        diagnosis=None if is_unread else generator.choice(DIAGNOSES),
    )


def invent_name(patient_number):
    generator = random.Random(patient_number)
    given_name = "".join(generator.choices(SYLLABLES, k=2))
    family_name = "".join(generator.choices(SYLLABLES, k=3))
    return f"{given_name} {family_name}".title()


def time_searches(session, exam_count):
    for words in SEARCHES:
        search = partial(Listing.fetch, session, words, WorklistScope.ALL)
        print_times(f"{exam_count:,} exams, “{words}”", timeit.repeat(search, number=1, repeat=9))


BENCHMARKS = {"ingest": time_ingest, "soak": time_soak, "worklist": time_worklist}


def main():
    with postgres.running(durable=True) as postgres_server:
        for name in sys.argv[1:] or BENCHMARKS:
            servers = [None] if name == "soak" else [None, postgres_server]
            for server in servers:
                print(f"| {'PostgreSQL' if server else 'SQLite'} | median | 95th percentile |")
                with tempfile.TemporaryDirectory() as folder:
                    BENCHMARKS[name](Path(folder), server)


if __name__ == "__main__":
    main()
