"""Fetches everything that the worklist shows, in one go, so that it can be done in the background."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from rhms.clinic.session import Session
from rhms.storage.entries import CatalogueEntry

MAX_ROWS = 500
MAX_ALARMS_ON_TOP = 20


class WorklistScope(IntEnum):
    """Says which exams the worklist shows. Each value is the index of its tab."""

    ALL = 0
    MINE = 1
    IDENTITY = 2
    """These are the exams whose patient's identity has to be resolved."""


@dataclass(frozen=True)
class Listing:
    """Holds the rows of the worklist for one search, and the counts that are shown around them."""

    entries: Sequence[CatalogueEntry] = ()
    flagged_entries: Sequence[CatalogueEntry] = ()
    """These open exams came with an alarm. They ignore the search, which must not hide an alarm."""
    open_count: int = 0
    exam_ids_with_drafts: frozenset[str] = frozenset()
    unresolved_identity_count: int = 0
    unknown_phone_count: int = 0
    """This many phones send heart rates, and belong to no patient yet."""

    @classmethod
    def fetch(cls, session: Session, search_text: str, scope: WorklistScope) -> "Listing":
        """Fetch the listing from the database."""
        flagged_count, open_count = session.worklist.open_counts()
        unresolved_entries = session.patients.unresolved()
        unknown_phones = [phone for phone in session.daily_heart_rate.unknown_numbers() if not phone.patient]
        if scope is WorklistScope.IDENTITY:
            entries = unresolved_entries
        else:
            entries = session.worklist.search(search_text, MAX_ROWS, only_mine=scope is WorklistScope.MINE)
        # Flagged exams come first in the worklist, so these are the first rows of an empty search.
        flagged_entries = session.worklist.search(limit=min(flagged_count, MAX_ALARMS_ON_TOP))
        if scope is WorklistScope.ALL and not search_text.strip():
            entries = _without_repeats([*_entries_with_open_alarms(session), *entries])
        return cls(
            entries=entries[:MAX_ROWS],
            flagged_entries=flagged_entries,
            open_count=open_count,
            exam_ids_with_drafts=session.drafts.exam_keys(),
            unresolved_identity_count=len(unresolved_entries),
            unknown_phone_count=len(unknown_phones),
        )


def _entries_with_open_alarms(session: Session) -> list[CatalogueEntry]:
    exam_ids: list[str] = []
    for alarm in session.alarms.unacknowledged()[:MAX_ALARMS_ON_TOP]:
        exam_ids += [cause.exam_id or "" for cause in alarm.causes]
    distinct_ids = list(dict.fromkeys(exam_ids))
    return session.worklist.entries(distinct_ids[:MAX_ALARMS_ON_TOP])


def _without_repeats(entries: Sequence[CatalogueEntry]) -> list[CatalogueEntry]:
    """Return one entry for each exam, at the place where the exam first appears."""
    entries_by_id = {entry.exam_id: entry for entry in entries}
    return list(entries_by_id.values())
