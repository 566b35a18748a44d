"""Converts catalogue entries to and from rows of the `exams` table, whose columns are a stored format."""

import hashlib
from datetime import date, datetime
from pathlib import Path

from rhms import analysis
from rhms.analysis.interpretation import Classification
from rhms.record import Restriction, Sex, times
from rhms.storage.db.database import Row, storable_text
from rhms.storage.entries import CatalogueEntry, ExamStatus, IdentityProblem, Triage, normalise_for_search

# These are the values of the `restriction` column.
UNRESTRICTED = 0
PARTLY_RESTRICTED = 1
WHOLLY_RESTRICTED = 2

ROW_VERSION = 1
"""Raise this whenever the same exam would get another row. Older rows are then made anew, bit by bit."""

_ID_KEY_LENGTH = 24


def to_row(entry: CatalogueEntry, place: int, root: Path) -> Row:
    """Return an entry as a row, with its path relative to `root`. `place` is its place in the worklist."""
    triage = entry.triage
    identity_text = _searchable(_identity_texts(entry))
    clinical_text = _searchable([entry.diagnosis, entry.incident])
    return {
        "place": place,
        "exam_id": entry.exam_id,
        "path": entry.path.relative_to(root).as_posix(),
        "patient_key": entry.patient_key,
        "filed_key": entry.filed_patient_key,
        "patient_id": entry.patient_id,
        "patient_name": entry.patient_name,
        "birth_date": entry.birth_date.isoformat() if entry.birth_date else None,
        "acquired": times.iso(entry.acquired),
        "starts": times.iso(entry.first_sample_time),
        "received": times.iso(entry.received_at),
        "recorded_s": entry.recorded_s,
        "lead_count": entry.lead_count,
        "alarm": entry.alarm,
        "status": entry.status.value,
        "diagnosis": entry.diagnosis,
        "verdict": triage.classification.value if triage else None,
        "headline": triage.headline if triage else None,
        "analyser": analysis.VERSION if triage else 0,
        "af_burden": triage.af_burden if triage else None,
        "analysed_s": triage.analysed_s if triage else None,
        "due_at": entry.analysis_due_at,
        "study": entry.study_key,
        "phone_key": entry.phone_key,
        "restriction": _restriction_level(entry.restriction),
        "specialties": _specialties_text(entry.restriction),
        "doubt": entry.identity_problem.value if entry.identity_problem else None,
        "is_settled": entry.is_identity_resolved,
        "incident": entry.incident,
        "id_key": id_key(entry.patient_id) if entry.patient_id else None,
        # The identity comes first, so that a search of a partly restricted exam can stop at its end.
        "search_text": f"{identity_text} {clinical_text}",
        "identity_length": len(identity_text),
        "sex": entry.sex.value if entry.sex else None,
        "signed_here": entry.is_signed_here,
        "row_version": ROW_VERSION,
    }


def from_row(row: Row, root: Path) -> CatalogueEntry:
    return CatalogueEntry(
        exam_id=row["exam_id"],
        path=root / row["path"],
        patient_key=row["patient_key"],
        patient_id=row["patient_id"],
        patient_name=row["patient_name"],
        birth_date=read_birth_date(row),
        acquired=times.from_iso(row["acquired"]),
        first_sample_time=times.from_iso(row["starts"]),
        received_at=datetime.fromisoformat(row["received"]),
        recorded_s=row["recorded_s"],
        lead_count=row["lead_count"],
        alarm=bool(row["alarm"]),
        status=ExamStatus(row["status"]),
        diagnosis=row["diagnosis"],
        triage=_read_triage(row),
        filed_patient_key=row["filed_key"],
        identity_problem=IdentityProblem(row["doubt"]) if row["doubt"] else None,
        is_identity_resolved=bool(row["is_settled"]),
        incident=row["incident"],
        study_key=row["study"],
        phone_key=row["phone_key"],
        analysis_due_at=row["due_at"],
        restriction=_read_restriction(row),
        sex=Sex(row["sex"]) if row["sex"] else None,
        is_signed_here=None if row["signed_here"] is None else bool(row["signed_here"]),
    )


def read_birth_date(row: Row) -> date | None:
    return date.fromisoformat(row["birth_date"]) if row["birth_date"] else None


def id_key(patient_id: str) -> str:
    """Return what a patient's ID is looked up by. It is a hash, since an index limits the length of text."""
    return hashlib.sha256(normalise_for_search(storable_text(patient_id)).encode()).hexdigest()[
        :_ID_KEY_LENGTH
    ]


def _identity_texts(entry: CatalogueEntry) -> list[str | None]:
    """Return the patient's name and ID, and the exam's date in each way that someone might type it."""
    texts = [entry.patient_name, entry.patient_id]
    if not any(texts):  # The worklist names it by its file.
        texts.append(entry.path.stem)
    if day := entry.first_sample_time:
        texts += [times.format_date(day), f"{day:%Y-%m-%d %d.%m.%Y %d/%m/%Y}", times.MONTHS[day.month - 1]]
    return texts


def _searchable(texts: list[str | None]) -> str:
    return normalise_for_search(storable_text(" ".join(filter(None, texts))))


def _restriction_level(restriction: Restriction | None) -> int:
    if restriction is None:
        return UNRESTRICTED
    return WHOLLY_RESTRICTED if restriction.listed_only else PARTLY_RESTRICTED


def _specialties_text(restriction: Restriction | None) -> str:
    """Return the codes with a comma on both sides of each, as `,3,12,`, so that `like` can find one."""
    codes = restriction.specialties if restriction else ()
    return "," + "".join(f"{code}," for code in codes)


def _read_restriction(row: Row) -> Restriction | None:
    if row["restriction"] == UNRESTRICTED:
        return None
    specialties = tuple(int(code) for code in row["specialties"].split(",") if code)
    return Restriction(row["restriction"] == WHOLLY_RESTRICTED, specialties)


def _read_triage(row: Row) -> Triage | None:
    """Return None unless the present analyser, or a later one, made the classification."""
    if row["analyser"] < analysis.VERSION:
        return None
    return Triage(Classification(row["verdict"]), row["headline"], row["af_burden"], row["analysed_s"])
