"""Decides whose exam a record is. In doubt it starts a new patient rather than join a wrong one."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable

from rhms.record import Patient
from rhms.storage.catalogue import Catalogue, Entry, fold

# What carts and operators enter for want of an ID or a name.
_PLACEHOLDER = re.compile(r"[0\W_]*|xx+|unknown|anonymous|none|null|n/a")


def patient_key(patient: Patient, exam_key: str, catalogue: Catalogue) -> str:
    """Equal for one person. `exam_key` makes the key of an exam that joins nobody."""
    if patient.id and not _PLACEHOLDER.fullmatch(fold(patient.id)):
        return _known_key(patient, catalogue.with_patient_id(patient.id)) or _key("exam", exam_key)
    if _name_key(patient.name) and patient.birth_date:
        return _key("name", _name_key(patient.name), patient.birth_date.isoformat())
    return _key("exam", exam_key)


def _known_key(patient: Patient, same_id: Iterable[Entry]) -> str | None:
    people: dict[str, list[Entry]] = defaultdict(list)
    for entry in same_id:
        if patient.birth_date and entry.birth_date == patient.birth_date:
            return entry.patient_key
        people[entry.patient_key].append(entry)
    # With a birth date missing on one side, the ID holds as long as the names do not disagree.
    name = _name_key(patient.name)
    named_alike = [
        key
        for key, entries in people.items()
        if not name or {_name_key(entry.patient_name) for entry in entries} <= {name, ""}
    ]
    undated = [key for key in named_alike if not any(entry.birth_date for entry in people[key])]
    candidates = undated if patient.birth_date or len(named_alike) > 1 else named_alike
    return candidates[0] if len(candidates) == 1 else None


def _name_key(name: str | None) -> str:
    """The same for `Alder, Ruth` and `Ruth ALDER`."""
    return " ".join(
        sorted(word for word in re.findall(r"\w+", fold(name or "")) if not _PLACEHOLDER.fullmatch(word))
    )


def _key(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]
