"""The index of exams. The record files are the truth; this is what makes them quick to find."""

import os
import sqlite3
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Any

from rhms import analysis
from rhms.analysis.interpretation import Verdict
from rhms.formats.source import Stamp
from rhms.record import times
from rhms.storage.durable import StorageError
from rhms.storage.home import Home, locked
from rhms.storage.migrations import migrations
from rhms.storage.sqlite import Database

_BUSY_WAIT_S = 30
_MAX_SEARCH_WORDS = 20
# Letters that Unicode does not treat as another letter with an accent, though people searching do.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"})


class ExamStatus(StrEnum):
    UNREAD = "unread"
    PRELIMINARY = "preliminary"
    CONFIRMED = "confirmed"
    AMENDED = "amended"
    READ = "read"
    """Seen by a physician, in a record that cannot take a report."""

    @property
    def is_open(self) -> bool:
        return self in (ExamStatus.UNREAD, ExamStatus.PRELIMINARY)


@dataclass(frozen=True)
class Triage:
    """What the analysis makes of an exam, with people's corrections. It is unconfirmed."""

    verdict: Verdict
    headline: str


@dataclass(frozen=True)
class Entry:
    exam_id: str
    path: Path
    patient_key: str
    patient_id: str | None
    patient_name: str | None
    birth_date: date | None
    acquired: datetime | None
    starts: datetime | None
    """The time of the first sample: later than `acquired` in a piece of a longer study."""
    received: datetime
    recorded_s: float
    lead_count: int
    alarm: bool
    status: ExamStatus
    diagnosis: str | None
    triage: Triage | None = None
    """None until it has been analysed."""


