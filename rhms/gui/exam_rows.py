"""Defines the rows of a list of exams: their model, and how each one is painted."""

from collections.abc import Collection, Sequence

from PySide6.QtCore import QAbstractListModel, QModelIndex, QPersistentModelIndex, QRect, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem

from rhms.analysis.interpretation import Classification
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.gui import theme
from rhms.gui.exam_text import entry_name, status_text
from rhms.gui.widgets import plain_tooltip
from rhms.i18n import date_time_text, duration_text, tr
from rhms.paper.painter.captions import classification_name
from rhms.record import times
from rhms.storage.entries import CatalogueEntry, ExamStatus

ModelIndex = QModelIndex | QPersistentModelIndex

_LINES_PER_ROW = 3
_ROW_WIDTH_HINT_PX = 120
_TOP_PADDING_PX = 5
_BOTTOM_PADDING_PX = 7
_SIDE_PADDING_PX = 8
_SELECTION_BAR_WIDTH_PX = 3
_ICON_WIDTH_PX = 16
_ICON_WIDTH_WITH_GAP_PX = 18
_MAX_SUMMARY_CHARACTERS = 200
_MAX_TOOLTIP_DIAGNOSIS_CHARACTERS = 400
# The length of a longer recording is shown beside its classification.
_MAX_SHORT_RECORDING_S = 60


class ExamListModel(QAbstractListModel):
    """Holds the exams of a list, and says in words what state each one is in."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: Sequence[CatalogueEntry] = ()
        self.exam_ids_with_drafts: Collection[str] = ()
        self.snapshot = ClinicSnapshot()

    def has_open_alarm(self, entry: CatalogueEntry) -> bool:
        return entry.exam_id in self.snapshot.alarmed_exam_ids

    def has_draft(self, entry: CatalogueEntry) -> bool:
        return entry.exam_id in self.exam_ids_with_drafts

    def state_text(self, entry: CatalogueEntry) -> str:
        if self.has_open_alarm(entry):
            return tr("ALARM")
        if entry.alarm and entry.status.is_open:
            return tr("Flagged")
        if entry.status is ExamStatus.UNREAD:
            return tr("Outside report") if entry.is_signed_here is False else tr("Unread")
        return status_text(entry.status)

    def colleague_text(self, entry: CatalogueEntry) -> str:
        """Return who else has the exam open, or whom it was handed to, or an empty string."""
        if readers := self.snapshot.readers(entry.exam_id):
            return tr("Open: {0}").format(", ".join(readers))
        handover = self.snapshot.handovers.get(entry.exam_id)
        if handover and entry.status.is_open:
            return tr("For {0}").format(self.snapshot.recipient(handover))
        return ""

    def replace(self, entries: Sequence[CatalogueEntry]) -> None:
        self.beginResetModel()
        self.entries = entries
        self.endResetModel()

    def rowCount(self, parent: ModelIndex | None = None) -> int:
        if parent is not None and parent.isValid():
            return 0
        return len(self.entries)

    def data(self, index: ModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        """Return a row's tooltip, or its text for a screen reader. `ExamRowPainter` draws what is seen."""
        entry = self.entries[index.row()]
        if role == Qt.ItemDataRole.DisplayRole:
            return ", ".join(self._facts(entry))
        if role == Qt.ItemDataRole.ToolTipRole:
            lines = self._facts(entry)
            if entry.diagnosis:
                lines.append(entry.diagnosis[:_MAX_TOOLTIP_DIAGNOSIS_CHARACTERS])
            return plain_tooltip("\n".join(lines))
        return None

    def _facts(self, entry: CatalogueEntry) -> list[str]:
        facts = [
            entry_name(entry),
            entry.patient_id,
            date_time_text(entry.first_sample_time, seconds=True),
            self.state_text(entry),
            self.colleague_text(entry),
        ]
        if classification := _classification_text(entry):
            facts.append(tr("RHMS, unconfirmed: {0}").format(classification))
        if self.has_draft(entry):
            facts.append(tr("Draft"))
        return [fact for fact in facts if fact]


