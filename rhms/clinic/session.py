"""What one person does with exams at a station. Each act is checked here, and goes in the audit log."""

import getpass
import hashlib
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rhms.clinic.exams.model import Exam
from rhms.clinic.policy import Policy
from rhms.clinic.reading import reporting
from rhms.clinic.reading.draft import Draft
from rhms.clinic.station import Station
from rhms.clinic.users import access
from rhms.clinic.users.access import DeniedError, RestrictedError, Right, Visibility
from rhms.formats import Amendment
from rhms.record import ReportStatus, Restriction, RhmsError
from rhms.storage.audit import Action
from rhms.storage.catalogue import Query
from rhms.storage.drafts import Drafts
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import User

OVERRIDE_S = 3600.0

_REASON_LETTERS = range(10, 1001)


class EndedError(DeniedError):
    """The session no longer stands, and someone has to sign in."""


class Session:
    """`may`, `why_unchangeable` and `check_release` answer at once; the rest may touch the disk."""

    def __init__(self, station: Station, user: User | None) -> None:
        """Made by `accounts`. `user` is None in a clinic that has no users yet."""
        self.station, self.user = station, user
        self._overrides: dict[str, float] = {}
        owner = hashlib.sha256(user.login.encode()).hexdigest()[:16] if user else ""
        self._drafts, self._unowned = Drafts(station.home.drafts / owner), Drafts(station.home.drafts)

    @property
    def actor(self) -> str:
        if self.user:
            return self.user.login
        with suppress(OSError, KeyError, ImportError):
            return f"(not signed in: {getpass.getuser()})"
        return "(not signed in)"

    def refresh(self) -> User | None:
        """So that a change to an account holds at once, on every station."""
        users = self.station.register.users
        if self.user is None:
            if users.all():
                raise EndedError("This clinic has users now, so sign in.")
            return None
        if (user := users.get(self.user.login)) is None or not user.is_active:
            raise EndedError("Your account has been closed.")
        self.user = user
        return user

    def may(self, right: Right) -> bool:
        return access.may(self.user, right)

    def require(self, right: Right) -> None:
        self.refresh()
        if not self.may(right):
            raise DeniedError(f"{access.refusal(right).capitalize()}.")

    def log(self, action: Action, exam_id: str | None = None, **details: object) -> None:
        self.station.log(action, exam_id, self.actor, **details)

    def sight(self, exam_id: str, restriction: Restriction | None) -> Visibility:
        is_overridden = time.monotonic() < self._overrides.get(exam_id, 0)
        return Visibility.ALL if is_overridden else access.sight(self.user, restriction)

    def seen(self, entries: Iterable[CatalogueEntry]) -> list[CatalogueEntry]:
        return [access.masked(entry, self.sight(entry.exam_id, entry.restriction)) for entry in entries]

    def worklist(
        self, search: str = "", limit: int | None = None, *, only_mine: bool = False
    ) -> list[CatalogueEntry]:
        query = Query(
            search, (self.user.specialty or 0) if self.user else None, self._mine() if only_mine else None
        )
        return self.seen(self.station.catalogue.worklist(query, limit))

    def history(self, exam: Exam) -> list[CatalogueEntry]:
        return self.seen(self.station.history(exam))

    def view(self, path: Path, **details: object) -> Exam:
        try:
            exam = self.load(path)
        except RestrictedError:
            self.note_denied(path)
            raise
        self.note_viewed(exam, **details)
        return exam

    def load(self, path: Path) -> Exam:
        """As far as this user may see it. Whoever then shows it calls `note_viewed`."""
        self.refresh()
        exam = self.station.open(path)
        seen = self.sight(exam.key, exam.record.restriction)
        if seen is Visibility.ALL:
            return exam
        listed = Policy.load(self.station.home).specialty_names(
            exam.record.restriction.specialties if exam.record.restriction else ()
        )
        if seen is Visibility.NONE:
            raise RestrictedError(f"Its sender restricted this exam to: {listed} (e-SCP-ECG+ tag 211).")
        warning = (
            f"History, medication, annotations and reports are withheld: they are for {listed} (tag 211)."
        )
        record = access.in_part(exam.record)
        return replace(exam, record=replace(record, warnings=(warning, *record.warnings)))

    def note_viewed(self, exam: Exam, **details: object) -> None:
        self.log(Action.VIEW, exam.key, **_where(exam), **details)

    def note_denied(self, path: Path) -> None:
        exam = self.station.open(path)
        self.log(Action.DENIED, exam.key, **_where(exam))

    def override(self, path: Path, reason: str) -> None:
        """Lets this user view, and only view, one restricted exam for an hour."""
        self.require(Right.OVERRIDE)
        if len(reason := " ".join(reason.split())) not in _REASON_LETTERS:
            raise DeniedError(
                f"An override needs a reason of {_REASON_LETTERS[0]} to {_REASON_LETTERS[-1]:,} characters."
            )
        exam = self.station.open(path)
        self.log(Action.OVERRIDE, exam.key, **_where(exam), reason=reason)
        self._overrides[exam.key] = time.monotonic() + OVERRIDE_S

    def is_restricted(self, restriction: Restriction | None) -> bool:
        """An override does not count."""
        return access.sight(self.user, restriction) is not Visibility.ALL

    def check_release(self, exam: Exam) -> None:
        """Whether it may be printed or exported."""
        reporting.check_exportable(exam.record, exam.path)
        if self.is_restricted(exam.record.restriction):
            raise DeniedError(
                "This exam is for other specialties (tag 211), so you cannot print or export it."
            )

    def release(self, exams: Iterable[Exam], action: Action, **details: object) -> None:
        """To be called before they are printed or exported."""
        self.refresh()
        with self.station.register.transaction():
            for exam in exams:
                self.check_release(exam)
                self.log(action, exam.key, **_where(exam), **details)

    def why_unchangeable(self, exam: Exam) -> str | None:
        if self.is_restricted(exam.record.restriction):
            return "this exam is for other specialties (e-SCP-ECG+ tag 211)"
        if not self.may(Right.ANNOTATE):
            return access.refusal(Right.ANNOTATE)
        return reporting.why_unchangeable(exam.record)

    def may_mark_read(self, exam: Exam) -> bool:
        record = exam.record
        is_protected = bool(exam.archived and reporting.why_unchangeable(record))
        return is_protected and self.may(Right.CONFIRM) and not self.is_restricted(record.restriction)

    def save(self, exam: Exam, amendment: Amendment) -> Exam:
        """A report is saved under the name of whoever is signed in."""
        report, standing = amendment.report, exam.on_file.signed_report
        is_confirmed = any(
            each and each.status is ReportStatus.CONFIRMED for each in (report, report and standing)
        )
        self.require(Right.CONFIRM if is_confirmed else Right.ANNOTATE)
        if self.is_restricted(exam.record.restriction):
            raise DeniedError(f"Nothing was saved: {self.why_unchangeable(exam)}.")
        if report and self.user:
            amendment = replace(amendment, report=replace(report, author=self.user.name))
        return self._done_with(self.station.save(exam, amendment, self.actor))

    def mark_read(self, exam: Exam, typed_name: str) -> Exam:
        self.require(Right.CONFIRM)
        if self.is_restricted(exam.record.restriction):
            raise DeniedError(f"It is not marked as read: {self.why_unchangeable(exam)}.")
        return self._done_with(
            self.station.mark_read(exam, self.user.name if self.user else typed_name, self.actor)
        )

    def draft(self, exam: Exam) -> Draft:
        """Each user has their own. One from before there were users goes to whoever can use it."""
        if self.user and self.why_unchangeable(exam):
            return Draft()
        drafts = self._drafts if self._drafts.has(exam.key) else self._unowned
        return drafts.load(exam.key, Draft.from_json).without_saved(exam.record)

    def keep_draft(self, exam: Exam, draft: Draft) -> None:
        self.station.home.check_present()
        self._drafts.keep(exam.key, draft.to_json())
        if self.user:
            self._unowned.keep(exam.key, {})

    def keys_with_drafts(self) -> frozenset[str]:
        return self._drafts.kept() | self._unowned.kept()

    def _mine(self) -> tuple[list[str], list[str]]:
        register = self.station.register
        owners = [{"station": self.station.name}, *([{"physician": self.user.login}] if self.user else [])]
        return (
            [each.subject for owner in owners for each in register.handovers.all(**owner)],
            [
                self.station.rulings.resolve(care.patient_key)[0]
                for owner in owners
                for care in register.patients.all(**owner)
            ],
        )

    def _done_with(self, exam: Exam) -> Exam:
        if not exam.status.is_open:
            with suppress(RhmsError):
                self.station.register.handovers.remove(exam.key)
        return exam


def _where(exam: Exam) -> dict[str, object]:
    return {} if exam.archived else {"file": exam.path}
