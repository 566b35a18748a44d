"""Loads the exam that the reader opens, with its findings and the patient's previous exam."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from rhms.analysis import Findings
from rhms.analysis.incremental import unanalysed_spans
from rhms.clinic.exams.holter import has_holter_length, is_holter
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.draft import Draft
from rhms.clinic.session import Session
from rhms.clinic.users.access import RestrictedError
from rhms.formats.source import FileStamp
from rhms.gui.notices import user_message
from rhms.gui.tasks import Job, TaskQueue
from rhms.record import Report, RhmsError
from rhms.storage.entries import CatalogueEntry

_MAX_PREFETCH_ANALYSIS_S = 120
"""A longer record is not analysed ahead of time, but when it is opened, with a progress bar."""


@dataclass(frozen=True)
class ExamWithFindings:
    """Pairs an exam with what the analysis has detected in it so far."""

    exam: Exam
    findings: Findings | None

    @classmethod
    def with_stored_findings(cls, exam: Exam) -> "ExamWithFindings":
        return cls(exam, exam.findings)

    @property
    def is_analysed(self) -> bool:
        """Return whether the findings cover the whole recording."""
        return self.findings is not None and not unanalysed_spans(self.findings, self.exam.record.signal)


@dataclass(frozen=True)
class LoadedExams:
    """Holds an exam and the one before it. They arrive together, so the screen never mixes two patients."""

    current: ExamWithFindings
    draft: Draft
    """This is the unsaved work that was on disk when the exam was opened."""
    fingerprint: object
    """This changes when the exam is saved into or filed under another patient."""
    previous: ExamWithFindings | None = None
    previous_problem: str | None = None
    """This says why the previous exam could not be loaded."""
    other_holters: Sequence[CatalogueEntry] = ()
    """For a Holter, these are the patient's other Holters."""


