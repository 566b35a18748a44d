"""Searches the audit log by user, action, time and exam, newest first."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from rhms.storage.audit import AuditEntry
from rhms.storage.db.database import Database, placeholders
from rhms.storage.db.migrations import Dialect

# This keeps a statement within what both databases allow for values and for nested conditions.
_SPANS_PER_STATEMENT = 400


@dataclass(frozen=True)
class ExamSpan:
    """Stands for the entries of one exam from one number to another. None leaves that end open."""

    exam_id: str
    first_number: int | None = None
    last_number: int | None = None


@dataclass(frozen=True)
class AuditQuery:
    """Holds what an entry has to match. A field that is None matches every entry."""

    actor: str | None = None
    action: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    """This is the first instant that is too late."""
    before_number: int | None = None
    spans: Sequence[ExamSpan] | None = None


class AuditSearch:
    """Reads the audit log in the register, through its indexes."""

    def __init__(self, database: Database[Any]) -> None:
        self._database = database

    def newest(self, query: AuditQuery, count: int) -> list[AuditEntry]:
        """Return up to `count` matching entries, newest first."""
        conditions, values = _conditions(query)
        if query.spans is None:
            return self._select(conditions, values, count)

        entries_by_number = {}
        for start in range(0, len(query.spans), _SPANS_PER_STATEMENT):
            span_conditions, span_values = _span_conditions(query.spans[start : start + _SPANS_PER_STATEMENT])
            entries = self._select(conditions + span_conditions, values + span_values, count, is_by_exam=True)
            entries_by_number.update({entry.number: entry for entry in entries})
        newest_numbers = sorted(entries_by_number, reverse=True)[:count]
        return [entries_by_number[number] for number in newest_numbers]

    def actors(self) -> list[str]:
        """Return everyone who has an entry. Stepping through the index is quicker than `distinct`."""
        actors = []
        actor = self._database.query_value("select min(actor) from audit")
        while actor is not None:
            actors.append(actor)
            actor = self._database.query_value("select min(actor) from audit where actor > ?", [actor])
        return actors

    def _select(
        self, conditions: Sequence[str], values: Sequence[object], count: int, *, is_by_exam: bool = False
    ) -> list[AuditEntry]:
        source = "audit"
        order = "number"
        if is_by_exam:
            # Both databases would rather read the whole log in its order than use the index of exams.
            order = "number + 0"
            if self._database.dialect is Dialect.SQLITE:
                source = "audit indexed by audit_of_exam"
        where = " and ".join(conditions) or "1 = 1"
        # Only numbers are sorted, since an index has those without a look at the rows.
        numbers = f"select number from {source} where {where} order by {order} desc limit {count:d}"
        statement = f"select * from audit where number in ({numbers}) order by number desc"
        return [AuditEntry.from_row(row) for row in self._database.execute(statement, values)]


def _conditions(query: AuditQuery) -> tuple[list[str], list[object]]:
    value_by_condition = {
        "actor = ?": query.actor,
        "action = ?": query.action,
        "at >= ?": _stored_time(query.since),
        "at < ?": _stored_time(query.until),
        "number < ?": query.before_number,
    }
    conditions = [condition for condition, value in value_by_condition.items() if value is not None]
    return conditions, [value_by_condition[condition] for condition in conditions]


def _span_conditions(spans: Iterable[ExamSpan]) -> tuple[list[str], list[object]]:
    exam_ids = []
    whole_exam_ids = []
    alternatives = []
    values: list[object] = []
    for span in spans:
        exam_ids.append(span.exam_id)
        if span.last_number is not None:
            alternatives.append("(exam_id = ? and number between ? and ?)")
            values += [span.exam_id, span.first_number or 0, span.last_number]
        elif span.first_number is not None:
            alternatives.append("(exam_id = ? and number >= ?)")
            values += [span.exam_id, span.first_number]
        else:
            whole_exam_ids.append(span.exam_id)
    alternatives.append(f"exam_id in ({placeholders(whole_exam_ids)})")
    conditions = [f"exam_id in ({placeholders(exam_ids)})", f"({' or '.join(alternatives)})"]
    return conditions, [*exam_ids, *values, *whole_exam_ids]


def _stored_time(time: datetime | None) -> str | None:
    """Return a time as the log writes it. Such texts are in the same order as their times."""
    return time.astimezone(UTC).isoformat(timespec="milliseconds") if time else None
