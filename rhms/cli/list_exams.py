"""`rhms list` prints the worklist."""

from argparse import Namespace

from rhms.cli.output import OK, complain, emit, say
from rhms.cli.signing_in import open_station, sign_in_at
from rhms.record.times import iso


def run(arguments: Namespace) -> int:
    station = open_station(arguments)
    session = sign_in_at(station, arguments)
    if count := station.reindexer.reindex_all():
        complain(f"the catalogue was rebuilt from the archive's {count} exams.")
    for problem in station.transactions.recover():
        complain(problem)
    entries = session.worklist.search(arguments.search)
    session.worklist.log_listed(len(entries))
    alarms: dict[str | None, list[str]] = {}
    for cause in (cause for alert in session.alarms.open() for cause in alert.raised):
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
