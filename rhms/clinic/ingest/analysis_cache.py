"""Makes an exam's findings once, whichever station or process asks, and keeps them in the archive."""

import time
from dataclasses import replace

from rhms.analysis import Findings, analyse
from rhms.analysis.beats.detection import ProgressCallback
from rhms.analysis.incremental import extend_findings, unanalysed_spans
from rhms.clinic.exams.model import Exam
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.monitoring.triggers import AlarmTriggers
from rhms.record import ReadError, RhmsError
from rhms.storage import analyses
from rhms.storage.archive import ArchivedExam
from rhms.storage.folder import BusyError
from rhms.storage.locks import Locks
from rhms.storage.progress import SharedProgress

_WAIT_FOR_OTHER_PROCESS_S = 0.1


class AnalysisCache:
    """Runs the analysis of an exam unless it is stored already, and raises the alarms that it calls for."""

    def __init__(
        self,
        exams: ExamRepository,
        locks: Locks,
        shared_progress: SharedProgress,
        alarm_triggers: AlarmTriggers,
    ) -> None:
        self._exams = exams
        self._locks = locks
        self._shared_progress = shared_progress
        self._alarm_triggers = alarm_triggers

    def findings(self, exam: Exam, progress: ProgressCallback | None = None) -> Findings:
        """Return the stored findings, or new ones. A reader gets them even if they cannot be stored."""
        signal = exam.record.signal
        if exam.findings:
            return extend_findings(exam.findings, signal, progress)
        if exam.archived is None:
            return analyse(signal, progress=progress)
        while True:
            if stored := analyses.load(exam.archived.analysis_path, signal):
                return extend_findings(stored, signal, progress)
            try:
                return self._analyse_for_reader(exam, exam.archived, progress)
            except BusyError:  # Another thread or process is analysing it, so we wait for its result.
                if progress:
                    progress(self._shared_progress.fraction_done(exam.key))
                time.sleep(_WAIT_FOR_OTHER_PROCESS_S)

    def ensure_analysed(self, exam: Exam, progress: ProgressCallback = lambda _: None) -> None:
        """Analyse an archived exam as a whole, unless that has been done.

        Raise `BusyError` if the analysis is under way elsewhere.
        """
        archived = exam.archived
        if archived is None:
            return
        signal = exam.record.signal
        if exam.findings is None or unanalysed_spans(exam.findings, signal):
            with (
                self._locks.analysis(exam.key),
                self._shared_progress.publishing(exam.key, progress) as report,
            ):
                self._store(exam, archived, analyse(signal, progress=report))
        elif exam.record.segment_count > 1:
            # Its findings are complete, but its catalogue entry may still say that an analysis is due.
            with self._locks.exam(exam.key):
                self._exams.update_catalogue(self._exams.read(archived), archived)

    def _analyse_for_reader(
        self, exam: Exam, archived: ArchivedExam, progress: ProgressCallback | None
    ) -> Findings:
        signal = exam.record.signal
        findings = None
        try:
            with self._locks.analysis(exam.key):
                findings = analyse(signal, progress=progress)
                self._store(exam, archived, findings)
        except (BusyError, ReadError):
            raise
        except (RhmsError, OSError):  # The storage folder cannot lock or keep them, as when its disk is full.
            return findings or analyse(signal, progress=progress)
        return extend_findings(findings, signal, progress)

    def _store(self, analysed: Exam, archived: ArchivedExam, findings: Findings) -> None:
        """Raise the alarms, store the findings, and update the catalogue.

        The alarms come first: once the findings are stored, nothing looks at them for alarms again.
        """
        with self._locks.exam(archived.exam_id):
            exam = replace(self._exams.read(archived), findings=findings)
            # The segments of a study raise their own alarms as they come. Text messages do not.
            has_checked_segments = exam.record.segment_count > 1 and not exam.record.sender
            if has_checked_segments and archived.analysis_path.exists():
                self._alarm_triggers.on_whole_study(exam)
            else:
                self._alarm_triggers.on_findings(exam)
            analyses.save(archived.analysis_path, findings, analysed.record.signal)
            self._exams.update_catalogue(exam, archived)
