"""Settling whose exams are whose. Any user may, every step can be undone, and no record file changes."""

import secrets
from collections.abc import Sequence

from rhms.clinic.exams.model import Exam
from rhms.clinic.ingest import senders
from rhms.clinic.patients import identity
from rhms.clinic.session import Session
from rhms.clinic.users.access import DeniedError
from rhms.record import Patient, RhmsError
from rhms.storage import filing
from rhms.storage.audit import Action, AuditEvent
from rhms.storage.entries import CatalogueEntry, IdentityProblem
from rhms.storage.filing import Filing, PatientMerge
from rhms.storage.journal import JournalEntry

_MAX_QUEUE = 1000
_MAX_LETTERS = 200
# All rulings share one lock, so that two stations cannot merge two patients into each other.
RULINGS = "patients"


class FilingError(RhmsError):
    """An exam or a patient cannot be filed that way."""


def queue(session: Session) -> list[CatalogueEntry]:
    """One exam of each patient who is in doubt."""
    entries = session.seen(session.station.catalogue.in_doubt(_MAX_QUEUE))
    return list({entry.patient_key: entry for entry in entries}.values())


def people(session: Session, exam: Exam | None, search: str, limit: int = 500) -> list[CatalogueEntry]:
    """One exam of each other patient that a search finds; with no words, of those with the same ID."""
    if search.strip():
        entries = session.worklist(search, limit)
    else:
        entries = session.seen(
            session.station.catalogue.with_patient_id((exam and exam.record.patient.id) or "")
        )
    others = [e for e in entries if e.patient_key != (exam and exam.patient_key) and not e.is_withheld]
    # Each under the identity that they go by, not one that was merged into it.
    return list(
        {e.patient_key: e for e in sorted(others, key=lambda e: e.filed_key == e.patient_key)}.values()
    )


def merged(session: Session, patient_key: str) -> list[CatalogueEntry]:
    """One exam of each patient who has been merged into this one."""
    entries = session.seen(session.station.catalogue.of_patient(patient_key))
    return list({entry.filed_key: entry for entry in entries if entry.filed_key != patient_key}.values())


def merge(session: Session, exam: Exam, into_key: str) -> None:
    """All the exams of this exam's patient, and those still to come, become the other's."""
    station = session.station
    with station.locks.exam(RULINGS):
        (key, _), (target, _) = station.rulings.resolve(exam.filed_key), station.rulings.resolve(into_key)
        if key == target:
            raise FilingError("They are one patient already.")
        _rule(session, exam, key, PatientMerge(target, station.rulings.of(key).is_distinct), [key, target])


def unmerge(session: Session, exam: Exam, filed_key: str) -> None:
    """Exams that came under that identity since the merge go back with it."""
    station = session.station
    with station.locks.exam(RULINGS):
        ruling, (current, _) = station.rulings.of(filed_key), station.rulings.resolve(filed_key)
        if ruling.merged_into is None:
            raise FilingError("That patient has not been merged.")
        _rule(session, exam, filed_key, PatientMerge(None, ruling.is_distinct), [filed_key, current])


def assign_number(session: Session, number: str, to: CatalogueEntry | None) -> None:
    """What has come from a phone number that was unknown, and is still to come, becomes that patient's.

    With None, that is undone.
    """
    station, key = session.station, senders.key_of(number)
    session.refresh()
    if to and session.is_restricted(to.restriction):
        raise DeniedError("That patient's exam is for other specialties (tag 211).")
    with station.locks.exam(RULINGS):
        if to and station.rulings.resolve(to.patient_key)[0] == key:
            raise FilingError("That exam came from this number itself. Choose one that names its patient.")
        touched = [key, station.rulings.resolve(key)[0]]
        _write_ruling(session, None, key, PatientMerge(to.patient_key if to else None), touched)


def set_distinct(session: Session, exam: Exam, is_distinct: bool) -> None:
    """Takes a patient out of the queue as a person of their own, or puts them back."""
    with session.station.locks.exam(RULINGS):
        if session.station.rulings.of(exam.patient_key).merged_into:
            raise FilingError("This patient has just been merged into another.")
        _rule(session, exam, exam.patient_key, PatientMerge(None, is_distinct), [exam.patient_key])


def reassign(session: Session, exam: Exam, to: CatalogueEntry | Patient) -> Exam:
    """One exam, to the patient of another exam or to one who is described. Later files are not affected."""
    if isinstance(to, CatalogueEntry):
        patient, key = session.load(to.path).record.patient, to.filed_key
    else:
        patient = to
        if any(len(text or "") > _MAX_LETTERS for text in (to.id, to.name)):
            raise FilingError(f"A name or an ID has up to {_MAX_LETTERS} characters.")
        key, doubt = identity.identify(to, secrets.token_hex(8), session.station.catalogue)
        if doubt is IdentityProblem.UNIDENTIFIED:
            raise FilingError("A patient needs an ID, or a name and a birth date.")
        if doubt is IdentityProblem.CONFLICT:
            raise FilingError(f"The ID {to.id} is another patient's. Search for it, and choose them.")
    return file(session, exam, Filing.of(key, patient, session.user.name if session.user else session.actor))


def undo_reassignment(session: Session, exam: Exam) -> Exam:
    return file(session, exam, Filing())


def file(session: Session, exam: Exam, wanted: Filing) -> Exam:
    _check(session, exam)
    assert exam.archived
    station, path = session.station, exam.archived.filing_path
    details = {
        "reassigned_to": wanted.patient_key,
        "incident": wanted.incident,
        "is_moved": wanted.patient_key != exam.filing.patient_key,
    }
    deed = AuditEvent(session.actor, station.name, Action.FILING, exam.key, details)
    return station.change(
        exam.archived, path, deed, lambda check: filing.write(path, wanted, station.register.now(), check)
    )


def _rule(session: Session, exam: Exam, key: str, ruling: PatientMerge, touched: Sequence[str]) -> None:
    _check(session, exam)
    _write_ruling(session, exam.key, key, ruling, touched)


def _write_ruling(
    session: Session, exam_id: str | None, key: str, ruling: PatientMerge, touched: Sequence[str]
) -> None:
    station, path = session.station, session.station.rulings.path(key)
    details = {"patient": key, "merged_into": ruling.merged_into, "is_distinct": ruling.is_distinct}
    note = JournalEntry(
        path,
        None,
        AuditEvent(session.actor, station.name, Action.FILING, exam_id, details),
        None,
        tuple(touched),
    )
    station.books.change(
        RULINGS, note, lambda check: filing.write(path, ruling, station.register.now(), check)
    )


def _check(session: Session, exam: Exam) -> None:
    session.refresh()
    if exam.archived is None:
        raise FilingError("This file is not in the archive.")
    if session.is_restricted(exam.record.restriction):
        raise DeniedError("This exam is for other specialties (tag 211), so you cannot file it.")
