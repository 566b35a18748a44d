"""Checking a storage unit, and rebuilding its catalogue."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from rhms import formats
from rhms.clinic.exams.model import entry_of
from rhms.clinic.exams.segments import PIECE
from rhms.clinic.patients.refiling import RULINGS
from rhms.clinic.station import Station
from rhms.record import RhmsError
from rhms.record.errors import sentence
from rhms.storage import durable, exam_records
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import Action
from rhms.storage.db.database import DatabaseError
from rhms.storage.heart_rates import HeartRates
from rhms.storage.studies import Study

_REBUILD = "`rhms rebuild` mends that."


@dataclass
class Verification:
    exams: int = 0
    entries: int = 0
    last_hash: str = ""
    problems: list[str] = field(default_factory=list)


def verify(station: Station, progress: Callable[[int], None] = lambda _: None) -> Verification:
    """Holds the archive, the catalogue and the audit log against each other. Others can work meanwhile."""
    result = Verification()
    station.books.recover()
    for database in (station.catalogue.database, station.register.database):
        result.problems += [f"{database.location} is damaged: {each}" for each in database.damage()[:3]]
    result.problems += station.audit.faults()
    # What is expected is gathered first, so that an exam that arrives meanwhile is not missed.
    listed, logged = {entry.exam_id for entry in station.catalogue.all()}, _received(station)
    found = set()
    for folder in station.archive.folders():
        found.add(folder.name)
        with station.locks.exam(folder.name):
            try:
                result.problems += (f"{folder}: {fault}" for fault in _faults(station, folder))
            except DatabaseError:
                raise
            except (RhmsError, OSError) as error:
                result.problems.append(sentence(error))
        progress(len(found))
    result.problems += [
        f"Exam {key} was received, and is not in the archive." for key in sorted((listed | logged) - found)
    ]
    result.problems += HeartRates(station.home.archive).faults()
    with station.locks.exam(RULINGS):
        rulings = {
            e.facts["patient"]: e.facts.get("sha256")
            for e in station.audit.all()
            if e.action == Action.FILING and "patient" in e.facts
        }
        for path in (station.rulings.path(key) for key in rulings):
            if _digest(path) != rulings[path.stem]:
                result.problems.append(f"{path} is not as the audit log has it.")
    last = station.audit.last()
    return replace(result, exams=len(found), entries=last.number, last_hash=last.hash)


def refill(
    station: Station, actor: str, progress: Callable[[int], None] = lambda _: None
) -> tuple[int, list[str]]:
    """Fills a cleared catalogue. Returns how many exams it has, and the IDs of those that are gone."""
    expected, count = _received(station), 0
    for count, _ in enumerate(station.reindex(), 1):
        progress(count)
    lost = sorted(expected - {folder.name for folder in station.archive.folders()})
    with station.register.transaction():
        for key in lost:
            station.log(Action.LOST, key, actor)
        station.log(Action.REBUILD, None, actor, exams=count)
    return count, lost


def _received(station: Station) -> set[str]:
    keys: set[str] = set()
    for entry in station.audit.all():
        if entry.action == Action.RECEIVED:
            keys.add(str(entry.exam_id))
        elif entry.action == Action.LOST:
            keys.discard(str(entry.exam_id))
    return keys


def _faults(station: Station, folder: Path) -> Iterator[str]:
    archived = ArchivedExam.at(folder)
    deeds = station.audit.of_exam(archived.exam_id, Action.RECEIVED, Action.CHANGE)
    pieces = [deed.facts[PIECE] for deed in deeds if PIECE in deed.facts]
    arrivals = [deed for deed in deeds if deed.action == Action.RECEIVED and PIECE not in deed.facts]
    saves = [
        deed
        for deed in deeds
        if deed.action == Action.CHANGE and deed.number > (arrivals[-1].number if arrivals else 0)
    ]
    if arrivals and arrivals[-1].facts.get("sha256") != archived.sha256:
        yield "its receipt does not agree with the audit log."
    for name, digest in archived.digests.items():
        if not (path := archived.as_received(name)).exists():
            yield f"a file in {path.parent.name}/ is missing."
            return
        if durable.sha256(path) != digest:
            yield f"a file in {path.parent.name}/ is not as it was received."
    for action, path in (
        (Action.FILING, archived.filing_path),
        (Action.MARK_READ, archived.marked_read_path),
    ):
        decisions = [e for e in station.audit.of_exam(archived.exam_id, action) if "patient" not in e.facts]
        if _digest(path) != (decisions[-1].facts.get("sha256") if decisions else None):
            yield f"{path.name} is not as the audit log has it."
    if saves:
        if durable.sha256(archived.report_path) != saves[-1].facts.get("sha256"):
            yield f"the record is not as {saves[-1].actor} saved it at {saves[-1].at}."
    elif archived.has_copy:
        if (
            formats.read(archived.copy_path).signed_report
            and not exam_records.original(archived).signed_report
        ):
            yield "its copy has a report that the audit log knows nothing of."
    elif (
        archived.received_path != archived.original_path
        and durable.sha256(archived.report_path) != archived.sha256
    ):
        yield "the record has been changed, and the audit log knows nothing of that."
    entry, known = entry_of(station.read(archived), archived), station.catalogue.get(archived.exam_id)
    if pieces or archived.is_joined:
        yield from Study(archived).faults(pieces) if archived.is_joined else ["its later pieces are missing."]
    if known is None:
        yield f"it is not in the catalogue. {_REBUILD}"
    elif replace(known, triage=None, due_at=None) != replace(entry, triage=None):
        yield f"the catalogue describes it otherwise. {_REBUILD}"


def _digest(path: Path) -> str | None:
    return durable.sha256(path) if path.exists() else None
