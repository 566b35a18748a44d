"""Decides whose exam a record is. In doubt it starts a new patient rather than join a wrong one."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable

from rhms.record import Patient
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry, IdentityProblem, fold

# What carts and operators enter for want of an ID or a name.
_PLACEHOLDER = re.compile(r"[0\W_]*|xx+|unknown|anonymous|none|null|n/a")


def identify(patient: Patient, exam_key: str, catalogue: Catalogue) -> tuple[str, IdentityProblem | None]:
    """The key to file an exam under, and why a person should look at that.

    `exam_key` makes the key of an exam that joins nobody.
    """
    born = patient.birth_date and patient.birth_date.isoformat()
    if patient.id and not _PLACEHOLDER.fullmatch(fold(patient.id)):
        same_id = catalogue.with_patient_id(patient.id)
        if known := _known(patient, same_id):
            return known.filed_key, known.doubt
        key = _key("id", fold(patient.id), born) if born else _key("exam", exam_key)
        return key, IdentityProblem.CONFLICT if same_id else None
    if _name_key(patient.name) and born:
        return _key("name", _name_key(patient.name), born), None
    return _key("exam", exam_key), IdentityProblem.UNIDENTIFIED


def _known(patient: Patient, same_id: Iterable[CatalogueEntry]) -> CatalogueEntry | None:
    """An exam of the same person."""
    people: dict[str, list[CatalogueEntry]] = defaultdict(list)
    for entry in same_id:
        if patient.birth_date and entry.birth_date == patient.birth_date:
            return entry
        people[entry.patient_key].append(entry)
    # With a birth date missing on one side, the ID holds as long as the names do not disagree.
    name = _name_key(patient.name)
    named_alike = [
        entries
        for entries in people.values()
        if not name or {_name_key(entry.patient_name) for entry in entries} <= {name, ""}
    ]
    undated = [entries for entries in named_alike if not any(entry.birth_date for entry in entries)]
    candidates = undated if patient.birth_date or len(named_alike) > 1 else named_alike
    return candidates[0][0] if len(candidates) == 1 else None


def _name_key(name: str | None) -> str:
    """The same for `Alder, Ruth` and `Ruth ALDER`."""
    return " ".join(
        sorted(word for word in re.findall(r"\w+", fold(name or "")) if not _PLACEHOLDER.fullmatch(word))
    )


def _key(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]
