"""Keeps the audit log. Each entry's hash covers the one before, so none can be changed or dropped unseen."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Any

from rhms.storage import durable
from rhms.storage.db.database import Database, Row, placeholders, storable_text
from rhms.storage.durable import StorageError

VERSION = 1
SYSTEM_ACTOR = "RHMS"
"""This is the actor of an event in which no person acted."""
IS_REASSIGNED_DETAIL = "is_moved"
"""Under this key, an audit entry about filing stores whether the exam went to another patient."""
IS_ACCEPTED_DETAIL = "is_accepted"
"""An entry about a lost exam has this key if an administrator does not want it back from a backup."""
REPLACED_BY_DETAIL = "by_exam"
"""An audit entry about a replaced exam stores the ID of the one that took its place under this key."""
SEGMENT_DETAIL = "piece"
"""An audit entry stores the ID of a segment under this key of its details."""

# An event with no exam has no index to be found by, so only this many entries of its action are searched.
_SEARCHED_ENTRIES = 1000


class AuditAction(StrEnum):
    """Lists the kinds of event that the audit log records. The values are stored."""

    SIGN_IN = "sign-in"
    SIGN_IN_FAILED = "sign-in failed"
    SIGN_OUT = "sign-out"
    LIST = "list"
    VIEW = "view"
    OVERRIDE = "override"
    DENIED = "denied"
    PRINT = "print"
    EXPORT = "export"
    RECEIVED = "received"
    RETRY = "retry"
    """Someone put a rejected file back into the inbox."""
    JOIN = "join"
    """Someone said that files which had arrived apart are one record."""
    CHANGE = "change"
    MARK_READ = "mark read"
    FILING = "filing"
    SEPARATED = "separated"
    """RHMS found an exam among those of a patient whose details it contradicts, and set it apart."""
    CARE = "care"
    ORDER = "order"
    HANDOVER = "hand-over"
    ALARM = "alarm"
    ACKNOWLEDGE = "acknowledge"
    MESSAGE = "message"
    USER = "user"
    SETTINGS = "settings"
    BACKUP = "backup"
    RESTORE = "restore"
    """A storage folder, its register or a damaged file was brought back from a backup."""
    REPLACED = "replaced"
    """An exam was removed, since it was only a part of a file that has now arrived whole."""
    REBUILD = "rebuild"
    LOST = "lost"
    GAP = "gap"
    """The log was found to have lost its end."""


@dataclass(frozen=True)
class AuditEvent:
    """Says who did what, and where. Adding it to the log makes an `AuditEntry` of it."""

    actor: str
    station: str
    action: AuditAction
    exam_id: str | None = None
    details: Mapping[str, object] = field(default_factory=dict)

    @property
    def details_json(self) -> str:
        """The details as the log stores them."""
        return json.dumps(self.details, default=str)


@dataclass(frozen=True)
class AuditEntry:
    """Holds one row of the audit log: an event with its number, its time and its hash."""

    number: int
    at: str
    actor: str
    station: str
    action: str
    exam_id: str | None
    details: str
    """This is the text of a JSON object."""
    hash: str = ""

    @classmethod
    def from_row(cls, row: Row) -> "AuditEntry":
        return cls(
            number=row["number"],
            at=row["at"],
            actor=row["actor"],
            station=row["station"],
            action=row["action"],
            exam_id=row["exam_id"],
            details=row["details"],
            hash=row["hash"],
        )

    def to_row(self) -> Row:
        """Return the entry under the log's column names, which are a stored format."""
        return {
            "number": self.number,
            "at": self.at,
            "actor": self.actor,
            "station": self.station,
            "action": self.action,
            "exam_id": self.exam_id,
            "details": self.details,
            "hash": self.hash,
        }

    def chained_hash(self, previous_hash: str) -> str:
        """Return the hash that this entry must have. The values and their order are a stored format."""
        values = [self.number, self.at, self.actor, self.station, self.action, self.exam_id, self.details]
        text = json.dumps([previous_hash, *values], separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def time(self) -> datetime:
        return datetime.fromisoformat(self.at)

    @property
    def parsed_details(self) -> dict[str, Any]:
        """The details as a dict, which is empty if they are damaged."""
        try:
            details = json.loads(self.details)
        except ValueError:
            return {}
        return details if isinstance(details, dict) else {}


_START_OF_CHAIN = AuditEntry(number=0, at="", actor="", station="", action="", exam_id=None, details="")


class AuditLog:
    """Appends to the audit log, searches it and checks its chain of hashes.

    A chain that has lost its end is still a valid chain. So the number and the hash of the last entry,
    the head, are also kept outside the database, in the file at `head_path`.
    """

    def __init__(self, database: Database[Any], head_path: Path) -> None:
        self._database = database
        self._head_path = head_path

    def add(self, event: AuditEvent) -> None:
        """Append an event. If the log has lost its end, an entry that says so comes first."""
        with self._database.transaction():
            last = self.last()
            if lost_number := self._lost_head_number():
                gap = AuditEvent(
                    SYSTEM_ACTOR, event.station, AuditAction.GAP, None, {"had_reached": lost_number}
                )
                last = self._append(last, gap)
            last = self._append(last, event)
            self._database.after_commit(lambda: self.write_head(last))

    def has(self, event: AuditEvent) -> bool:
        """Return whether an entry with this action, exam and details is in the log."""
        if event.exam_id:
            candidates = self.of_exam(event.exam_id, event.action)
        else:
            candidates = self.newest(_SEARCHED_ENTRIES, action=event.action.value)
        details = event.details_json
        return any(entry.details == details for entry in candidates)

    def last(self) -> AuditEntry:
        """Return the newest entry, or one with the number 0 if the log is empty."""
        entries = self.newest(1)
        return entries[0] if entries else _START_OF_CHAIN

    def of_exam(self, exam_id: str, *actions: AuditAction) -> list[AuditEntry]:
        """Return an exam's entries with any of these actions, oldest first."""
        query = (
            f"select * from audit where exam_id = ? and action in ({placeholders(actions)}) order by number"
        )
        rows = self._database.execute(query, [exam_id, *map(str, actions)])
        return [AuditEntry.from_row(row) for row in rows]

    def of_action(self, action: AuditAction) -> list[AuditEntry]:
        """Return all the entries of an action, oldest first."""
        rows = self._database.execute("select * from audit where action = ? order by number", [action.value])
        return [AuditEntry.from_row(row) for row in rows]

    def with_flag(self, action: AuditAction, detail: str) -> list[AuditEntry]:
        """Return the entries of an action in which this detail is true, oldest first."""
        query = "select * from audit where action = ? and details like ? order by number"
        rows = self._database.execute(query, [action.value, f'%"{detail}": true%'])
        entries = [AuditEntry.from_row(row) for row in rows]
        return [entry for entry in entries if entry.parsed_details.get(detail) is True]

    def newest(self, count: int, action: str | None = None, without: Sequence[str] = ()) -> list[AuditEntry]:
        """Return the newest entries of one action, or of all, that lack the details named in `without`.

        `AuditSearch` has more filters.
        """
        conditions = ["details not like ?" for _ in without]
        values = [f'%"{detail}":%' for detail in without]
        if action:
            conditions.append("action = ?")
            values.append(str(action))
        where = " and ".join(conditions) or "1 = 1"
        query = f"select * from audit where {where} order by number desc limit {count:d}"
        return [AuditEntry.from_row(row) for row in self._database.execute(query, values)]

    def last_of(self, action: AuditAction, without: Sequence[str] = ()) -> AuditEntry | None:
        return next(iter(self.newest(1, action, without)), None)

    def first(self) -> AuditEntry | None:
        rows = self._database.execute("select * from audit order by number limit 1")
        return AuditEntry.from_row(rows[0]) if rows else None

    def received_exam_ids(self) -> set[str]:
        """Return the exams that were received, less those that have since been replaced or found lost."""
        exam_ids: set[str] = set()
        for entry in self.all():
            if entry.exam_id and entry.action in (AuditAction.RECEIVED, AuditAction.RESTORE):
                exam_ids.add(str(entry.exam_id))
            elif entry.action in (AuditAction.LOST, AuditAction.REPLACED):
                exam_ids.discard(str(entry.exam_id))
        return exam_ids

    def has_unexplained_gap(self) -> bool:
        """Return whether the log has lost its end, and no administrator has rebuilt the catalogue since."""
        return bool(self._lost_head_number() or self._unexplained_gap())

    def all(self, after: int = 0) -> Iterator[AuditEntry]:
        """Yield the entries above the number `after`, oldest first."""
        for rows in self._database.batches("audit", after):
            yield from map(AuditEntry.from_row, rows)

    def find_problems(self) -> Iterator[str]:
        """Yield a sentence for each break in the chain.

        A recorded gap counts until an administrator has rebuilt the catalogue after it.
        """
        if lost_number := self._lost_head_number():
            yield f"The audit log had reached entry {lost_number}, which is gone or has been replaced."
        yield from self._breaks_in_chain()
        if gap := self._unexplained_gap():
            yield f"The audit log had lost its end when entry {gap.number} was written."

    def has_whole_chain(self) -> bool:
        """Return whether no entry has been changed, and none is missing before the last."""
        return not any(self._breaks_in_chain())

    def _breaks_in_chain(self) -> Iterator[str]:
        previous = _START_OF_CHAIN
        for entry in self.all():
            if entry.number != previous.number + 1:
                yield f"The audit log lacks the entries between {previous.number} and {entry.number}."
            elif entry.hash != entry.chained_hash(previous.hash):
                yield f"Entry {entry.number} of the audit log has been changed."
            previous = entry

    def _unexplained_gap(self) -> AuditEntry | None:
        gap = self.last_of(AuditAction.GAP)
        rebuild = self.last_of(AuditAction.REBUILD, without=["is_automatic"])
        return gap if gap and (rebuild is None or rebuild.number < gap.number) else None

    def write_head(self, entry: AuditEntry) -> None:
        """Record an entry as the head. An older head is true too, so this need not be flushed, or succeed."""
        head = {"version": VERSION, "number": entry.number, "hash": entry.hash}
        temporary = self._head_path.with_name(durable.temporary_name())
        with suppress(OSError):
            try:
                temporary.write_text(json.dumps(head))
                durable.replace(temporary, self._head_path)
            finally:
                temporary.unlink(missing_ok=True)

    def _lost_head_number(self) -> int | None:
        """Return the head's number if the database no longer has that entry."""
        try:
            head = durable.read_json(self._head_path, VERSION)
            number = int(head["number"])
        except (OSError, StorageError, KeyError, TypeError, ValueError):
            return None
        stored_hash = self._database.query_value("select hash from audit where number = ?", [number])
        return None if stored_hash == head.get("hash") else number

    def _append(self, last: AuditEntry, event: AuditEvent) -> AuditEntry:
        now = datetime.fromtimestamp(self._database.now(), UTC)
        entry = AuditEntry(
            number=last.number + 1,
            at=now.isoformat(timespec="milliseconds"),
            actor=storable_text(event.actor),
            station=storable_text(event.station),
            action=event.action.value,
            exam_id=event.exam_id,
            details=event.details_json,
        )
        entry = replace(entry, hash=entry.chained_hash(last.hash))
        self._database.insert_all("audit", [entry.to_row()])
        return entry
