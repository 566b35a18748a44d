"""Keeps people's decisions about whose an exam is: filings of exams, and merges of patients.

They are kept in the archive, beside the records. The JSON keys here are a stored format.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from rhms.record import Patient, Sex
from rhms.storage import durable
from rhms.storage.durable import StorageError

VERSION = 2
MERGES_KEY = "patients"
"""All merges share this lock and journal key, so two stations cannot merge two patients into each other."""


@dataclass(frozen=True)
class Filing:
    """Describes the patient that one exam has been reassigned to, and the incident that it belongs to."""

    patient_key: str | None = None
    """This and the patient's details below are set only if the exam has been reassigned."""
    patient_id: str | None = None
    given_name: str | None = None
    family_name: str | None = None
    birth_date: str | None = None
    sex: str | None = None
    decided_by: str | None = None
    incident: str | None = None
    move_count: int = 0
    """It has been moved to another patient this many times. Moving it back counts too."""
    move_reason: str | None = None
    """This is the reason that was given for the last move."""
    withdrawn_report_count: int = 0
    """The record had this many reports at the last move. They were signed for another patient."""

    @classmethod
    def for_patient(cls, patient_key: str, patient: Patient, decided_by: str) -> "Filing":
        family_names = filter(None, (patient.family_name, patient.second_family_name))
        return cls(
            patient_key=patient_key,
            patient_id=patient.id,
            given_name=patient.given_name,
            family_name=" ".join(family_names) or None,
            birth_date=patient.birth_date.isoformat() if patient.birth_date else None,
            sex=patient.sex,
            decided_by=decided_by,
        )

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Filing":
        _check_keys(content, cls().to_json())
        return cls(
            patient_key=content.get("patient_key"),
            patient_id=content.get("patient_id"),
            given_name=content.get("given_name"),
            family_name=content.get("family_name"),
            birth_date=content.get("birth_date"),
            sex=content.get("sex"),
            decided_by=content.get("by"),
            incident=content.get("incident"),
            move_count=int(content.get("moves", 0)),
            move_reason=content.get("reason"),
            withdrawn_report_count=int(content.get("withdrawn_reports", 0)),
        )

    def to_json(self) -> dict[str, object]:
        return {
            "patient_key": self.patient_key,
            "patient_id": self.patient_id,
            "given_name": self.given_name,
            "family_name": self.family_name,
            "birth_date": self.birth_date,
            "sex": self.sex,
            "by": self.decided_by,
            "incident": self.incident,
            "moves": self.move_count,
            "reason": self.move_reason,
            "withdrawn_reports": self.withdrawn_report_count,
        }

    def with_patient_of(self, other: "Filing") -> "Filing":
        """Return this filing with the other one's patient. Its incident and its moves stay."""
        return replace(
            other,
            incident=self.incident,
            move_count=self.move_count,
            move_reason=self.move_reason,
            withdrawn_report_count=self.withdrawn_report_count,
        )

    @property
    def patient(self) -> Patient:
        return Patient(
            id=self.patient_id,
            given_name=self.given_name,
            family_name=self.family_name,
            birth_date=date.fromisoformat(self.birth_date) if self.birth_date else None,
            sex=Sex(self.sex) if self.sex else None,
        )


@dataclass(frozen=True)
class PatientMerge:
    """Describes the decision that one patient is the same person as another, or is not."""

    merged_into: str | None = None
    is_distinct: bool = False
    """This is true if they have been found to be a person of their own, whatever their ID."""

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "PatientMerge":
        _check_keys(content, cls().to_json())
        return cls(merged_into=content.get("merged_into"), is_distinct=content.get("is_distinct", False))

    def to_json(self) -> dict[str, object]:
        return {"merged_into": self.merged_into, "is_distinct": self.is_distinct}


def _check_keys(content: Mapping[str, object], known: Mapping[str, object]) -> None:
    """Raise `ValueError` for an unknown key. Ignoring a misspelt one would silently undo a decision."""
    if unknown_keys := set(content) - set(known):
        raise ValueError(f"unknown keys: {unknown_keys}")


Decision = TypeVar("Decision", Filing, PatientMerge)


def read(path: Path, decision_class: type[Decision]) -> Decision:
    """Return the decision in a file, or an empty one if there is no file."""
    try:
        content = durable.read_json(path, VERSION)
        del content["version"]
        content.pop("stamp", None)
        return decision_class.from_json(content)
    except FileNotFoundError:
        return decision_class()
    except (TypeError, ValueError) as error:
        raise StorageError(path, "the file is damaged") from error


def write(path: Path, decision: Filing | PatientMerge, stamp: float, check: Callable[[Path], object]) -> None:
    """Store a decision. `stamp` sets it apart from an earlier decision with the same content."""
    durable.make_folder(path.parent)
    durable.write_json(path, VERSION, decision.to_json() | {"stamp": stamp}, check)


class PatientMerges:
    """Reads the archive's merges of patients, of which each patient has one file at most."""

    def __init__(self, archive_root: Path) -> None:
        self.folder = archive_root / "patients"

    def path(self, patient_key: str) -> Path:
        return self.folder / f"{patient_key}.json"

    def get(self, patient_key: str) -> PatientMerge:
        return read(self.path(patient_key), PatientMerge)

    def resolve(self, patient_key: str) -> tuple[str, bool]:
        """Return the key that a patient goes by after all merges, and whether a person decided on them."""
        merge = self.get(patient_key)
        if merge.merged_into is None:
            return patient_key, merge.is_distinct
        return self.current_key(patient_key), True

    def current_key(self, patient_key: str) -> str:
        """Return the key that a patient goes by after all merges. It ends even if they form a circle."""
        visited = {patient_key}
        while True:
            next_key = self.get(patient_key).merged_into
            if not next_key or next_key in visited:
                return patient_key
            visited.add(next_key)
            patient_key = next_key