class ExamLoader(QObject):
    """Decides which exam is on screen, and loads, analyses and logs it in background threads.

    Its state changes only in the GUI thread. The reader may have moved on by the time that a result
    arrives, so a job is either cancelled then, or checks that its exam is still the open one.
    """

    opening = Signal()
    """An exam has started to load. The one before it is still on screen."""
    opened = Signal()
    """Another exam is open, or none is."""
    updated = Signal()
    """The open exam has gained findings, a report or a previous exam."""
    colleague_reported = Signal(Report)
    """Someone else has saved a report on the open exam."""
    analysis_progressed = Signal(object)
    """This carries the fraction of the analysis that is done, or None at its end."""
    failed = Signal(Exception)

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self.session = session
        self.loaded: LoadedExams | None = None
        self.requested_path: Path | None = None
        """This is the last file asked for, which may still be loading."""
        self.problem: str | None = None
        """This says why that file could not be opened."""
        self.is_restricted = False
        """That file could not be opened because it is restricted to other specialties."""

        self._audit_queue = TaskQueue(self, "audit", after_painting=True)
        self._read_queue = TaskQueue(self, "read")
        self._analysis_queue = TaskQueue(self, "analysis")
        self._prefetch_queue = TaskQueue(self, "prefetch", after_painting=True)
        self._prefetched: dict[CatalogueEntry, LoadedExams | Job] = {}
        """An entry has its job here until it has been loaded."""
        self._open_job: Job | None = None
        self._analysis_job: Job | None = None

    @property
    def exam(self) -> Exam | None:
        return self.loaded.current.exam if self.loaded else None

    @property
    def is_opening(self) -> bool:
        return self._open_job is not None

    @property
    def is_idle(self) -> bool:
        queues = (self._read_queue, self._analysis_queue, self._prefetch_queue, self._audit_queue)
        return all(queue.is_idle for queue in queues)

    def close(self) -> None:
        """Finish writing the audit log, and cancel all other work."""
        self._audit_queue.close(finish=True)
        self._prefetch_queue.close()
        self._read_queue.close()
        self._analysis_queue.close()

    # Opening

    def open(self, path: Path) -> None:
        """Show an exam: at once if it was prefetched, and otherwise when it has loaded."""
        if self._open_job:
            self._open_job.cancel()
        self.requested_path = path

        prefetched = self._find_prefetched(path)
        if prefetched is not None:
            self._show(prefetched, None)
            self._prefetch_queue.start(
                lambda _: self._read_fingerprint(prefetched.current.exam),
                lambda fingerprint: self._reopen_if_stale(prefetched, fingerprint),
                self.failed.emit,
            )
            return

        self._open_job = self._read_queue.start(
            lambda _: self._load(path),
            lambda loaded: self._show(loaded, None),
            lambda error: self._show(None, error),
        )
        self.opening.emit()

    def close_exam(self) -> None:
        """Leave no exam open, so that none can be printed or is shown to colleagues as being read."""
        if self._open_job:
            self._open_job.cancel()
        self.requested_path = None
        self._show(None, None)

    def _show(self, loaded: LoadedExams | None, error: Exception | None) -> None:
        self.loaded = loaded
        self.problem = user_message(error) if error else None
        self._open_job = None
        self.is_restricted = isinstance(error, RestrictedError)
        path = self.requested_path
        if self.is_restricted and path:
            self._audit_queue.start(lambda _: self.session.exams.log_denied(path), None, self.failed.emit)
        self._log_newly_viewed(None)
        self.opened.emit()
        self.analyse()

    def _update(self, loaded: LoadedExams) -> None:
        before = self.loaded
        self.loaded = loaded
        self._log_newly_viewed(before)
        self.updated.emit()

    def _log_newly_viewed(self, before: LoadedExams | None) -> None:
        """Write to the audit log each exam that is on screen and was not there before."""
        if self.loaded is None:
            return
        exams = self.session.exams
        exam = self.loaded.current.exam
        if before is None:
            self._audit_queue.start(lambda _: exams.log_viewed(exam), None, self.failed.emit)

        if self.loaded.previous is None:
            return
        previous = self.loaded.previous.exam
        if before and before.previous and before.previous.exam.key == previous.key:
            return
        self._audit_queue.start(lambda _: exams.log_viewed(previous, beside=exam.key), None, self.failed.emit)

    # Prefetching

    def prefetch(self, entries: Sequence[CatalogueEntry]) -> None:
        """Keep these exams ready to be shown at once, and forget any others."""
        for entry in self._prefetched.keys() - set(entries):
            dropped = self._prefetched.pop(entry)
            if isinstance(dropped, Job):
                dropped.cancel()
        for entry in entries:
            if entry not in self._prefetched:
                self._prefetched[entry] = self._start_prefetch(entry)

    def _find_prefetched(self, path: Path) -> LoadedExams | None:
        for entry, prefetched in self._prefetched.items():
            if entry.path == path:
                return prefetched if isinstance(prefetched, LoadedExams) else None
        return None

    def _start_prefetch(self, entry: CatalogueEntry) -> Job:
        def load(_: Job) -> LoadedExams:
            loaded = self._load(entry.path)
            current = self._analyse_if_short(loaded.current)
            previous = self._analyse_if_short(loaded.previous) if loaded.previous else None
            return replace(loaded, current=current, previous=previous)

        def store(loaded: LoadedExams) -> None:
            self._prefetched[entry] = loaded

        # A failure is reported when the reader asks for the exam, and not before.
        return self._prefetch_queue.start(load, store, _ignore_error)

    def _reopen_if_stale(self, prefetched: LoadedExams, fingerprint: object) -> None:
        """Load a prefetched exam again if it has changed since it was read."""
        path = prefetched.current.exam.path
        if fingerprint == prefetched.fingerprint:
            self._refresh_previous()
        elif self.requested_path == path:
            self.prefetch([])
            self.open(path)

    # Following changes

    def replace_exam(self, old: Exam, new: Exam) -> None:
        """Put a saved exam wherever its old version is held. One that has gained a copy has a new path."""
        self.prefetch([])
        if self.requested_path == old.path and old.archived:
            self.requested_path = new.path
        if self.loaded and self.loaded.previous and self.loaded.previous.exam.key == old.key:
            previous = replace(self.loaded.previous, exam=new)
            self._update(replace(self.loaded, previous=previous))
        if self.loaded and self.loaded.current.exam.key == old.key:
            current = replace(self.loaded.current, exam=new)
            self._update(replace(self.loaded, current=current))

    def reload_if_changed(self) -> None:
        """Reload the open exam if another station has saved into it or filed it under another patient."""
        loaded = self.loaded
        if loaded is None or loaded.current.exam.archived is None:
            self._refresh_previous()
            return
        exam = loaded.current.exam
        archived = loaded.current.exam.archived

        def load_if_changed(_: Job) -> LoadedExams | None:
            if self._read_fingerprint(exam) == loaded.fingerprint:
                return None
            return self._load(archived.path)

        def on_loaded(reloaded: LoadedExams | None) -> None:
            if reloaded and self.loaded and self.exam is exam and not self.is_opening:
                self.loaded = replace(self.loaded, fingerprint=reloaded.fingerprint)
                self._show_changes(exam, reloaded.current.exam)
            self._refresh_previous()

        # If the storage folder cannot be reached, the storage service reports that.
        self._read_queue.start(load_if_changed, on_loaded, _ignore_error)

    def _show_changes(self, old: Exam, new: Exam) -> None:
        if _changeable_parts(new) == _changeable_parts(old):
            return
        self.replace_exam(old, new)
        if new.record.segment_count != old.record.segment_count and self._analysis_job is None:
            self.analyse()
        report = new.record.signed_report
        if report and report != old.record.signed_report:
            self.colleague_reported.emit(report)

    def _refresh_previous(self) -> None:
        """Look for the previous exam again, since an earlier exam can arrive after a later one is opened."""
        before = self.loaded
        if before is None:
            return

        def on_loaded(after: LoadedExams) -> None:
            if self.loaded is None or self.loaded.current.exam.key != after.current.exam.key:
                return
            if after.previous is not before.previous or after.previous_problem != before.previous_problem:
                self._update(replace(after, current=self.loaded.current))
                if self._analysis_job is None:
                    self.analyse()
            elif after.other_holters != self.loaded.other_holters:
                self._update(replace(self.loaded, other_holters=after.other_holters))

        self._read_queue.start(lambda _: self._with_previous(before), on_loaded, self.failed.emit)

    # Analysing

    def analyse(self) -> None:
        """Analyse the open exam and then the previous one, as far as they lack findings."""
        self.cancel_analysis()
        unanalysed = self._next_to_analyse()
        if unanalysed is None:
            return

        def run_analysis(job: Job) -> Findings:
            exam = replace(unanalysed.exam, findings=unanalysed.findings)
            return self.session.exams.findings(exam, job.report_progress)

        def on_analysed(findings: Findings) -> None:
            if self.loaded:
                self._update(_with_findings(self.loaded, unanalysed.exam.key, findings))
            self.analyse()

        def on_failed(error: Exception) -> None:
            self.cancel_analysis()
            self.failed.emit(error)

        self._analysis_job = self._analysis_queue.start(
            run_analysis, on_analysed, on_failed, self.analysis_progressed.emit
        )
        self.analysis_progressed.emit(0.0)

    def cancel_analysis(self) -> None:
        if self._analysis_job:
            self._analysis_job.cancel()
            self._analysis_job = None
            self.analysis_progressed.emit(None)

    def _next_to_analyse(self) -> ExamWithFindings | None:
        if self.loaded is None:
            return None
        if not self.loaded.current.is_analysed:
            return self.loaded.current
        previous = self.loaded.previous
        if previous is None:
            return None
        if has_holter_length(previous.exam.record.signal.recorded_s):
            return None  # So much signal is left to the storage service to analyse.
        return None if previous.is_analysed else previous

    # These run in background threads, and change nothing in the loader.

    def _load(self, path: Path) -> LoadedExams:
        # The file is stamped before it is read, so that a save in between is noticed later.
        stamp = _file_stamp(path)
        exam = self.session.exams.load(path)
        if exam.path != path:
            stamp = _file_stamp(exam.path)
        fingerprint = _fingerprint_of(exam, stamp)
        current = ExamWithFindings.with_stored_findings(exam)
        draft = self.session.drafts.load(exam)
        return self._with_previous(LoadedExams(current, draft, fingerprint))

    def _read_fingerprint(self, exam: Exam) -> object:
        """Return the fingerprint that the exam would have if it were loaded again."""
        archived = exam.archived
        entry = None if archived is None else self.session.worklist.entry(exam.key)
        if archived is None or entry is None:
            return _fingerprint_of(exam, _file_stamp(exam.path))
        return (
            _file_stamp(entry.path),
            entry.patient_key,
            entry.is_identity_resolved,
            archived.filing,
            entry.status,
        )

    def _with_previous(self, loaded: LoadedExams) -> LoadedExams:
        """Add the patient's previous exam, and for a Holter the list of their other Holters."""
        exams = self.session.exams
        exam = loaded.current.exam
        previous = None
        try:
            if is_holter(exam.record.signal):
                holters = [entry for entry in exams.history(exam) if has_holter_length(entry.recorded_s)]
                loaded = replace(loaded, other_holters=holters)
            previous_entry = exams.previous(exam)
            if previous_entry:
                if loaded.previous and loaded.previous.exam.key == previous_entry.exam_id:
                    return loaded
                previous = ExamWithFindings.with_stored_findings(exams.load(previous_entry.path))
        except (RhmsError, OSError) as error:
            return replace(loaded, previous=None, previous_problem=user_message(error))
        return replace(loaded, previous=previous, previous_problem=None)

    def _analyse_if_short(self, prefetched: ExamWithFindings) -> ExamWithFindings:
        if prefetched.exam.record.signal.recorded_s > _MAX_PREFETCH_ANALYSIS_S:
            return prefetched
        return replace(prefetched, findings=self.session.exams.findings(prefetched.exam))


def _with_findings(loaded: LoadedExams, exam_key: str, findings: Findings) -> LoadedExams:
    """Give the findings to the exam that they were made for, and to no other."""
    current = loaded.current
    if current.exam.key == exam_key:
        current = replace(current, findings=findings)
    previous = loaded.previous
    if previous and previous.exam.key == exam_key:
        previous = replace(previous, findings=findings)
    return replace(loaded, current=current, previous=previous)


def _fingerprint_of(exam: Exam, stamp: FileStamp | None) -> object:
    return (stamp, exam.patient_key, exam.is_identity_resolved, exam.filing, exam.status)


def _changeable_parts(exam: Exam) -> tuple[object, ...]:
    """Return everything about an exam that another station can change."""
    record = exam.record
    return (
        exam.path,
        exam.patient_key,
        exam.is_identity_resolved,
        exam.filing,
        exam.status,
        record.reports,
        record.annotations,
        record.segment_count,
    )


def _file_stamp(path: Path) -> FileStamp | None:
    try:
        return FileStamp.of(path.stat())
    except OSError:
        return None


def _ignore_error(error: Exception) -> None:
    pass