def fold(text: str) -> str:
    """Without case, accents or extra spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold()).casefold().translate(_PLAIN)
    return " ".join("".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cs")).split())


class Catalogue:
    """Each call has its own connection, so any thread may make it."""

    def __init__(self, home: Home) -> None:
        self._home = home
        with self._database() as db:
            with closing(Database(memory=True, execute_plugins=False)) as empty:
                known = {migration.name for migration in migrations.pending(empty)}
            applied = {migration.name for migration in migrations.applied(db)}
            if applied - known:
                raise StorageError(home.catalogue, "it was written by a newer version of RHMS")
            if known - applied:
                with locked(home.lock):
                    migrations.apply(db)

    def put(self, entry: Entry) -> None:
        row = self._row(entry)
        columns = ", ".join(row)
        with self._database() as db, db.atomic():
            db.execute(
                f"insert or replace into exams ({columns}, revision) values "
                f"({', '.join('?' * len(row))}, (select coalesce(max(revision), 0) + 1 from exams))",
                list(row.values()),
            )

    def get(self, exam_id: str) -> Entry | None:
        return next(iter(self._entries("exam_id = ?", [exam_id])), None)

    def of_patient(self, patient_key: str) -> list[Entry]:
        return self._entries("patient_key = ?", [patient_key])

    def with_patient_id(self, patient_id: str) -> list[Entry]:
        return self._entries("id_key = ?", [fold(patient_id)])

    def worklist(self, search: str = "", limit: int | None = None) -> list[Entry]:
        """Open alarms; other open exams, by verdict; each oldest first. Then the rest, newest first."""
        words = fold(search.replace("\0", " ")).split()[:_MAX_SEARCH_WORDS]
        return self._entries(" and ".join(["1", *["instr(search_text, ?)"] * len(words)]), words, limit)

    def unanalysed(self, longest_s: float, limit: int) -> list[Entry]:
        """Those that this analyser has not been through: open ones first, then the shortest."""
        condition, order = "analyser < ? and recorded_s <= ?", "queue, recorded_s, queue_order"
        return self._entries(condition, [analysis.VERSION, longest_s], limit, order)

    def open_counts(self) -> tuple[int, int]:
        """Open alarms, and open exams with the alarms."""
        with self._database() as db:
            alarms, exams = db.execute(
                "select total(queue = 0), count(*) from exams where queue < 2"
            ).fetchone()
        return int(alarms), exams

    def revision(self) -> int:
        """Grows with each change, whichever process makes it."""
        with self._database() as db:
            return int(db.execute("select coalesce(max(revision), 0) from exams").fetchone()[0])

    def copied_files(self) -> dict[Path, Stamp]:
        """The files of watched folders that have been dealt with, as they were then."""
        with self._database() as db:
            rows = db.execute("select path, size, modified_ns from copied_files").fetchall()
        return {Path(os.fsdecode(path)): Stamp(size, modified_ns) for path, size, modified_ns in rows}

    def note_copied(self, path: Path, stamp: Stamp, exam_id: str | None) -> None:
        """`exam_id` is the exam whose samples a linked file became."""
        with self._database() as db, db.atomic():
            db.execute(
                "insert or replace into copied_files values (?, ?, ?, ?)",
                [os.fsencode(path), *stamp, exam_id],
            )

    def forget_copied(self, path: Path) -> None:
        with self._database() as db, db.atomic():
            db.execute("delete from copied_files where path = ?", [os.fsencode(path)])

    def exam_copied_from(self, linked_file: Path) -> Entry | None:
        """The exam that has this file's samples, if the file has not changed since."""
        condition = "exam_id = (select exam_id from copied_files where (path, size, modified_ns) = (?, ?, ?))"
        return next(
            iter(self._entries(condition, [os.fsencode(linked_file), *Stamp.of(linked_file.stat())])), None
        )

    def note_awaited(self, path: str, exam_id: str) -> None:
        """Which exam a file would belong to, if it came."""
        with self._database() as db, db.atomic():
            db.execute("insert or replace into awaited_files values (?, ?)", [os.fsencode(path), exam_id])

    def exam_awaiting(self, path: str) -> Entry | None:
        condition = "exam_id = (select exam_id from awaited_files where path = ?)"
        return next(iter(self._entries(condition, [os.fsencode(path)])), None)

    def note_recalled(self, path: Path, sha256: str) -> None:
        """A refused file that is brought back to join others. Another process may be the one to take it."""
        with self._database() as db, db.atomic():
            db.execute("insert or replace into recalled_files values (?, ?)", [os.fsencode(path), sha256])

    def was_recalled(self, path: Path, sha256: str) -> bool:
        query = "select 1 from recalled_files where (path, sha256) = (?, ?)"
        with self._database() as db:
            return db.execute(query, [os.fsencode(path), sha256]).fetchone() is not None

    def forget_recalled(self, path: Path) -> None:
        with self._database() as db, db.atomic():
            db.execute("delete from recalled_files where path = ?", [os.fsencode(path)])

    def is_complete(self) -> bool:
        """False in a new catalogue, until the archive has been gone through."""
        with self._database() as db:
            return db.execute("select 1 from state where key = 'complete'").fetchone() is not None

    def note_complete(self) -> None:
        with self._database() as db, db.atomic():
            db.execute("insert or replace into state values ('complete', ?)", [times.iso(times.now())])

    @contextmanager
    def _database(self) -> Iterator[Database]:
        try:
            with closing(sqlite3.connect(self._home.catalogue, timeout=_BUSY_WAIT_S)) as connection:
                yield Database(connection, execute_plugins=False)
        except sqlite3.Error as error:
            raise StorageError(self._home.catalogue, f"the catalogue cannot be used ({error})") from error

    def _entries(
        self,
        condition: str,
        values: Sequence[object],
        limit: int | None = None,
        order: str = "queue, urgency, queue_order",
    ) -> list[Entry]:
        query = f"select * from exams where {condition} order by {order} limit ?"
        with self._database() as db:
            return [self._entry(row) for row in db.query(query, [*values, -1 if limit is None else limit])]

    def _entry(self, row: dict[str, Any]) -> Entry:
        return Entry(
            exam_id=row["exam_id"],
            path=self._home.root / row["path"],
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
            triage=Triage(Verdict(row["verdict"]), row["headline"])
            if row["analyser"] >= analysis.VERSION
            else None,
        )

    def _row(self, entry: Entry) -> dict[str, object]:
        moment = times.instant(entry.starts or entry.received)
        triage, is_sorted = entry.triage, entry.status.is_open and not entry.alarm
        searched = [entry.patient_name, entry.patient_id, entry.diagnosis]
        if not (entry.patient_name or entry.patient_id):  # The worklist names it by its file.
            searched.append(entry.path.stem)
        if day := entry.starts:
            searched += [
                times.day_text(day),
                f"{day:%Y-%m-%d %d.%m.%Y %d/%m/%Y}",
                times.MONTHS[day.month - 1],
            ]
        return {
            "exam_id": entry.exam_id,
            "path": entry.path.relative_to(self._home.root).as_posix(),  # So that the home can be moved.
            "patient_key": entry.patient_key,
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
            # Until it is analysed an exam waits with the normal ones, so that most never change places.
            "urgency": list(Verdict).index(triage.verdict if triage else Verdict.NORMAL) if is_sorted else 0,
            "id_key": fold(entry.patient_id) if entry.patient_id else None,
            "search_text": fold(" ".join(filter(None, searched)).replace("\0", " ")),
            "queue": (0 if entry.alarm else 1) if entry.status.is_open else 2,
            "queue_order": moment if entry.status.is_open else -moment,
        }
