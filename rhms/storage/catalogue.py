"""Keeps the index of exams. The archive is the truth, and the catalogue makes it quick to search."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from rhms import analysis
from rhms.analysis.interpretation import Classification
from rhms.record import times
from rhms.storage import catalogue_rows
from rhms.storage.catalogue_rows import PARTLY_RESTRICTED, ROW_VERSION, UNRESTRICTED, id_key
from rhms.storage.db.database import Database, Row, placeholders, storable_text
from rhms.storage.db.migrations import Dialect
from rhms.storage.entries import CatalogueEntry, ExamStatus, normalise_for_search

_MAX_SEARCH_WORDS = 20
_MAX_WORD_LETTERS = 200
_TRIGRAM_LETTERS = 3
_IDENTITY_COLUMNS = "filed_key, id_key, patient_name, birth_date, sex"

# An exam's `place` in the worklist is one number. From its high bits to its low ones, it holds the exam's
# rank, its second, and a serial number among the exams of that second. Both the table and the search
# index are kept in this order, so no query has to sort.
_SERIAL_BITS = 24
_SECOND_BITS = 34
_PLACES_PER_SECOND = 1 << _SERIAL_BITS
_PLACES_PER_RANK = 1 << (_SERIAL_BITS + _SECOND_BITS)
# Seconds count from the middle of their range, so that a date before 1970 has a place too.
_SECOND_OFFSET = 1 << (_SECOND_BITS - 1)
# Open alarms rank first, then the other open exams by their classification, and closed exams last.
_ALARM_RANK = 0
_FIRST_CLASSIFICATION_RANK = 1
_CLOSED_RANK = _FIRST_CLASSIFICATION_RANK + len(Classification)

ANALYSIS_DELAY_S = 600.0
"""A long study that has grown a little is analysed again once it has been quiet for this long."""


@dataclass(frozen=True)
class WorklistQuery:
    """Holds what to search the worklist for, and on whose behalf."""

    words: str = ""
    specialty: int | None = None
    """Words do not match what a restriction hides from this specialty. 0 is no specialty; None sees all."""
    only_exams_or_patients: tuple[Collection[str], Collection[str]] | None = None
    """These are exam IDs and patient keys. If they are given, an exam has to have one of either."""


class Catalogue:
    """Stores an entry for each archived exam, and finds entries by patient, by words and by urgency."""

    def __init__(self, root: Path, database: Database[Any]) -> None:
        """Paths are stored relative to `root`, so that the storage folder can be moved."""
        self._root = root
        self.database = database

    def transaction(self) -> AbstractContextManager[None]:
        """Begin a transaction, which also keeps two stations from deciding on a patient at once."""
        return self.database.transaction()

    def put(self, entry: CatalogueEntry) -> None:
        """Add or replace an exam's entry. It keeps its place unless its rank or its time has changed."""
        database = self.database
        first = first_worklist_place(entry)
        last = first + _PLACES_PER_SECOND - 1
        with self.transaction():
            place = database.query_value(
                "delete from exams where exam_id = ? returning place", [entry.exam_id]
            )
            if place is None or not first <= place <= last:
                query = "select max(place) from exams where place between ? and ?"
                last_taken = database.query_value(query, [first, last])
                place = first if last_taken is None else last_taken + 1
            database.insert_all("exams", [self.to_row(entry, place)])
            self.increment_revision()

    def remove(self, exam_id: str) -> None:
        with self.transaction():
            self.database.execute("delete from exams where exam_id = ?", [exam_id])
            self.increment_revision()

    def refile(
        self, filed_key: str, patient_keys: Collection[str], patient_key: str, is_resolved: bool
    ) -> None:
        """Move to `patient_key` the exams filed under `filed_key` that are with one of `patient_keys`."""
        with self.transaction():
            self.database.execute(
                "update exams set patient_key = ?, is_settled = ?"
                f" where filed_key = ? and patient_key in ({placeholders(patient_keys)})",
                [patient_key, is_resolved, filed_key, *patient_keys],
            )
            self.increment_revision()

    def get(self, exam_id: str) -> CatalogueEntry | None:
        entries = self._select("exam_id = ?", [exam_id])
        return entries[0] if entries else None

    def of_patient(self, patient_key: str) -> list[CatalogueEntry]:
        return self._select("patient_key = ?", [patient_key])

    def latest_of_patient(self, patient_key: str, count: int) -> list[CatalogueEntry]:
        """Return the patient's exams that were received last, the newest first."""
        return self._select("patient_key = ?", [patient_key], limit=count, order="received desc, place desc")

    def open_twins_of(self, entry: CatalogueEntry, limit: int) -> list[CatalogueEntry]:
        """Return the other open exams that start in the same second and name the same patient."""
        place_in_rank = first_worklist_place(replace(entry, status=ExamStatus.UNREAD)) % _PLACES_PER_RANK
        first_places = [rank * _PLACES_PER_RANK + place_in_rank for rank in range(_CLOSED_RANK)]
        places = " or ".join(
            f"place between {first} and {first + _PLACES_PER_SECOND - 1}" for first in first_places
        )
        condition = f"({places}) and exam_id <> ? and coalesce(patient_id, '') = ?"
        return self._select(
            condition, [entry.exam_id, entry.patient_id or ""], limit=limit, order="received desc"
        )

    def filed_keys(self, patient_keys: Collection[str]) -> set[str]:
        """Return the keys that these patients' exams were filed under, before any merge."""
        query = f"select distinct filed_key from exams where patient_key in ({placeholders(patient_keys)})"
        return {row["filed_key"] for row in self.database.execute(query, list(patient_keys))}

    def identities(self, patient_key: str) -> list[tuple[str, date | None]]:
        """Return each ID, with its birth date, that the patient's exams have."""
        query = (
            "select distinct patient_id, birth_date from exams where patient_key = ? and id_key is not null"
        )
        rows = self.database.execute(query, [patient_key])
        return [(row["patient_id"], catalogue_rows.read_birth_date(row)) for row in rows]

    def patients_with_phone(self, phone_key: str) -> set[str]:
        """Return the keys of the patients with this number, leaving out unresolved identity problems."""
        query = (
            "select distinct patient_key from exams where phone_key = ? and (doubt is null or is_settled = 1)"
        )
        return {row["patient_key"] for row in self.database.execute(query, [phone_key])}

    def latest_identifying_exam(self, patient_key: str) -> CatalogueEntry | None:
        """Return the patient's latest exam that says who they are, preferring one filed under their key."""
        condition = "patient_key = ? and (id_key is not null or patient_name is not null)"
        order = "filed_key = patient_key desc, received desc"
        entries = self._select(condition, [patient_key], limit=1, order=order)
        return entries[0] if entries else None

    def with_patient_id(self, patient_id: str) -> list[CatalogueEntry]:
        """Return one exam for each way in which a patient with this ID has been named and filed."""
        return self._one_for_each_identity("id_key = ?", [id_key(patient_id)])

    def with_birth_date(self, birth_date: date) -> list[CatalogueEntry]:
        """Return one exam for each way in which a patient who was born that day has been named and filed."""
        return self._one_for_each_identity("birth_date = ?", [birth_date.isoformat()])

    def identities_of_shared_keys(self) -> list[CatalogueEntry]:
        """Return one exam for each way in which a patient is named, among keys that have several exams."""
        shared_keys = "select filed_key from exams group by filed_key having count(*) > 1"
        return self._one_for_each_identity(f"filed_key in ({shared_keys})", [])

    def filed_with(self, entry: CatalogueEntry) -> list[CatalogueEntry]:
        """Return the exams that are filed under the same key as this one, in order of arrival."""
        keys = [entry.patient_key, entry.filed_patient_key]
        return self._select("patient_key = ? and filed_key = ?", keys, order="received, starts, exam_id")

    def critical_and_signed_elsewhere(self) -> list[CatalogueEntry]:
        """Return the critical exams whose confirmed report was not signed in this clinic."""
        return self._select("signed_here = 0 and verdict = ?", [Classification.CRITICAL.value])

    def with_outdated_rows(self, limit: int) -> list[CatalogueEntry]:
        """Return the exams that an earlier release entered, the last received first."""
        order = "row_version desc, received desc"
        return self._select("row_version < ?", [ROW_VERSION], limit=limit, order=order)

    def with_unresolved_identity(self, limit: int) -> list[CatalogueEntry]:
        """Return the exams with an identity problem that nobody has resolved."""
        return self._select("doubt is not null and is_settled = 0", [], limit=limit)

    def worklist(self, query: WorklistQuery | str = "", limit: int | None = None) -> list[CatalogueEntry]:
        """Return the matching exams in the order in which they should be read.

        Open alarms come first and then the other open exams by classification, each group oldest first.
        Closed exams follow, newest first.
        """
        if isinstance(query, str):
            query = WorklistQuery(query)
        words = _search_words(query.words)
        conditions, values = _search_conditions(query, words)
        source = "exams e"
        order = "place"
        # PostgreSQL chooses its trigram index by itself. SQLite has to be told which index to use.
        if words and not query.only_exams_or_patients and self.database.dialect is Dialect.SQLITE:
            source = "exams e indexed by exams_text"
            if trigram_query := _trigram_query(words):
                source = "search cross join exams e on place = search.rowid"
                order = "search.rowid"
                conditions.append("search match ?")
                values.append(trigram_query)
        where = " and ".join(conditions) or "1 = 1"
        return self._select(where, values, limit=limit, order=order, source=source)

    def all(self) -> Iterator[CatalogueEntry]:
        for rows in self.database.batches("exams"):
            yield from (catalogue_rows.from_row(row, self._root) for row in rows)

    def due_for_analysis(self, longest_s: float, limit: int) -> list[CatalogueEntry]:
        """Return the exams that this analyser has not seen, new ones first, and then studies that grew."""
        not_analysed = self._select(
            "analyser < ? and recorded_s <= ?",
            [analysis.VERSION, longest_s],
            limit=limit,
            order="analyser, place",
        )
        now = self.database.now()
        # A time that is further off than any delay was set before the clock was put back.
        # Adding 0 keeps the database off the index of `analyser`, so that it uses that of `due_at`.
        grown = self._select(
            "due_at is not null and (due_at <= ? or due_at > ?) and analyser + 0 >= ? and recorded_s <= ?",
            [now, now + 2 * ANALYSIS_DELAY_S, analysis.VERSION, longest_s],
            limit=limit,
            order="due_at",
        )
        return [*not_analysed, *grown][:limit]

    def of_study(self, study_key: str) -> list[CatalogueEntry]:
        return self._select("study = ?", [study_key], order="received")

    def count(self) -> int:
        return int(self.database.query_value("select count(*) from exams"))

    def open_counts(self) -> tuple[int, int]:
        """Count the open exams that their senders flagged, and all open exams."""
        query = "select count(*) from exams where place < ?"
        alarm_count = self.database.query_value(query, [_FIRST_CLASSIFICATION_RANK * _PLACES_PER_RANK])
        open_count = self.database.query_value(query, [_CLOSED_RANK * _PLACES_PER_RANK])
        return alarm_count, open_count

    def revision(self) -> int:
        """Return a number that grows with each change, whichever process makes it."""
        return self._read_state("revision")

    def increment_revision(self) -> None:
        """Raise the revision, so that every open worklist is refreshed."""
        with self.transaction():
            self._write_state("revision", self.revision() + 1)

    def is_complete(self) -> bool:
        """Return whether the whole archive has been indexed, which is not yet so in a new catalogue."""
        return bool(self._read_state("complete"))

    def mark_complete(self) -> None:
        self._write_state("complete", 1)

    def is_checked(self) -> bool:
        """Return whether it has been searched for wrongly joined patients and wrongly silenced exams."""
        return bool(self._read_state("checked"))

    def set_checked(self, is_checked: bool) -> None:
        self._write_state("checked", int(is_checked))

    def to_row(self, entry: CatalogueEntry, place: int) -> Row:
        return catalogue_rows.to_row(entry, place, self._root)

    def _one_for_each_identity(self, condition: str, values: Sequence[object]) -> list[CatalogueEntry]:
        places = f"select min(place) from exams where {condition} group by {_IDENTITY_COLUMNS}"
        return self._select(f"place in ({places})", values)

    def _read_state(self, name: str) -> int:
        return int(
            self.database.query_value("select number from catalogue_state where name = ?", [name]) or 0
        )

    def _write_state(self, name: str, number: int) -> None:
        self.database.upsert("catalogue_state", {"name": name, "number": number})

    def _select(
        self,
        condition: str,
        values: Sequence[object],
        *,
        limit: int | None = None,
        order: str = "place",
        source: str = "exams e",
    ) -> list[CatalogueEntry]:
        query = f"select e.* from {source} where {condition} order by {order}"
        if limit is not None:
            query += f" limit {limit:d}"
        return [catalogue_rows.from_row(row, self._root) for row in self.database.execute(query, values)]


