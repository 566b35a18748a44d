"""`rhms ingest` and `rhms list`."""

import signal
import threading
import time
from argparse import Namespace

from rhms.cli.output import OK, REFUSED, complain, emit, say
from rhms.cli.signing_in import open_session, open_station
from rhms.clinic.ingest.analysis_queue import AnalysisQueue
from rhms.clinic.ingest.intake import POLL_S, Intake
from rhms.clinic.ingest.storage_service import StorageService, heavy_duties, news_of
from rhms.clinic.ingest.workers import News, Worker, help_with
from rhms.clinic.monitoring import notifications
from rhms.clinic.monitoring.escalation import dispatch
from rhms.clinic.station import Station
from rhms.clinic.users import administration
from rhms.record.times import iso
from rhms.storage.audit import Action
from rhms.storage.rejected import Rejection

# A single run is waited for, so it gives a stalled file less time than the standing service does.
_PATIENCE_ONCE_S = 5.0


def ingest(arguments: Namespace) -> int:
    station = open_station(arguments)
    if arguments.unwatch or arguments.watch:
        session = open_session(arguments)
        for folder in (*arguments.unwatch, *arguments.watch):
            administration.set_watched(session, folder, folder in arguments.watch)
    if arguments.retry:
        station.retry(station.rejected.all())
    return _once(station) if arguments.once else _serve(station)


def _serve(station: Station) -> int:
    service, reported = StorageService(station, _tell), list[str]()
    stopping = threading.Event()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    say(f"Watching {station.home.inbox}. Press Ctrl+C to stop.")
    service.start()
    try:
        while not stopping.wait(POLL_S):
            reported = _report(service.problems, reported)
    finally:
        service.stop()
    return OK


def _once(station: Station) -> int:
    intake, analyst = Intake(station, _PATIENCE_ONCE_S), AnalysisQueue(station)
    status, reported = OK, list[str]()
    beside = Worker(heavy_duties(station)["analysis"], _tell, station)
    beside.start()
    try:
        while True:
            for outcome in intake.poll():
                _tell(news_of(outcome))
                status = REFUSED if isinstance(outcome, Rejection) else status
            reported = _report(intake.problems, reported)
            if not intake.waiting:
                break
            time.sleep(POLL_S)
        analyst.catch_up()
        while (state := beside.state).is_heavy and not state.problems:  # A long recording is in its hands.
            time.sleep(POLL_S)
    finally:
        beside.stop()
    analyst.catch_up()
    reported = _report([*reported, *analyst.problems], reported)
    for path in intake.left_to_senders:
        say(f"{path.name}: left for now, since its name says that it is unfinished.")
    station.alarms.check_silence()
    dispatch(station)
    notifications.deliver_due(station)
    _report(notifications.problems(station), [])
    return REFUSED if reported else status


def help_out(arguments: Namespace) -> int:
    help_with(heavy_duties(Station(arguments.home, name=arguments.station))[arguments.duty])
    return OK


def _tell(news: News) -> None:
    (complain if news.is_refusal else say)(news.text)


def _report(problems: list[str], reported: list[str]) -> list[str]:
    for problem in problems:
        if problem not in reported:
            complain(problem)
    return problems


def list_exams(arguments: Namespace) -> int:
    session = open_session(arguments)
    station = session.station
    if count := sum(1 for _ in station.reindex()):
        complain(f"the catalogue was rebuilt from the archive's {count} exams.")
    _report(station.books.recover(), [])
    entries = session.worklist(arguments.search)
    if session.user:
        session.log(Action.LIST, exams=len(entries))
    alarms: dict[str | None, list[str]] = {}
    for cause in (cause for alert in station.alarms.open() for cause in alert.raised):
        alarms.setdefault(cause.exam_id, []).append(cause.reason)
    for entry in entries:
        if arguments.json:
            emit(
                {
                    "exam_id": entry.exam_id,
                    "patient_id": entry.patient_id,
                    "patient_key": entry.patient_key,
                    "patient_name": entry.patient_name,
                    "acquired": iso(entry.acquired),
                    "status": entry.status,
                    "alarm": entry.alarm,
                    "diagnosis": entry.diagnosis,
                    "verdict": entry.triage and entry.triage.verdict,
                    "finding": entry.triage and entry.triage.headline,
                    "open_alarms": [] if entry.is_withheld else alarms.get(entry.exam_id, []),
                    "identity": None if entry.is_settled else entry.doubt,
                    "incident": entry.incident,
                    "restricted": entry.is_withheld,
                    "path": None if entry.is_withheld else str(entry.path),
                }
            )
        else:
            when = f"{entry.starts:%Y-%m-%d %H:%M:%S}" if entry.starts else "undated"
            verdict = entry.triage.verdict if entry.triage and entry.status.is_open else ""
            who = f"{entry.patient_name or 'no name'} ({entry.patient_id or 'no ID'})"
            who = "restricted" if entry.is_withheld else who
            state = (
                f"{'ALARM' * (entry.alarm or entry.exam_id in alarms):<5}  {entry.status:<11}  {verdict:<9}"
            )
            say(f"{entry.exam_id}  {when:<19}  {state}  {who}")
    if not entries and not arguments.json:
        say("No exams.")
    return OK
