"""Relabels an annotation, comments on it, or gives it exact times."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QLineEdit, QWidget

from rhms.gui.dialogs.base import Dialog
from rhms.gui.widgets import Label
from rhms.i18n import tr
from rhms.paper.layouts import reading_order
from rhms.record import Annotation, Signal, changes


def label_box(label: str) -> QComboBox:
    """The known labels, and any other that is typed."""
    box = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert, maxVisibleItems=30)
    box.setAccessibleName(tr("Label"))
    box.setToolTip(tr("Choose a label, or type your own"))
    box.setCompleter(None)  # type: ignore[arg-type]  # It would turn a typed "P" into whatever starts so.
    for group in (changes.WAVE_LABELS, changes.BEAT_LABELS, changes.RHYTHM_LABELS, (changes.NOISE,)):
        if box.count():
            box.insertSeparator(box.count())
        box.addItems(group)
    box.setCurrentText(label)
    return box


class AnnotationDialog(Dialog):
    def __init__(
        self, parent: QWidget, mark: Annotation, signal: Signal, change: Callable[[Annotation], object]
    ) -> None:
        super().__init__(parent, tr("Annotation"))
        self._mark, self._change = mark, change
        self.label, self.comment = label_box(mark.label), QLineEdit(mark.comment or "")
        self._leads = [
            None,
            *reading_order(list(dict.fromkeys([*signal.lead_names, *filter(None, [mark.lead])]))),
        ]
        self.lead = QComboBox()
        self.lead.addItems([lead or tr("All leads") for lead in self._leads])
        self.lead.setCurrentIndex(self._leads.index(mark.lead))
        self.start, self.length = (
            _seconds(mark.time_s, signal.end_s),
            _seconds((mark.end_s or mark.time_s) - mark.time_s, signal.end_s),
        )
        self.length.setSpecialValueText(tr("a point"))
        self._shown = (self.start.value(), self.length.value())
        form = QFormLayout()
        for title, field in (
            (tr("&Label"), self.label),
            (tr("&Comment"), self.comment),
            (tr("L&ead"), self.lead),
            (tr("&Start"), self.start),
            (tr("Len&gth"), self.length),
            (tr("Author"), Label(mark.author or tr("unknown"))),
        ):
            form.addRow(title, field)
        self.fill(form)
        self.setMinimumWidth(380)
        self.label.setFocus()
        self.accepted.connect(self._apply)

    def _apply(self) -> None:
        lead, comment = self._leads[self.lead.currentIndex()], self.comment.text() or None
        wanted = replace(self._mark, label=self.label.currentText(), comment=comment, lead=lead)
        start_s, length_s = self.start.value(), self.length.value()
        if (start_s, length_s) != self._shown:  # Otherwise its times keep the digits that the boxes lack.
            wanted = replace(wanted, time_s=start_s, end_s=start_s + length_s if length_s else None)
        self._change(wanted)


def _seconds(value: float, highest: float) -> QDoubleSpinBox:
    box = QDoubleSpinBox(decimals=3, maximum=highest, singleStep=0.002, suffix=" s")
    box.setValue(value)
    return box
