"""`rhms ingest` and `rhms list`."""

import time
from argparse import Namespace

from rhms.cli.output import OK, REFUSED, complain, emit, say
from rhms.clinic.analyst import Analyst
from rhms.clinic.intake import PATIENCE_S, POLL_S, Intake, Taken
from rhms.clinic.station import Station
from rhms.record.times import iso
from rhms.storage.home import default_root

# A single run is waited for, so it gives a stalled file less time than the standing service does.
_PATIENCE_ONCE_S = 5.0


def open_station(arguments: Namespace) -> Station:
    return Station(arguments.home or default_root())


def ingest(arguments: Namespace) -> int:
    station = open_station(arguments)
    for folder in arguments.unwatch:
        station.home.unwatch(folder)
    for folder in arguments.watch:
        station.home.watch(folder)
    if arguments.retry:
        station.retry(station.rejected.all())
    if not arguments.once:
        say(f"Watching {station.home.inbox}. Press Ctrl+C to stop.")

    analyst = Analyst(station)
    if not arguments.once:
        analyst.start()
    try:
        return _take_in(
            Intake(station, _PATIENCE_ONCE_S if arguments.once else PATIENCE_S), analyst, arguments.once
        )
    finally:
        analyst.stop()


def _take_in(intake: Intake, analyst: Analyst, is_once: bool) -> int:
    status, reported = OK, list[str]()
    while True:
        for outcome in intake.poll():
            if isinstance(outcome, Taken):
                verb = "archived as" if outcome.is_new else "already in the archive as"
                if outcome.source.name in (outcome.exam.archived.late_parts if outcome.exam.archived else ()):
                    verb = verb if outcome.is_new else "added to"
                say(f"{outcome.source.name}: {verb} {outcome.exam.key}.")
                for warning in outcome.exam.record.warnings if outcome.is_new else ():
                    say(f"  {warning}")
            else:
                status = REFUSED
                complain(f"{outcome.name}: {outcome.reason}. It is kept in {outcome.path.parent}.")
        if is_once:
            analyst.catch_up()
        problems = [*intake.problems, *analyst.problems]
        for problem in problems:
            if problem not in reported:
                complain(problem)
        reported = problems
        if is_once and not intake.waiting:
            for path in intake.left_to_senders:
                say(f"{path.name}: left for now, since its name says that it is unfinished.")
            return REFUSED if problems else status
        time.sleep(POLL_S)


def list_exams(arguments: Namespace) -> int:
    station = open_station(arguments)
    if count := sum(1 for _ in station.reindex()):
        complain(f"the catalogue was rebuilt from the archive's {count} exams.")
    entries = station.catalogue.worklist(arguments.search)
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
                    "path": str(entry.path),
                }
            )
        else:
            when = f"{entry.starts:%Y-%m-%d %H:%M:%S}" if entry.starts else "undated"
            verdict = entry.triage.verdict if entry.triage and entry.status.is_open else ""
            who = f"{entry.patient_name or 'no name'} ({entry.patient_id or 'no ID'})"
            state = f"{'ALARM' * entry.alarm:<5}  {entry.status:<11}  {verdict:<9}"
            say(f"{entry.exam_id}  {when:<19}  {state}  {who}")
    if not entries and not arguments.json:
        say("No exams.")
    return OK