def first_worklist_place(entry: CatalogueEntry) -> int:
    """Return the first place in the worklist for an exam of this rank and second."""
    second = round(times.timestamp(entry.first_sample_time or entry.received_at))
    second = min(max(second, 1 - _SECOND_OFFSET), _SECOND_OFFSET - 1)
    if not entry.status.is_open:
        second = -second  # Closed exams are listed newest first.
    return _rank(entry) * _PLACES_PER_RANK + (_SECOND_OFFSET + second) * _PLACES_PER_SECOND


def _rank(entry: CatalogueEntry) -> int:
    if not entry.status.is_open:
        return _CLOSED_RANK
    if entry.alarm:
        return _ALARM_RANK
    # Until it is analysed an exam waits with the normal ones, so that most never change places.
    classification = entry.triage.classification if entry.triage else Classification.NORMAL
    return _FIRST_CLASSIFICATION_RANK + list(Classification).index(classification)


def _search_words(text: str) -> list[str]:
    words = normalise_for_search(storable_text(text)).split()
    return [word[:_MAX_WORD_LETTERS] for word in words[:_MAX_SEARCH_WORDS]]


def _search_conditions(query: WorklistQuery, words: Sequence[str]) -> tuple[list[str], list[object]]:
    """Return the SQL conditions that a matching exam meets, and the values for their placeholders."""
    patterns = [like_pattern(word) for word in words]
    conditions = ["e.search_text like ? escape '!'" for _ in patterns]
    values: list[object] = list(patterns)
    if words and query.specialty is not None:
        # Outside its specialties, a restricted exam is found only by the patient's whole ID. If it is
        # only partly restricted, words from its identity find it too.
        in_identity = " and ".join(
            "substr(e.search_text, 1, identity_length) like ? escape '!'" for _ in patterns
        )
        conditions.append(
            f"(restriction = {UNRESTRICTED} or specialties like ? or id_key = ?"
            f" or (restriction = {PARTLY_RESTRICTED} and {in_identity}))"
        )
        specialty_pattern = f"%,{query.specialty or 'none'},%"
        values += [specialty_pattern, id_key(query.words), *patterns]
    if query.only_exams_or_patients:
        exam_ids, patient_keys = query.only_exams_or_patients
        conditions.append(
            f"(exam_id in ({placeholders(exam_ids)}) or patient_key in ({placeholders(patient_keys)}))"
        )
        values += [*exam_ids, *patient_keys]
    return conditions, values


def like_pattern(word: str) -> str:
    """Return a pattern that finds the word anywhere, with `!` escaping the wildcards in it."""
    escaped = re.sub(r"[%_!]", r"!\g<0>", word)
    return f"%{escaped}%"


def _trigram_query(words: Sequence[str]) -> str:
    """Return a query for SQLite's search index. It finds too much, and the words themselves then decide."""
    trigrams = set()
    for word in words:
        for start in range(len(word) - _TRIGRAM_LETTERS + 1):
            trigrams.add(word[start : start + _TRIGRAM_LETTERS])
    escaped = [trigram.replace('"', '""') for trigram in sorted(trigrams)]
    return " ".join(f'"{trigram}"' for trigram in escaped)
