"""Writes one exam or many in another format, and says what each new file does not hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QLineEdit,
    QPlainTextEdit,
    QProgressBar,
    QWidget,
)

from rhms import formats
from rhms.clinic.exams.model import Exam
from rhms.clinic.exporting.export import Export
from rhms.clinic.session import Session
from rhms.clinic.users.access import RestrictedError
from rhms.gui.dialogs.base import Dialog, Standard
from rhms.gui.notices import explain
from rhms.gui.preferences import Preferences
from rhms.gui.tasks import Job, TaskQueue
from rhms.gui.widgets import Label, button, folder_row, form
from rhms.i18n import tr, when
from rhms.paper.painter.captions import patient_name
from rhms.record import RhmsError
from rhms.storage.audit import Action


@dataclass(frozen=True)
class _Outcome:
    is_written: bool
    text: str


class ExportDialog(Dialog):
    def __init__(
        self, parent: QWidget, session: Session, preferences: Preferences, exam: Exam | None, search: str
    ) -> None:
        super().__init__(parent, tr("Export"))
        self._session, self._preferences = session, preferences
        self._lane = TaskQueue(self, "export")
        self._job: Job | None = None
        self._outcomes: list[_Outcome] = []
        self._shown = 0
        self.finished.connect(lambda: self._lane.close())

        scopes: dict[str, Callable[[], Sequence[Path]]] = {}
        if exam:
            scopes[tr("This exam")] = lambda: [exam.path]
            scopes[tr("All exams of {0}").format(patient_name(exam.record))] = lambda: [
                exam.path,
                *(entry.path for entry in session.exams.history(exam)),
            ]
        listed = tr("All that the search “{0}” finds").format(search) if search else tr("The whole archive")
        scopes[listed] = lambda: [entry.path for entry in session.worklist.search(search)]
        self._scopes = list(scopes.values())
        self.scope, self.format = QComboBox(), QComboBox()
        self.scope.addItems(list(scopes))
        for key, each in formats.WRITABLE.items():
            self.format.addItem(each.title, key)
        self.format.setCurrentIndex(max(self.format.findData(preferences.text("export_format")), 0))
        self.folder = QLineEdit(preferences.text("export_folder") or str(Path.home()))
        self.anonymize = QCheckBox(tr("&Anonymize: leave out names, IDs, dates, positions and all free text"))
        self._choices = QWidget()
        self._choices.setLayout(
            form(
                (tr("&Exams"), self.scope),
                (tr("&Format"), self.format),
                (tr("Folder"), folder_row(self.folder)),
                ("", self.anonymize),
            )
        )

        self.log = QPlainTextEdit(readOnly=True)
        self.log.setAccessibleName(tr("Results"))
        self.log.setPlaceholderText(
            tr("What each new file cannot hold is listed here. Unsaved work is not exported.")
        )
        self.bar, self.outcome = QProgressBar(textVisible=False), Label(wrap=True)
        self.start_button = button(tr("Export"), self._start, "primary")
        self.stop_button = button(tr("Stop"), self._stop)
        self.fill(self._choices, self.log, self.bar, self.outcome, buttons=Standard.Close)
        for each_button in (self.start_button, self.stop_button):
            self.buttons.addButton(each_button, self.buttons.ButtonRole.ActionRole)
        self.start_button.setDefault(True)
        self.resize(660, 460)
        self._show_running(None)

    def _start(self) -> None:
        text, scope = self.folder.text().strip(), self._scopes[self.scope.currentIndex()]
        export = Export(self.format.currentData(), Path(text), self.anonymize.isChecked())
        self._preferences.remember("export_format", export.key)
        self._preferences.remember("export_folder", text)
        outcomes = self._outcomes = []

        def work(job: Job) -> None:
            if not (export.folder.is_absolute() and export.folder.is_dir()):
                raise RhmsError(tr("There is no folder “{0}”.").format(text))
            if export.folder.resolve().is_relative_to(self._session.station_info.root):
                raise RhmsError(tr("Choose a folder outside RHMS's own home folder."))
            paths = scope()
            for number, path in enumerate(paths):
                job.progress(number / len(paths))
                outcomes.append(self._export(path, export, job))

        self.log.clear()
        self._shown = 0
        self.outcome.say("")
        self._show_running(self._lane.start(work, lambda _: self._end(""), self._fail, self._show_progress))

    def _export(self, path: Path, export: Export, job: Job) -> _Outcome:
        who = path.name
        try:
            exam = self._session.exams.load(path)
            who = f"{patient_name(exam.record)}, {when(exam.starts)}"
            self._session.exams.release(
                [exam], Action.EXPORT, to=export.folder, format=export.key, anonymized=export.anonymize
            )
            is_nameless = not (exam.record.patient.name or exam.record.patient.id)
            converted = export.write(exam.record, path.stem if is_nameless else None, lambda _: job.check())
        except (RhmsError, OSError) as error:
            who = tr("Restricted exam") if isinstance(error, RestrictedError) else who
            return _Outcome(False, tr("{0}: NOT exported. {1}").format(who, explain(error)))
        lines = [f"{who} → {converted.path.name}"]
        if converted.losses:
            lines.append(tr("It does not hold: {0}.").format("; ".join(converted.losses)))
        return _Outcome(True, "\n".join([*lines, *exam.record.warnings]))

    def _show_progress(self, fraction: float) -> None:
        self.bar.setRange(0, 1000 if fraction else 0)
        self.bar.setValue(round(1000 * fraction))
        fresh = self._outcomes[self._shown :]
        self._shown += len(fresh)
        for each in fresh:
            self.log.appendPlainText(each.text + "\n")

    def _stop(self) -> None:
        """The count is given once the file in hand has been finished or given up."""
        if self._job:
            self._job.cancel()
            self._lane.start(lambda _: None, lambda _: self._end(tr("Stopped.")), self._fail)

    def _fail(self, error: Exception) -> None:
        self._show_progress(1)
        self._show_running(None)
        self.outcome.say(explain(error), "caution")

    def _end(self, remark: str) -> None:
        self._show_progress(1)
        self._show_running(None)
        written = sum(each.is_written for each in self._outcomes)
        failed = len(self._outcomes) - written
        words = [
            remark,
            tr("Exported: {0}.").format(written),
            failed and tr("NOT exported: {0}.").format(failed),
        ]
        self.outcome.say(
            " ".join(str(each) for each in words if each), "caution" if failed or remark else "good"
        )

    def _show_running(self, job: Job | None) -> None:
        self._job = job
        self._choices.setEnabled(job is None)
        self.start_button.setVisible(job is None)
        for widget in (self.bar, self.stop_button):
            widget.setVisible(job is not None)