class ExamRowPainter(QStyledItemDelegate):
    """Paints an exam in three lines: the name and state, the ID and time, and a summary."""

    def __init__(self, model: ExamListModel) -> None:
        super().__init__(model)
        self._model = model

    def sizeHint(self, option: QStyleOptionViewItem, index: ModelIndex) -> QSize:
        text_height_px = _LINES_PER_ROW * option.fontMetrics.height()
        return QSize(_ROW_WIDTH_HINT_PX, _TOP_PADDING_PX + text_height_px + _BOTTOM_PADDING_PX)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: ModelIndex) -> None:
        entry = self._model.entries[index.row()]
        font = option.font
        painter.save()
        self._paint_background(painter, option, entry)
        self._paint_name_and_state(_RowLine(painter, option, 0), entry, font)
        self._paint_id_and_time(_RowLine(painter, option, 1), entry, font)
        self._paint_summary(_RowLine(painter, option, 2), entry, font)
        painter.restore()

    def _paint_background(
        self, painter: QPainter, option: QStyleOptionViewItem, entry: CatalogueEntry
    ) -> None:
        colours = theme.current()
        area = option.rect
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(area, QColor(colours.selection))
            selection_bar = QRect(area.left(), area.top(), _SELECTION_BAR_WIDTH_PX, area.height())
            painter.fillRect(selection_bar, QColor(colours.accent))
        elif self._model.has_open_alarm(entry):
            painter.fillRect(area, QColor(colours.alarm_back))
        else:
            painter.fillRect(area, QColor(colours.surface))
        bottom_border = QRect(area.left(), area.bottom(), area.width(), 1)
        painter.fillRect(bottom_border, QColor(colours.border))

    def _paint_name_and_state(self, line: "_RowLine", entry: CatalogueEntry, font: QFont) -> None:
        colours = theme.current()
        state = self._model.state_text(entry)
        name_font = _bold_while_open(font, entry)
        if self._model.has_open_alarm(entry):
            line.write_right(state, colours.alarm, name_font)
            line.draw_icon_right("alarm", colours.alarm)
        elif entry.status.is_open:
            line.write_right(state, colours.accent, font)
        else:
            line.write_right(state, colours.good, font)
            line.draw_icon_right("check", colours.good)
        line.write_left(entry_name(entry), colours.text, name_font)

    def _paint_id_and_time(self, line: "_RowLine", entry: CatalogueEntry, font: QFont) -> None:
        colour = theme.current().faint
        # A row has no room to name a zone, so all rows go by one clock.
        start_time = times.on_station_clock(entry.first_sample_time) if entry.first_sample_time else None
        line.write_right(date_time_text(start_time), colour, font)
        if entry.patient_id:
            line.write_left(entry.patient_id, colour, font)
        elif not entry.is_redacted:
            line.write_left(tr("no ID"), colour, font)

    def _paint_summary(self, line: "_RowLine", entry: CatalogueEntry, font: QFont) -> None:
        colours = theme.current()
        has_draft = self._model.has_draft(entry)
        if has_draft:
            line.write_right(tr("Draft"), colours.caution, _bold_while_open(font, entry))
        colleague = self._model.colleague_text(entry)
        classification_text = _classification_text(entry)
        if colleague and not _is_critical_and_open(entry):
            line.write_left(colleague, colours.accent, font)
        elif entry.triage and classification_text:
            if entry.recorded_s > _MAX_SHORT_RECORDING_S and not has_draft:
                line.write_right(duration_text(entry.recorded_s), colours.faint, font)
            classification = entry.triage.classification
            line.write_left(
                classification_text,
                _classification_colour(classification),
                _classification_font(font, classification),
            )
        else:
            line.write_left(_summary_text(entry), colours.faint, font)


class _RowLine:
    """One line of a row. What is drawn on its right comes first, and shortens the text on its left."""

    def __init__(self, painter: QPainter, option: QStyleOptionViewItem, line_number: int) -> None:
        area = option.rect
        self._painter = painter
        self._height_px = option.fontMetrics.height()
        self._top_px = area.top() + _TOP_PADDING_PX + line_number * self._height_px
        self._left_px = area.left()
        self._free_until_px = area.right()

    def write_left(self, text: str, colour: str, font: QFont) -> None:
        self._write(text, colour, font, Qt.AlignmentFlag.AlignLeft)

    def write_right(self, text: str, colour: str, font: QFont) -> None:
        self._write(text, colour, font, Qt.AlignmentFlag.AlignRight)
        self._free_until_px -= QFontMetrics(font).horizontalAdvance(text) + _SIDE_PADDING_PX

    def draw_icon_right(self, icon_name: str, colour: str) -> None:
        self._free_until_px -= _ICON_WIDTH_WITH_GAP_PX
        box = QRect(self._free_until_px, self._top_px, _ICON_WIDTH_PX, self._height_px)
        theme.icon(icon_name, colour).paint(self._painter, box)

    def _write(self, text: str, colour: str, font: QFont, alignment: Qt.AlignmentFlag) -> None:
        box = QRect(self._left_px + _SIDE_PADDING_PX, self._top_px, 0, self._height_px)
        box.setRight(self._free_until_px - _SIDE_PADDING_PX)
        elided_text = QFontMetrics(font).elidedText(text, Qt.TextElideMode.ElideRight, box.width())
        self._painter.setFont(font)
        self._painter.setPen(QColor(colour))
        self._painter.drawText(box, alignment, elided_text)


def _is_critical_and_open(entry: CatalogueEntry) -> bool:
    is_critical = entry.triage is not None and entry.triage.classification is Classification.CRITICAL
    return is_critical and entry.status.is_open


def _classification_text(entry: CatalogueEntry) -> str:
    """Return RHMS's classification. A preliminary report takes its place, unless it is critical."""
    if entry.triage is None or not (entry.status is ExamStatus.UNREAD or _is_critical_and_open(entry)):
        return ""
    return f"{classification_name(entry.triage.classification)}: {entry.triage.headline}"


def _classification_colour(classification: Classification) -> str:
    colours = theme.current()
    if classification is Classification.CRITICAL:
        return colours.alarm
    if classification is Classification.ABNORMAL:
        return colours.ink.detected
    return colours.faint


def _classification_font(row_font: QFont, classification: Classification) -> QFont:
    font = QFont(row_font)
    font.setItalic(True)
    font.setBold(classification is Classification.CRITICAL)
    return font


def _bold_while_open(row_font: QFont, entry: CatalogueEntry) -> QFont:
    font = QFont(row_font)
    font.setBold(entry.status.is_open)
    return font


def _summary_text(entry: CatalogueEntry) -> str:
    """Return the start of the report on one line, or the number of leads and the length if there is none."""
    duration = duration_text(entry.recorded_s)
    if entry.diagnosis and entry.status is not ExamStatus.UNREAD:
        summary = entry.diagnosis
    else:
        leads = tr("1 lead") if entry.lead_count == 1 else tr("{0} leads").format(entry.lead_count)
        summary = f"{leads}, {duration}"
    if entry.incident:
        summary = f"{entry.incident}, {duration}: {summary}"
    return " ".join(summary[:_MAX_SUMMARY_CHARACTERS].split())
