"""The index of exams. The archive is the truth; this is what makes its records quick to find."""

import hashlib
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from rhms import analysis
from rhms.analysis.interpretation import Verdict
from rhms.record import Restriction, times
from rhms.storage.db.database import Database, Row, storable_text
from rhms.storage.db.migrations import Dialect
from rhms.storage.entries import CatalogueEntry, ExamStatus, IdentityProblem, Triage, fold

_MAX_SEARCH_WORDS, _MAX_WORD_LETTERS = 20, 200
_PARTLY, _WHOLLY = 1, 2

# An exam's place is one number: its rank, its second, and its turn among the exams of that second. Both
# the table and the search index are kept in this order, so no query has to sort.
_TURN_BITS, _SECOND_BITS = 24, 34
_RANK = 1 << (_TURN_BITS + _SECOND_BITS)
_CLOSED_RANK = 1 + len(Verdict)


@dataclass(frozen=True)
class Query:
    words: str = ""
    specialty: int | None = None
    """The searcher's: words do not match what tag 211 keeps from them. 0 is no specialty; None sees all."""
    only: tuple[Collection[str], Collection[str]] | None = None
    """Exam IDs and patient keys; an exam has to have one of either."""


class Catalogue:
    def __init__(self, root: Path, database: Database[Any]) -> None:
        """Paths are stored relative to `root`, so that it can be moved."""
        self._root, self.database = root, database

    def transaction(self) -> AbstractContextManager[None]:
        """Also what keeps two stations from deciding on a patient at the same moment."""
        return self.database.transaction()

    def put(self, entry: CatalogueEntry) -> None:
        db, first = self.database, first_place(entry)
        last = first + (1 << _TURN_BITS) - 1
        with self.transaction():
            place = db.value("delete from exams where exam_id = ? returning place", [entry.exam_id])
            if place is None or not first <= place <= last:
                taken = db.value("select max(place) from exams where place between ? and ?", [first, last])
                place = first if taken is None else taken + 1
            db.add_all("exams", [self.row(entry, place)])
            self.note_change()

    def refile(
        self, filed_key: str, patient_keys: Collection[str], patient_key: str, is_settled: bool
    ) -> None:
        """Moves the exams filed under `filed_key`, which are with one of `patient_keys` now."""
        with self.transaction():
            self.database.rows(
                "update exams set patient_key = ?, is_settled = ?"
                f" where filed_key = ? and patient_key in ({_marks(patient_keys)})",
                [patient_key, is_settled, filed_key, *patient_keys],
            )
            self.note_change()

    def get(self, exam_id: str) -> CatalogueEntry | None:
        return next(iter(self._entries("exam_id = ?", [exam_id])), None)

    def of_patient(self, patient_key: str) -> list[CatalogueEntry]:
        return self._entries("patient_key = ?", [patient_key])

    def latest_of_patient(self, patient_key: str, count: int) -> list[CatalogueEntry]:
        """Those that came last, the last one first."""
        return self._entries("patient_key = ?", [patient_key], count, "received desc, place desc")

    def filed_keys(self, patient_keys: Collection[str]) -> set[str]:
        query = f"select distinct filed_key from exams where patient_key in ({_marks(patient_keys)})"
        return {row["filed_key"] for row in self.database.rows(query, list(patient_keys))}

    def identities(self, patient_key: str) -> list[tuple[str, date | None]]:
        """Each ID, with its birth date, that the patient's exams have."""
        query = (
            "select distinct patient_id, birth_date from exams where patient_key = ? and id_key is not null"
        )
        rows = self.database.rows(query, [patient_key])
        return [
            (row["patient_id"], row["birth_date"] and date.fromisoformat(row["birth_date"])) for row in rows
        ]

    def patients_with_phone(self, phone_key: str) -> set[str]:
        query = (
            "select distinct patient_key from exams where phone_key = ? and (doubt is null or is_settled = 1)"
        )
        return {row["patient_key"] for row in self.database.rows(query, [phone_key])}

    def naming(self, patient_key: str) -> CatalogueEntry | None:
        """The patient's latest exam that says who they are, under their own identity if one does."""
        condition = "patient_key = ? and (id_key is not null or patient_name is not null)"
        return next(
            iter(self._entries(condition, [patient_key], 1, "filed_key = patient_key desc, received desc")),
            None,
        )

    def with_patient_id(self, patient_id: str) -> list[CatalogueEntry]:
        """One exam for each way in which a patient with this ID has been named and filed."""
        kinds = "select min(place) from exams where id_key = ? group by filed_key, patient_name, birth_date"
        return self._entries(f"place in ({kinds})", [_id_key(patient_id)])

    def in_doubt(self, limit: int) -> list[CatalogueEntry]:
        return self._entries("doubt is not null and is_settled = 0", [], limit)

    def worklist(self, query: Query | str = "", limit: int | None = None) -> list[CatalogueEntry]:
        """Open alarms; other open exams, by verdict; each oldest first. Then the rest, newest first."""
        query = Query(query) if isinstance(query, str) else query
        words = [word[:_MAX_WORD_LETTERS] for word in fold(storable_text(query.words)).split()][
            :_MAX_SEARCH_WORDS
        ]
        patterns = ["%" + re.sub(r"[%_!]", r"!\g<0>", word) + "%" for word in words]
        conditions = ["1 = 1", *["e.search_text like ? escape '!'"] * len(words)]
        values: list[object] = [*patterns]
        if words and query.specialty is not None:
            in_identity = ["substr(e.search_text, 1, identity_length) like ? escape '!'"] * len(words)
            conditions.append(
                "(restriction = 0 or specialties like ? or id_key = ?"
                f" or (restriction = {_PARTLY} and {' and '.join(in_identity)}))"
            )
            values += [f"%,{query.specialty or 'none'},%", _id_key(query.words), *patterns]
        if query.only:
            exam_ids, keys = query.only
            conditions.append(f"(exam_id in ({_marks(exam_ids)}) or patient_key in ({_marks(keys)}))")
            values += [*exam_ids, *keys]
        source, order = "exams e", "place"
        if words and not query.only and self.database.dialect is Dialect.SQLITE:
            source = "exams e indexed by exams_text"
            if trigrams := _trigrams(words):
                source, order = "search cross join exams e on place = search.rowid", "search.rowid"
                conditions.append("search match ?")
                values.append(trigrams)
        return self._entries(" and ".join(conditions), values, limit, order, source)

    def all(self) -> Iterator[CatalogueEntry]:
        return (self._entry(row) for rows in self.database.batches("exams") for row in rows)

    def unanalysed(self, longest_s: float, limit: int) -> list[CatalogueEntry]:
        """Those that this analyser has not been through, new ones first; then studies that have grown."""
        fresh = self._entries(
            "analyser < ? and recorded_s <= ?", [analysis.VERSION, longest_s], limit, "analyser, place"
        )
        values = [self.database.now(), analysis.VERSION, longest_s]
        due = self._entries("due_at <= ? and analyser + 0 >= ? and recorded_s <= ?", values, limit, "due_at")
        return [*fresh, *due][:limit]

    def of_study(self, study: str) -> list[CatalogueEntry]:
        return self._entries("study = ?", [study], None, "received")

    def count(self) -> int:
        return int(self.database.value("select count(*) from exams"))

    def open_counts(self) -> tuple[int, int]:
        """Open exams that their senders flagged, and all open exams."""
        query = "select count(*) from exams where place < ?"
        return self.database.value(query, [_RANK]), self.database.value(query, [_CLOSED_RANK * _RANK])

    def revision(self) -> int:
        """Grows with each change, whichever process makes it."""
        return self._state("revision")

    def is_complete(self) -> bool:
        """False in a new catalogue, until the archive has been gone through."""
        return bool(self._state("complete"))

    def note_complete(self) -> None:
        self.database.put("catalogue_state", {"name": "complete", "number": 1})

    def row(self, entry: CatalogueEntry, place: int) -> Row:
        triage, restriction = entry.triage, entry.restriction
        identity = [entry.patient_name, entry.patient_id]
        if not any(identity):  # The worklist names it by its file.
            identity.append(entry.path.stem)
        if day := entry.starts:
            identity += [
                times.day_text(day),
                f"{day:%Y-%m-%d %d.%m.%Y %d/%m/%Y}",
                times.MONTHS[day.month - 1],
            ]
        searched = [
            fold(storable_text(" ".join(filter(None, texts))))
            for texts in (identity, [entry.diagnosis, entry.incident])
        ]
        return {
            "place": place,
            "exam_id": entry.exam_id,
            "path": entry.path.relative_to(self._root).as_posix(),
            "patient_key": entry.patient_key,
            "filed_key": entry.filed_key,
            "patient_id": entry.patient_id,
            "patient_name": entry.patient_name,
            "birth_date": entry.birth_date.isoformat() if entry.birth_date else None,
            "acquired": times.iso(entry.acquired),
            "starts": times.iso(entry.starts),
            "received": times.iso(entry.received),
            "recorded_s": entry.recorded_s,
            "lead_count": entry.lead_count,
            "alarm": entry.alarm,
            "status": entry.status.value,
            "diagnosis": entry.diagnosis,
            "verdict": triage and triage.verdict.value,
            "headline": triage and triage.headline,
            "analyser": analysis.VERSION if triage else 0,
            "af_burden": triage and triage.af_burden,
            "analysed_s": triage and triage.analysed_s,
            "due_at": entry.due_at,
            "study": entry.study,
            "phone_key": entry.phone_key,
            "restriction": (_WHOLLY if restriction.listed_only else _PARTLY) if restriction else 0,
            "specialties": "".join(f",{code}" for code in (restriction.specialties if restriction else ()))
            + ",",
            "doubt": entry.doubt and entry.doubt.value,
            "is_settled": entry.is_settled,
            "incident": entry.incident,
            "id_key": _id_key(entry.patient_id) if entry.patient_id else None,
            "search_text": " ".join(searched),
            "identity_length": len(searched[0]),
        }

    def _state(self, name: str) -> int:
        return int(self.database.value("select number from catalogue_state where name = ?", [name]) or 0)

    def note_change(self) -> None:
        with self.transaction():
            self.database.put("catalogue_state", {"name": "revision", "number": self.revision() + 1})

    def _entries(
        self,
        condition: str,
        values: Sequence[object],
        limit: int | None = None,
        order: str = "place",
        source: str = "exams e",
    ) -> list[CatalogueEntry]:
        query = f"select e.* from {source} where {condition} order by {order}"
        query += "" if limit is None else f" limit {limit:d}"
        return list(map(self._entry, self.database.rows(query, values)))

    def _entry(self, row: Row) -> CatalogueEntry:
        is_analysed = row["analyser"] >= analysis.VERSION
        specialties = tuple(int(code) for code in row["specialties"].split(",") if code)
        return CatalogueEntry(
            exam_id=row["exam_id"],
            path=self._root / row["path"],
            patient_key=row["patient_key"],
            patient_id=row["patient_id"],
            patient_name=row["patient_name"],
            birth_date=date.fromisoformat(row["birth_date"]) if row["birth_date"] else None,
            acquired=times.from_iso(row["acquired"]),
            starts=times.from_iso(row["starts"]),
            received=datetime.fromisoformat(row["received"]),
            recorded_s=row["recorded_s"],
            lead_count=row["lead_count"],
            alarm=bool(row["alarm"]),
            status=ExamStatus(row["status"]),
            diagnosis=row["diagnosis"],
            triage=Triage(Verdict(row["verdict"]), row["headline"], row["af_burden"], row["analysed_s"])
            if is_analysed
            else None,
            filed_key=row["filed_key"],
            doubt=IdentityProblem(row["doubt"]) if row["doubt"] else None,
            is_settled=bool(row["is_settled"]),
            incident=row["incident"],
            study=row["study"],
            phone_key=row["phone_key"],
            due_at=row["due_at"],
            restriction=Restriction(row["restriction"] == _WHOLLY, specialties)
            if row["restriction"]
            else None,
        )


def first_place(entry: CatalogueEntry) -> int:
    middle = 1 << (_SECOND_BITS - 1)
    second = min(max(round(times.instant(entry.starts or entry.received)), 1 - middle), middle - 1)
    if not entry.status.is_open:
        return _CLOSED_RANK * _RANK + ((middle - second) << _TURN_BITS)
    # Until it is analysed an exam waits with the normal ones, so that most never change places.
    verdict = entry.triage.verdict if entry.triage else Verdict.NORMAL
    return (0 if entry.alarm else 1 + list(Verdict).index(verdict)) * _RANK + (
        (middle + second) << _TURN_BITS
    )


def _id_key(patient_id: str) -> str:
    """Hashed, since an index takes no text of any length."""
    return hashlib.sha256(fold(storable_text(patient_id)).encode()).hexdigest()[:24]


def _trigrams(words: Sequence[str]) -> str:
    """A query for SQLite's index. It finds too much, and the words themselves then decide."""
    found = {word[start : start + 3] for word in words for start in range(len(word) - 2)}
    return " ".join('"' + trigram.replace('"', '""') + '"' for trigram in sorted(found))


def _marks(values: Collection[object]) -> str:
    return ", ".join("?" * len(values)) or "null"
