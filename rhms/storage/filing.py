"""What people have decided about whose an exam is. It is kept in the archive, beside the records."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

from rhms.record import Patient, Sex
from rhms.storage import durable
from rhms.storage.durable import StorageError

VERSION = 1

T = TypeVar("T")


@dataclass(frozen=True)
class Filing:
    """Of one exam."""

    patient_key: str | None = None
    """Set if it has been reassigned, like the fields that follow."""
    patient_id: str | None = None
    given_name: str | None = None
    family_name: str | None = None
    birth_date: str | None = None
    sex: str | None = None
    by: str | None = None
    incident: str | None = None

    @classmethod
    def of(cls, patient_key: str, patient: Patient, by: str) -> "Filing":
        family_name = " ".join(filter(None, (patient.family_name, patient.second_family_name))) or None
        born = patient.birth_date.isoformat() if patient.birth_date else None
        return cls(patient_key, patient.id, patient.given_name, family_name, born, patient.sex, by)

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
    """On one patient."""

    merged_into: str | None = None
    is_distinct: bool = False
    """Whether they have been found to be a person of their own, whatever their ID."""


def read(path: Path, kind: type[T]) -> T:
    try:
        content = durable.read_json(path, VERSION)
        return kind(**{name: value for name, value in content.items() if name not in ("version", "stamp")})
    except FileNotFoundError:
        return kind()
    except TypeError as error:
        raise StorageError(path, "the file is damaged") from error


def write(path: Path, decision: Filing | PatientMerge, stamp: float, check: Callable[[Path], object]) -> None:
    """`stamp` sets it apart from an earlier decision of the same content."""
    durable.make_folder(path.parent)
    durable.write_json(path, VERSION, asdict(decision) | {"stamp": stamp}, check)


class PatientMerges:
    def __init__(self, archive_root: Path) -> None:
        self.folder = archive_root / "patients"

    def path(self, patient_key: str) -> Path:
        return self.folder / f"{patient_key}.json"

    def of(self, patient_key: str) -> PatientMerge:
        return read(self.path(patient_key), PatientMerge)

    def _chain(self, patient_key: str) -> Iterator[str]:
        """The key, and each that it has been merged into in turn."""
        seen: set[str] = set()
        key: str | None = patient_key
        while key and key not in seen:
            yield key
            seen.add(key)
            key = self.of(key).merged_into

    def resolve(self, patient_key: str) -> tuple[str, bool]:
        """The key that they go by now, and whether a person has ruled on them."""
        ruling = self.of(patient_key)
        if ruling.merged_into is None:
            return patient_key, ruling.is_distinct
        return [*self._chain(patient_key)][-1], True
