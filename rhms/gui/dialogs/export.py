"""Exports one exam or many in another format, and says what each new file leaves out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QPlainTextEdit, QProgressBar, QWidget

from rhms import formats
from rhms.clinic.exams.model import Exam
from rhms.clinic.exporting.export import FolderExporter
from rhms.clinic.session import Session
from rhms.clinic.users.access import RestrictedError
from rhms.gui.dialogs.base import Dialog, StandardButton
from rhms.gui.notices import user_message
from rhms.gui.preferences import Preferences
from rhms.gui.tasks import Job, TaskQueue
from rhms.gui.widgets import Label, button, folder_row, form
from rhms.i18n import date_time_text, tr
from rhms.paper.painter.captions import patient_name
from rhms.record import RhmsError
from rhms.storage.audit import AuditAction

_PROGRESS_STEPS = 1000

PathFinder = Callable[[], Sequence[Path]]
"""This lists the exams to export. It may search the catalogue, so it is called in the background."""


@dataclass(frozen=True)
class _ExportResult:
    """Says whether one exam was exported, and holds its paragraph in the log."""

    is_written: bool
    text: str


class ExportDialog(Dialog):
    """Exports the open exam, all its patient's exams, or all that the worklist's search finds."""

    def __init__(
        self, parent: QWidget, session: Session, preferences: Preferences, exam: Exam | None, search: str
    ) -> None:
        super().__init__(parent, tr("Export"))
        self._session = session
        self._preferences = preferences
        self._tasks = TaskQueue(self, "export")
        self.finished.connect(lambda: self._tasks.close())
        self._job: Job | None = None
        self._results: list[_ExportResult] = []
        """The background thread appends to this list, and the GUI thread copies it into the log."""
        self._logged_count = 0

        scopes = _scopes(session, exam, search)
        self._path_finders = list(scopes.values())
        self.scope_box = QComboBox()
        self.scope_box.addItems(list(scopes))
        self.format_box = _format_box(preferences.read_text("export_format"))
        self.folder_field = QLineEdit(preferences.read_text("export_folder") or str(Path.home()))
        self.anonymize_box = QCheckBox(
            tr("&Anonymize: leave out names, IDs, dates, positions and all free text")
        )
        self._options_area = self._new_options_area()

        self.log = QPlainTextEdit(readOnly=True)
        self.log.setAccessibleName(tr("Results"))
        self.log.setPlaceholderText(
            tr("Anything that the chosen format cannot hold is listed here. Unsaved work is not exported.")
        )
        self.progress_bar = QProgressBar(textVisible=False)
        self.summary_label = Label(wrap=True)
        self.start_button = button(tr("Export"), self._start, "primary")
        self.stop_button = button(tr("Stop"), self._stop)

        self.set_contents(
            self._options_area, self.log, self.progress_bar, self.summary_label, buttons=StandardButton.Close
        )
        self.add_action_button(self.start_button)
        self.add_action_button(self.stop_button)
        self.start_button.setDefault(True)
        self.resize(660, 460)
        self._set_job(None)

    def _new_options_area(self) -> QWidget:
        fields = form(
            (tr("&Exams"), self.scope_box),
            (tr("&Format"), self.format_box),
            (tr("Folder"), folder_row(self.folder_field)),
            ("", self.anonymize_box),
        )
        area = QWidget()
        area.setLayout(fields)
        return area

    def _start(self) -> None:
        folder_text = self.folder_field.text().strip()
        find_paths = self._path_finders[self.scope_box.currentIndex()]
        export = FolderExporter(
            self.format_box.currentData(), Path(folder_text), self.anonymize_box.isChecked()
        )
        self._preferences.write("export_format", export.format_key)
        self._preferences.write("export_folder", folder_text)
        results: list[_ExportResult] = []

        def export_all(job: Job) -> None:
            self._check_folder(folder_text)
            paths = find_paths()
            for index, path in enumerate(paths):
                job.report_progress(index / len(paths))
                results.append(self._export_exam(path, export, job))

        self._results = results
        self._logged_count = 0
        self.log.clear()
        self.summary_label.show_text("")
        job = self._tasks.start(
            export_all, lambda _: self._show_summary(was_stopped=False), self._show_error, self._show_progress
        )
        self._set_job(job)

    def _check_folder(self, folder_text: str) -> None:
        folder = Path(folder_text)
        if not (folder.is_absolute() and folder.is_dir()):
            raise RhmsError(tr("There is no folder “{0}”.").format(folder_text))
        if folder.resolve().is_relative_to(self._session.station_info.root):
            raise RhmsError(tr("Choose a folder outside RHMS's own storage folder."))

    def _export_exam(self, path: Path, export: FolderExporter, job: Job) -> _ExportResult:
        """An exam that cannot be exported gives a result too, so that the others still go out."""
        title = path.name
        try:
            exam = self._session.exams.load(path)
            title = f"{patient_name(exam.record)}, {date_time_text(exam.first_sample_time)}"
            patient = exam.record.patient
            file_stem = None if patient.name or patient.id else path.stem
            with self._session.exams.releasing(
                [exam],
                AuditAction.EXPORT,
                to=export.folder,
                format=export.format_key,
                anonymized=export.anonymize,
            ):
                converted = export.write(exam.record, file_stem, lambda _: job.raise_if_cancelled())
        except (RhmsError, OSError) as error:
            if isinstance(error, RestrictedError):
                title = tr("Restricted exam")
            text = tr("{0}: NOT exported. {1}").format(title, user_message(error))
            return _ExportResult(is_written=False, text=text)

        lines = [f"{title} → {converted.path.name}"]
        if converted.losses:
            lines.append(tr("It does not hold: {0}.").format("; ".join(converted.losses)))
        lines.extend(exam.record.warnings)
        return _ExportResult(is_written=True, text="\n".join(lines))

    def _stop(self) -> None:
        if self._job:
            self._job.cancel()
            # This empty job ends once the current file is finished or given up, so the count is right.
            self._tasks.start(
                lambda _: None, lambda _: self._show_summary(was_stopped=True), self._show_error
            )

    def _show_progress(self, fraction: float) -> None:
        """Move the bar, and add the new results to the log."""
        # With a maximum of 0, Qt shows a bar that is busy but gives no fraction.
        self.progress_bar.setRange(0, _PROGRESS_STEPS if fraction else 0)
        self.progress_bar.setValue(round(_PROGRESS_STEPS * fraction))
        new_results = self._results[self._logged_count :]
        self._logged_count += len(new_results)
        for result in new_results:
            self.log.appendPlainText(result.text + "\n")

    def _show_error(self, error: Exception) -> None:
        self._show_progress(1)
        self._set_job(None)
        self.summary_label.show_text(user_message(error), "caution")

    def _show_summary(self, *, was_stopped: bool) -> None:
        self._show_progress(1)
        self._set_job(None)
        written_count = len([result for result in self._results if result.is_written])
        failed_count = len(self._results) - written_count
        sentences = []
        if was_stopped:
            sentences.append(tr("Stopped."))
        sentences.append(tr("Exported: {0}.").format(written_count))
        if failed_count:
            sentences.append(tr("NOT exported: {0}.").format(failed_count))
        role = "caution" if failed_count or was_stopped else "good"
        self.summary_label.show_text(" ".join(sentences), role)

    def _set_job(self, job: Job | None) -> None:
        """Show the progress bar and Stop while a job runs, and Export otherwise."""
        self._job = job
        is_running = job is not None
        self._options_area.setEnabled(not is_running)
        self.start_button.setVisible(not is_running)
        self.progress_bar.setVisible(is_running)
        self.stop_button.setVisible(is_running)


def _scopes(session: Session, exam: Exam | None, search: str) -> dict[str, PathFinder]:
    """Return each set of exams that can be exported, under its title."""

    def paths_of_patient(open_exam: Exam) -> list[Path]:
        other_paths = [entry.path for entry in session.exams.history(open_exam)]
        return [open_exam.path, *other_paths]

    def paths_found_by_search() -> list[Path]:
        return [entry.path for entry in session.worklist.search(search)]

    scopes: dict[str, PathFinder] = {}
    if exam:
        scopes[tr("This exam")] = lambda: [exam.path]
        scopes[tr("All exams of {0}").format(patient_name(exam.record))] = lambda: paths_of_patient(exam)
    if search:
        scopes[tr("All exams that match “{0}”").format(search)] = paths_found_by_search
    else:
        scopes[tr("The whole archive")] = paths_found_by_search
    return scopes


def _format_box(last_used_key: str) -> QComboBox:
    box = QComboBox()
    for key, file_format in formats.WRITABLE_FORMATS.items():
        box.addItem(file_format.title, key)
    last_used_index = box.findData(last_used_key)
    if last_used_index >= 0:
        box.setCurrentIndex(last_used_index)
    return box
