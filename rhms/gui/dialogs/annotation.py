"""Lets the user change an annotation's label, comment, lead and exact times."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QLineEdit, QWidget

from rhms.gui.dialogs.base import Dialog
from rhms.gui.widgets import Label
from rhms.i18n import tr
from rhms.paper.layouts import reading_order
from rhms.record import Annotation, Signal, changes

_MAX_VISIBLE_LABELS = 30
_TIME_STEP_S = 0.002


def label_box(label: str) -> QComboBox:
    """Return a combo box that offers the known annotation labels, and accepts any other that is typed."""
    box = QComboBox(
        editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert, maxVisibleItems=_MAX_VISIBLE_LABELS
    )
    box.setAccessibleName(tr("Label"))
    box.setToolTip(tr("Choose a label, or type your own"))
    # A completer would turn a typed "P" into the first label that starts with P.
    box.setCompleter(None)  # type: ignore[arg-type]
    for labels in (changes.WAVE_LABELS, changes.BEAT_LABELS, changes.RHYTHM_LABELS, (changes.NOISE,)):
        if box.count():
            box.insertSeparator(box.count())
        box.addItems(labels)
    box.setCurrentText(label)
    return box


class AnnotationDialog(Dialog):
    """Edits one annotation. OK passes the edited copy to `on_edited`."""

    def __init__(
        self,
        parent: QWidget,
        annotation: Annotation,
        signal: Signal,
        on_edited: Callable[[Annotation], object],
    ) -> None:
        super().__init__(parent, tr("Annotation"))
        self._annotation = annotation
        self._on_edited = on_edited

        self.label_box = label_box(annotation.label)
        self.comment_field = QLineEdit(annotation.comment or "")

        self._leads = _lead_options(annotation, signal)
        self.lead_box = QComboBox()
        self.lead_box.addItems([lead or tr("All leads") for lead in self._leads])
        self.lead_box.setCurrentIndex(self._leads.index(annotation.lead))

        duration_s = annotation.end_s - annotation.time_s if annotation.end_s else 0.0
        self.start_box = _seconds_box(annotation.time_s, signal.end_s)
        self.duration_box = _seconds_box(duration_s, signal.end_s)
        self.duration_box.setSpecialValueText(tr("a point"))
        self._initial_times_s = self._entered_times_s()

        self.set_contents(self._new_form())
        self.setMinimumWidth(380)
        self.label_box.setFocus()
        self.accepted.connect(self._apply)

    def _new_form(self) -> QFormLayout:
        form = QFormLayout()
        form.addRow(tr("&Label"), self.label_box)
        form.addRow(tr("&Comment"), self.comment_field)
        form.addRow(tr("L&ead"), self.lead_box)
        form.addRow(tr("&Start"), self.start_box)
        form.addRow(tr("Len&gth"), self.duration_box)
        form.addRow(tr("Author"), Label(self._annotation.author or tr("unknown")))
        return form

    def _entered_times_s(self) -> tuple[float, float]:
        return self.start_box.value(), self.duration_box.value()

    def _apply(self) -> None:
        edited = replace(
            self._annotation,
            label=self.label_box.currentText(),
            comment=self.comment_field.text() or None,
            lead=self._leads[self.lead_box.currentIndex()],
        )
        # The boxes round to milliseconds, so times that the user left alone keep their exact values.
        if self._entered_times_s() != self._initial_times_s:
            start_s, duration_s = self._entered_times_s()
            end_s = start_s + duration_s if duration_s else None
            edited = replace(edited, time_s=start_s, end_s=end_s)
        self._on_edited(edited)


def _lead_options(annotation: Annotation, signal: Signal) -> list[str | None]:
    """Return None for all leads, then the signal's leads, with the annotation's own even if it is absent."""
    lead_names = list(signal.lead_names)
    if annotation.lead:
        lead_names.append(annotation.lead)
    distinct_names = list(dict.fromkeys(lead_names))
    return [None, *reading_order(distinct_names)]


def _seconds_box(value_s: float, maximum_s: float) -> QDoubleSpinBox:
    box = QDoubleSpinBox(decimals=3, maximum=maximum_s, singleStep=_TIME_STEP_S, suffix=" s")
    box.setValue(value_s)
    return box
