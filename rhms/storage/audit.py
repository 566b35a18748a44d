"""The audit log. Each entry's hash covers the hash before it, so none can be changed or dropped unseen."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, field, replace
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Any

from rhms.storage import durable
from rhms.storage.db.database import Database, storable_text
from rhms.storage.durable import StorageError

VERSION = 1
ITSELF = "RHMS"
"""The actor where no person acted."""


class Action(StrEnum):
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
    CHANGE = "change"
    MARK_READ = "mark read"
    FILING = "filing"
    CARE = "care"
    ORDER = "order"
    HANDOVER = "hand-over"
    ALARM = "alarm"
    ACKNOWLEDGE = "acknowledge"
    MESSAGE = "message"
    USER = "user"
    SETTINGS = "settings"
    BACKUP = "backup"
    REBUILD = "rebuild"
    LOST = "lost"
    GAP = "gap"
    """The log was found to have lost its end."""


@dataclass(frozen=True)
class AuditEvent:
    actor: str
    station: str
    action: Action
    exam_id: str | None = None
    details: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class AuditEntry:
    number: int
    at: str
    actor: str
    station: str
    action: str
    exam_id: str | None
    details: str
    """A JSON object."""
    hash: str = ""

    def hash_after(self, previous_hash: str) -> str:
        text = json.dumps([previous_hash, *astuple(self)[:-1]], separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def facts(self) -> dict[str, Any]:
        with suppress(ValueError):
            if isinstance(facts := json.loads(self.details), dict):
                return facts
        return {}


_BEFORE_THE_FIRST = AuditEntry(0, "", "", "", "", None, "")


class AuditLog:
    def __init__(self, database: Database[Any], head_path: Path) -> None:
        """A chain that has lost its end is still a chain, so its last link is also kept at `head_path`."""
        self._database, self._head_path = database, head_path

    def add(self, deed: AuditEvent) -> None:
        with self._database.transaction():
            last = self.last()
            if missing := self._missing_head():
                last = self._append(
                    last, AuditEvent("RHMS", deed.station, Action.GAP, None, {"had_reached": missing})
                )
            last = self._append(last, deed)
            self._database.after_commit(lambda: self.write_head(last))

    def has(self, deed: AuditEvent) -> bool:
        details = json.dumps(deed.details, default=str)
        return any(entry.details == details for entry in self._like(deed))

    def _like(self, deed: AuditEvent) -> list[AuditEntry]:
        return (
            self.of_exam(deed.exam_id, deed.action)
            if deed.exam_id
            else self.newest(1000, action=deed.action.value)
        )

    def last(self) -> AuditEntry:
        return next(iter(self.newest(1)), _BEFORE_THE_FIRST)

    def of_exam(self, exam_id: str, *actions: Action) -> list[AuditEntry]:
        """Oldest first."""
        marks = ", ".join("?" * len(actions))
        query = f"select * from audit where exam_id = ? and action in ({marks}) order by number"
        return [AuditEntry(**row) for row in self._database.rows(query, [exam_id, *map(str, actions)])]

    def newest(self, count: int, before: int | None = None, **equal: str) -> list[AuditEntry]:
        conditions = ["number < ?", *(f"{column} = ?" for column in equal)]
        query = f"select * from audit where {' and '.join(conditions)} order by number desc limit {count:d}"
        return [AuditEntry(**row) for row in self._database.rows(query, [before or 1 << 62, *equal.values()])]

    def all(self, after: int = 0) -> Iterator[AuditEntry]:
        return (AuditEntry(**row) for rows in self._database.batches("audit", after) for row in rows)

    def faults(self) -> Iterator[str]:
        """A gap counts until an administrator has rebuilt the catalogue after it."""
        if missing := self._missing_head():
            yield f"The audit log had reached entry {missing}, which is gone or is another now."
        previous, gaps = _BEFORE_THE_FIRST, []
        for entry in self.all():
            if entry.number != previous.number + 1:
                yield f"The audit log lacks the entries between {previous.number} and {entry.number}."
            elif entry.hash != entry.hash_after(previous.hash):
                yield f"Entry {entry.number} of the audit log has been changed."
            if entry.action == Action.GAP:
                gaps.append(f"The audit log had lost its end when entry {entry.number} was written.")
            elif entry.action == Action.REBUILD:
                gaps.clear()
            previous = entry
        yield from gaps

    def write_head(self, entry: AuditEntry) -> None:
        """An older link is a true one too, so this need not be flushed, nor even succeed."""
        temporary = self._head_path.with_name(durable.temporary_name())
        with suppress(OSError):
            try:
                temporary.write_text(
                    json.dumps({"version": VERSION, "number": entry.number, "hash": entry.hash})
                )
                temporary.replace(self._head_path)
            finally:
                temporary.unlink(missing_ok=True)

    def _missing_head(self) -> int | None:
        try:
            head = durable.read_json(self._head_path, VERSION)
            number = int(head["number"])
        except (OSError, StorageError, KeyError, TypeError, ValueError):
            return None
        found = self._database.value("select hash from audit where number = ?", [number])
        return None if found == head.get("hash") else number

    def _append(self, last: AuditEntry, deed: AuditEvent) -> AuditEntry:
        at = datetime.fromtimestamp(self._database.now(), UTC).isoformat(timespec="milliseconds")
        who = storable_text(deed.actor), storable_text(deed.station)
        details = json.dumps(deed.details, default=str)
        entry = AuditEntry(last.number + 1, at, *who, deed.action.value, deed.exam_id, details)
        entry = replace(entry, hash=entry.hash_after(last.hash))
        self._database.add_all("audit", [asdict(entry)])
        return entry
