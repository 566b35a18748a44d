"""Makes an exam's findings once, whichever station or process asks, and keeps them in the archive."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING

from rhms.analysis import Findings, analyse
from rhms.analysis.beats.detection import Progress
from rhms.analysis.incremental import extended, pending
from rhms.clinic.exams.model import Exam
from rhms.record import ReadError, RhmsError
from rhms.storage import analyses
from rhms.storage.home import BusyError
from rhms.storage.progress import SharedProgress

if TYPE_CHECKING:
    from rhms.clinic.station import Station


class AnalysisCache:
    def __init__(self, station: "Station") -> None:
        self._station, self._progress = station, SharedProgress(station.home.locks)

    def of(self, exam: Exam, progress: Progress | None = None) -> Findings:
        """The stored ones, or new ones. The reader gets them even if the archive cannot keep them."""
        signal, archived = exam.record.signal, exam.archived
        while not (found := exam.findings or (archived and analyses.load(archived.analysis_path, signal))):
            if archived is None:
                return analyse(signal, progress=progress)
            try:
                with self._station.locks.analysis(exam.key):
                    found = analyse(signal, progress=progress)
                    self._keep_findings(exam, found)
                break
            except BusyError:  # It is under way elsewhere.
                (progress or float)(self._progress.of(exam.key))
                time.sleep(0.1)
            except ReadError:
                raise
            except (RhmsError, OSError):
                return found or analyse(signal, progress=progress)
        return extended(found, signal, progress)

    def complete(self, exam: Exam, progress: Progress = lambda _: None) -> None:
        """As a whole, unless that has been done. Raises `BusyError` if it is under way elsewhere."""
        signal = exam.record.signal
        if exam.archived and not (exam.findings and not pending(exam.findings, signal)):
            with self._station.locks.analysis(exam.key), self._progress.shared(exam.key, progress) as tell:
                self._keep_findings(exam, analyse(signal, progress=tell))
        elif exam.archived and exam.record.pieces > 1:
            with self._station.locks.exam(exam.key):
                self._station.put(self._station.read(exam.archived), exam.archived)

    def _keep_findings(self, analysed: Exam, findings: Findings) -> None:
        """The alarm comes first: once the findings are stored, nothing looks at them again."""
        archived = analysed.archived
        assert archived
        with self._station.locks.exam(archived.exam_id):
            exam = replace(self._station.read(archived), findings=findings)
            if exam.record.pieces == 1 or exam.record.sender or not archived.analysis_path.exists():
                self._station.alarms.on_findings(exam)
            else:
                self._station.alarms.on_whole_study(exam)
            analyses.save(archived.analysis_path, findings, analysed.record.signal)
            self._station.put(exam, archived)
