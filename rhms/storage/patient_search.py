"""Finds patients in the catalogue by name or ID, however many exams each of them has."""

from collections.abc import Iterator, Sequence

from rhms.storage.catalogue import Catalogue, like_pattern
from rhms.storage.catalogue_rows import id_key
from rhms.storage.db.database import Row
from rhms.storage.entries import normalise_for_search

_MAX_SEARCH_LETTERS = 200


def matching_exam_ids(catalogue: Catalogue, text: str) -> Iterator[str]:
    """Yield an exam of each patient with exactly this ID, and then of each that `has_words`."""
    for row in _identities(catalogue, ["id_key = ?"], [id_key(text)]):
        yield row["exam_id"]
    words = search_words(text)
    patterns = [like_pattern(word) for word in words]
    conditions = ["search_text like ? escape '!'" for _ in patterns]
    for row in _identities(catalogue, conditions, patterns):
        if has_words(row["patient_name"], row["patient_id"], words):  # The search text has diagnoses too.
            yield row["exam_id"]


def search_words(text: str) -> list[str]:
    return normalise_for_search(text[:_MAX_SEARCH_LETTERS]).split()


def has_words(name: str | None, patient_id: str | None, words: Sequence[str]) -> bool:
    """Return whether each of these `search_words` is part of the name or of the ID."""
    identity = normalise_for_search(f"{name or ''} {patient_id or ''}")
    return all(word in identity for word in words)


def _identities(catalogue: Catalogue, conditions: Sequence[str], values: Sequence[str]) -> list[Row]:
    """Return a row for each way in which a patient's exams name them, and are restricted."""
    where = " and ".join(conditions) or "1 = 0"
    query = (
        f"select min(exam_id) as exam_id, patient_name, patient_id from exams where {where}"
        " group by patient_name, patient_id, patient_key, restriction, specialties"
    )
    return catalogue.database.execute(query, values)
