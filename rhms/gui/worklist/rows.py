"""The worklist's rows: their model, and how one is painted."""

from collections.abc import Collection, Sequence

from PySide6.QtCore import QAbstractListModel, QModelIndex, QPersistentModelIndex, QRect, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem

from rhms.analysis.interpretation import Verdict
from rhms.clinic.monitoring.snapshot import Board
from rhms.gui import theme
from rhms.gui.widgets import escaped
from rhms.gui.worklist.words import entry_name, status_text
from rhms.i18n import length, tr, when
from rhms.paper.painter.captions import verdict_name
from rhms.storage.entries import CatalogueEntry, ExamStatus

Index = QModelIndex | QPersistentModelIndex

_PADDING = 8
_SNAPSHOT_S = 60


class WorklistModel(QAbstractListModel):
    def __init__(self) -> None:
        super().__init__()
        self.entries: Sequence[CatalogueEntry] = ()
        self.drafts: Collection[str] = ()
        """The IDs of the exams with unsaved work."""
        self.board = Board()

    def is_alarm(self, entry: CatalogueEntry) -> bool:
        return entry.exam_id in self.board.alarmed

    def state(self, entry: CatalogueEntry) -> str:
        if self.is_alarm(entry):
            return tr("ALARM")
        if entry.alarm and entry.status.is_open:
            return tr("Flagged")
        return tr("Unread") if entry.status is ExamStatus.UNREAD else status_text(entry.status)

    def holder(self, entry: CatalogueEntry) -> str:
        """Who else has it open, or whom it was handed to."""
        if readers := self.board.readers(entry.exam_id):
            return tr("Open: {0}").format(", ".join(readers))
        handover = self.board.handovers.get(entry.exam_id)
        return (
            tr("For {0}").format(self.board.recipient(handover)) if handover and entry.status.is_open else ""
        )

    def replace(self, entries: Sequence[CatalogueEntry]) -> None:
        self.beginResetModel()
        self.entries = entries
        self.endResetModel()

    def rowCount(self, parent: Index | None = None) -> int:
        return 0 if parent and parent.isValid() else len(self.entries)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        entry = self.entries[index.row()]
        lines = [
            entry_name(entry),
            entry.patient_id,
            when(entry.starts, seconds=True),
            self.state(entry),
            self.holder(entry),
        ]
        lines += [tr("RHMS, unconfirmed: {0}").format(words)] if (words := _triage(entry)) else []
        lines += [tr("Draft")] if entry.exam_id in self.drafts else []
        if role == Qt.ItemDataRole.DisplayRole:  # What a screen reader says.
            return ", ".join(filter(None, lines))
        if role == Qt.ItemDataRole.ToolTipRole:
            return "<p>" + escaped("\n".join(filter(None, [*lines, (entry.diagnosis or "")[:400]]))) + "</p>"
        return None


def _triage(entry: CatalogueEntry) -> str:
    """Until a physician has written something."""
    if entry.triage is None or entry.status is not ExamStatus.UNREAD:
        return ""
    return f"{verdict_name(entry.triage.verdict)}: {entry.triage.headline}"


class RowPainter(QStyledItemDelegate):
    def __init__(self, model: WorklistModel) -> None:
        super().__init__(model)
        self._model = model

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(120, 3 * option.fontMetrics.height() + 12)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        entry, colours, area = self._model.entries[index.row()], theme.current(), option.rect
        is_alarm, is_selected = (
            self._model.is_alarm(entry),
            option.state & QStyle.StateFlag.State_Selected,
        )
        painter.save()
        back = colours.selection if is_selected else colours.alarm_back if is_alarm else colours.surface
        painter.fillRect(area, QColor(back))
        if is_selected:
            painter.fillRect(QRect(area.left(), area.top(), 3, area.height()), QColor(colours.accent))
        painter.fillRect(QRect(area.left(), area.bottom(), area.width(), 1), QColor(colours.border))
        height = option.fontMetrics.height()
        bold = QFont(option.font)
        bold.setBold(entry.status.is_open)

        def write(
            line: int, text: str, colour: str, font: QFont, *, right: bool = False, taken: int = 0
        ) -> int:
            box = QRect(area.left() + _PADDING, area.top() + 5 + line * height, 0, height)
            box.setRight(area.right() - _PADDING - taken)
            metrics = QFontMetrics(font)
            painter.setFont(font)
            painter.setPen(QColor(colour))
            side = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
            painter.drawText(box, side, metrics.elidedText(text, Qt.TextElideMode.ElideRight, box.width()))
            return metrics.horizontalAdvance(text) + _PADDING

        colour = colours.alarm if is_alarm else colours.accent if entry.status.is_open else colours.good
        taken = write(0, self._model.state(entry), colour, bold if is_alarm else option.font, right=True)
        if is_alarm or not entry.status.is_open:
            icon_area = QRect(area.right() - taken - 18, area.top() + 5, 16, height)
            theme.icon("alarm" if is_alarm else "check", colour).paint(painter, icon_area)
            taken += 18
        write(0, entry_name(entry), colours.text, bold, taken=taken)
        taken = write(1, when(entry.starts), colours.faint, option.font, right=True)
        write(
            1,
            entry.patient_id or ("" if entry.is_withheld else tr("no ID")),
            colours.faint,
            option.font,
            taken=taken,
        )
        leads = tr("1 lead") if entry.lead_count == 1 else tr("{0} leads").format(entry.lead_count)
        is_reported = entry.diagnosis and entry.status is not ExamStatus.UNREAD
        summary = (entry.diagnosis or "") if is_reported else f"{leads}, {length(entry.recorded_s)}"
        if entry.incident:
            summary = f"{entry.incident}, {length(entry.recorded_s)}: {summary}"
        has_draft = entry.exam_id in self._model.drafts
        taken = write(2, tr("Draft"), colours.caution, bold, right=True) if has_draft else 0
        if holder := self._model.holder(entry):
            write(2, holder, colours.accent, option.font, taken=taken)
        elif entry.triage and (words := _triage(entry)):
            if entry.recorded_s > _SNAPSHOT_S and not has_draft:
                taken = write(2, length(entry.recorded_s), colours.faint, option.font, right=True)
            italic, verdict = QFont(option.font), entry.triage.verdict
            italic.setItalic(True)
            italic.setBold(verdict is Verdict.CRITICAL)
            inks = {Verdict.CRITICAL: colours.alarm, Verdict.ABNORMAL: colours.ink.detected}
            write(2, words, inks.get(verdict, colours.faint), italic, taken=taken)
        else:
            write(2, " ".join(summary[:200].split()), colours.faint, option.font, taken=taken)
        painter.restore()
