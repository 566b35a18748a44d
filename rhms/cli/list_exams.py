"""`rhms list` prints the worklist."""

from argparse import Namespace
from collections.abc import Iterable

from rhms.analysis.interpretation import Classification
from rhms.cli.output import OK, Json, complain, print_json, say
from rhms.cli.signing_in import open_station, sign_in_at
from rhms.record.times import iso
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import ClinicAlarm


def run(arguments: Namespace) -> int:
    station = open_station(arguments)
    session = sign_in_at(station, arguments)
    if exam_count := station.reindexer.reindex_all():
        complain(f"the catalogue was rebuilt from the archive's {exam_count} exams.")
    for problem in station.transactions.recover():
        complain(problem)
    station.upgrader.upgrade()

    entries = session.worklist.search(arguments.search)
    session.worklist.log_listed(len(entries))
    reasons_by_exam = _alarm_reasons_by_exam(session.alarms.unacknowledged())
    for entry in entries:
        alarm_reasons = reasons_by_exam.get(entry.exam_id, [])
        if arguments.json:
            print_json(_as_json(entry, alarm_reasons))
        else:
            say(_describe(entry, has_open_alarm=bool(alarm_reasons)))
    if not entries and not arguments.json:
        say("No exams.")
    return OK


def _alarm_reasons_by_exam(alarms: Iterable[ClinicAlarm]) -> dict[str | None, list[str]]:
    reasons: dict[str | None, list[str]] = {}
    for alarm in alarms:
        for cause in alarm.occurrences:
            reasons.setdefault(cause.exam_id, []).append(cause.reason)
    return reasons


def _as_json(entry: CatalogueEntry, alarm_reasons: list[str]) -> Json:
    """Return what `--json` prints. Its keys are public, and are listed in docs/interface.md."""
    return {
        "exam_id": entry.exam_id,
        "patient_id": entry.patient_id,
        "patient_key": entry.patient_key,
        "patient_name": entry.patient_name,
        "acquired": iso(entry.acquired),
        "status": entry.status,
        "signed_here": entry.is_signed_here,
        "alarm": entry.alarm,
        "diagnosis": entry.diagnosis,
        "verdict": entry.triage.classification if entry.triage else None,
        "finding": entry.triage.headline if entry.triage else None,
        "open_alarms": [] if entry.is_redacted else alarm_reasons,
        "identity": None if entry.is_identity_resolved else entry.identity_problem,
        "incident": entry.incident,
        "restricted": entry.is_redacted,
        "path": None if entry.is_redacted else str(entry.path),
    }


def _describe(entry: CatalogueEntry, has_open_alarm: bool) -> str:
    recorded = f"{entry.first_sample_time:%Y-%m-%d %H:%M:%S}" if entry.first_sample_time else "undated"
    alarm = "ALARM" if entry.alarm or has_open_alarm else ""
    columns = [
        entry.exam_id,
        f"{recorded:<19}",
        f"{alarm:<5}",
        f"{entry.status:<11}",
        f"{_describe_classification(entry):<12}",
        _describe_patient(entry),
    ]
    return "  ".join(columns)


def _describe_classification(entry: CatalogueEntry) -> str:
    """Return our classification of an exam, which is shown only until a physician has read it."""
    if entry.triage is None or not entry.status.is_open:
        return ""
    if entry.triage.classification == Classification.UNCLASSIFIED:
        return "unclassified"
    return entry.triage.classification


def _describe_patient(entry: CatalogueEntry) -> str:
    if entry.is_redacted:
        return "restricted to other specialties"
    return f"{entry.patient_name or 'no name'} ({entry.patient_id or 'no ID'})"
