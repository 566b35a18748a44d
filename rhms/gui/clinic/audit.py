"""The audit log, newest first."""

from datetime import datetime
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QLineEdit, QWidget

from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.table import TableWidget
from rhms.gui.widgets import STRETCH, button, choice, link, row
from rhms.gui.worklist.words import entry_name
from rhms.i18n import tr, when
from rhms.storage.audit import Action, AuditEntry

_PAGE = 200

Line = tuple[AuditEntry, str]
"""An entry, and its exam's patient."""


class AuditDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, board: Board, open_exam_id: str | None) -> None:
        super().__init__(parent, tr("Audit log"))
        self._session = session
        self._actors = {"": tr("Everyone")} | {
            login: f"{user.name} ({login})" for login, user in board.users.items()
        }
        self._actions = {"": tr("Every action")} | {action.value: action.value for action in Action}
        self.actor, self.action = choice(self._actors), choice(self._actions)
        self.exam = QLineEdit(placeholderText=tr("Exam ID"), clearButtonEnabled=True)
        self.exam.setFixedWidth(210)
        own = link(tr("The open exam"), lambda: self.exam.setText(open_exam_id or ""))
        own.setEnabled(open_exam_id is not None)
        titles = (
            tr("No."),
            tr("Time"),
            tr("User"),
            tr("Station"),
            tr("Action"),
            tr("Exam"),
            tr("Patient"),
            tr("Details"),
        )
        self.table = TableWidget[Line](tr("Audit log"), titles, _cells)
        self.newest_button, self.older_button = (
            button(tr("Newest"), self._show),
            button(tr("Older"), self._older),
        )
        self.export_button = button(tr("Export all as CSV…"), self._export)
        for changed in (
            self.actor.currentIndexChanged,
            self.action.currentIndexChanged,
            self.exam.textChanged,
        ):
            changed.connect(lambda: self._show())
        self.fill(
            row(self.actor, self.action, self.exam, own, STRETCH),
            self.table,
            row(self.newest_button, self.older_button, STRETCH, self.export_button),
            self.problem,
            buttons=Standard.Close,
        )
        self.resize(parent.window().size() * 0.85)
        self._show()

    def _show(self, before: int | None = None) -> None:
        wanted = {
            "actor": list(self._actors)[self.actor.currentIndex()],
            "action": list(self._actions)[self.action.currentIndex()],
            "exam_id": self.exam.text().strip(),
        }

        def work() -> list[Line]:
            session = self._session
            page = session.administration.audit_page(_PAGE, before, **{k: v for k, v in wanted.items() if v})
            exams = session.worklist.entries({entry.exam_id for entry in page if entry.exam_id})
            names = {entry.exam_id: entry_name(entry) for entry in exams}
            return [(entry, names.get(entry.exam_id or "", "")) for entry in page]

        def done(lines: list[Line]) -> None:
            self.table.show_things(lines)
            self.older_button.setEnabled(len(lines) == _PAGE)

        self.load(work, done)

    def _older(self) -> None:
        self._show(self.table.things[-1][0].number)

    def _export(self) -> None:
        name, _ = QFileDialog.getSaveFileName(
            self, tr("Export"), str(Path.home() / "rhms-audit.csv"), "CSV (*.csv)"
        )
        if name:
            self.lane.start(
                lambda job: self._session.administration.export_audit(Path(name), lambda _: job.check()),
                lambda count: self.problem.say(
                    tr("{0} entries were written to {1}").format(count, name), "good"
                ),
                self.complain,
            )
            self.problem.say(tr("Working…"), "faint")


def _cells(line: Line) -> list[str | None]:
    entry, patient = line
    facts = {
        name: value
        for name, value in entry.facts.items()
        if value and name not in ("sha256", "beside", "piece")
    }
    details = "; ".join(f"{name.replace('_', ' ')}: {_words(value)}" for name, value in facts.items())
    time = when(datetime.fromisoformat(entry.at).astimezone(), seconds=True)
    return [
        str(entry.number),
        time,
        entry.actor,
        entry.station,
        entry.action,
        entry.exam_id,
        patient,
        details,
    ]


def _words(value: object) -> str:
    return (
        ", ".join(map(str, value)) if isinstance(value, list) else tr("yes") if value is True else str(value)
    )
