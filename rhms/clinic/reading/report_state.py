"""Holds the rules of the report panel: what can be edited, what F8 would do, and what would be signed."""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

from rhms.analysis.holter.totals import Totals
from rhms.analysis.interpretation import Interpretation
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading import reporting
from rhms.clinic.reading.draft import Draft, typed_number
from rhms.clinic.reading.measuring import (
    OWN_FIGURE_NAMES,
    HeadlineMeasurements,
    MeasuredBy,
    Quantity,
    figures_of,
    intervals_from_moved_markers,
    is_own_figure,
)
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import date_time_text, tr
from rhms.record import Disowned, Measurement, Report
from rhms.record.reversal import corrects_reversal
from rhms.storage.entries import ExamStatus


class ConfirmAction(Enum):
    """Says what asking to confirm would do."""

    WAIT = auto()
    """Nothing happens, because no exam is open, or one is being loaded or saved."""
    REFUSE = auto()
    """Nothing is saved, because the user is not a physician."""
    SIGN = auto()
    """The report is signed as confirmed. If one was confirmed before, this one amends it."""
    DROP_AMENDMENT = auto()
    """The amendment changes nothing, so it is dropped and only the annotations are saved."""
    SAVE_ANNOTATIONS = auto()
    """There is no open report to sign, so only the annotations are saved."""
    MARK_READ = auto()
    """The record cannot take a report, so the exam is marked as read."""


@dataclass(frozen=True)
class ReportPermissions:
    """Says what the signed-in user may do with the open exam."""

    may_confirm: bool = False
    may_mark_read: bool = False
    why_unchangeable: str | None = None
    """This is the reason why nothing can be saved into the exam, if there is one."""


@dataclass(frozen=True)
class ReportNote:
    """Holds the line that is shown under the report."""

    text: str = ""
    is_caution: bool = False


@dataclass(frozen=True)
class ReportState:
    """Works out everything that the report panel shows and does, for one moment of a reader's work."""

    exam: Exam | None = None
    reviewed: ReviewedExam | None = None
    permissions: ReportPermissions = field(default_factory=ReportPermissions)
    draft: Draft = field(default_factory=Draft)
    formula: QtcFormula = QtcFormula.FRIDERICIA
    text: str = ""
    """This is the text in the editor, which is the text that would be signed."""
    is_writing: bool = False
    """The reader has typed in this exam's report, or has asked to write or amend it."""
    is_analysed: bool = False
    """The analysis covers the whole recording."""
    is_busy: bool = False
    """An exam is being loaded or saved."""
    takes_text: bool = True
    """Typing may go on, as it does during a save that leaves the report open."""

    # What can be edited

    @property
    def saved_report(self) -> Report | None:
        return self.exam.record.signed_report if self.exam else None

    @property
    def is_confirmed(self) -> bool:
        return self.exam is not None and self.exam.status in (ExamStatus.CONFIRMED, ExamStatus.AMENDED)

    @property
    def is_unchangeable(self) -> bool:
        return bool(self.permissions.why_unchangeable)

    @property
    def is_open(self) -> bool:
        """Return whether the report is open for writing. A confirmed one opens only for an amendment."""
        if self.exam is None or self.is_unchangeable:
            return False
        if not self.is_confirmed:
            return True
        return self.permissions.may_confirm and (self.is_writing or self.draft.has_report)

    @property
    def is_amending(self) -> bool:
        return self.is_confirmed and self.is_open

    @property
    def is_frozen(self) -> bool:
        """Return whether the report and its figures are confirmed, and would need an amendment to change."""
        return self.is_confirmed and not self.is_open and not self.is_unchangeable

    @property
    def can_edit_text(self) -> bool:
        return self.is_open and self.takes_text

    @property
    def can_edit_figures(self) -> bool:
        return self.is_open and not self.is_busy

    # Which buttons apply

    @property
    def can_enter_normal(self) -> bool:
        return self.is_open and not self._is_holter

    @property
    def can_save_preliminary(self) -> bool:
        """Return False for an amendment too, since that can only be confirmed."""
        return self.is_open and not self.is_confirmed

    @property
    def can_confirm(self) -> bool:
        return self.is_open and self.permissions.may_confirm

    @property
    def can_amend(self) -> bool:
        return self.is_frozen and self.permissions.may_confirm

    @property
    def can_mark_read(self) -> bool:
        return self.exam is not None and self.exam.status.is_open and self.permissions.may_mark_read

    # What the keys would do

    @property
    def confirm_action(self) -> ConfirmAction:
        """Return what Confirm (Shift+F8) would do."""
        if self.exam is None or self.is_busy:
            return ConfirmAction.WAIT
        if not self.permissions.may_confirm:
            return ConfirmAction.REFUSE
        if not self.is_open:
            return ConfirmAction.SAVE_ANNOTATIONS
        if self.is_amending and not self.differs_from_saved:
            return ConfirmAction.DROP_AMENDMENT
        return ConfirmAction.SIGN

    @property
    def confirm_and_next_action(self) -> ConfirmAction:
        """Return what F8 would do before it goes on to the next exam."""
        if self.can_mark_read and not self.is_busy:
            return ConfirmAction.MARK_READ
        return self.confirm_action

    @property
    def has_preliminary_to_save(self) -> bool:
        """Return whether Save would sign a preliminary report, besides saving the annotations."""
        return self.can_save_preliminary and self.draft.has_report and bool(self.text.strip())

    # What would be signed

    @property
    def initial_text(self) -> str:
        """Return the text to fill the editor with: the draft's in an open report, else the saved one."""
        if self.is_open and self.draft.text:
            return self.draft.text
        return self.saved_report.text if self.saved_report else ""

    def figure_text(self, quantity: Quantity) -> str:
        """Return what the field for the rate or the axis holds."""
        if quantity in self.draft.typed_texts:
            return self.draft.typed_texts[quantity]
        value = self._prefilled_figure(quantity)
        return "" if value is None else f"{value:z.0f}"

    @property
    def holter_totals(self) -> Totals | None:
        """Return the totals that are saved with a Holter's report, once all of it has been analysed."""
        if self.reviewed and self.reviewed.is_holter and self.is_analysed:
            return self.reviewed.totals
        return None

    def sign(self, author: str, *, confirm: bool, amendment_reason: str = "") -> Report:
        """Return the report as it would be saved, or raise `ReportError` if it lacks something."""
        measurements: list[Measurement] = []
        if self.measured:
            measurements += self.measured.for_report()
        if self.holter_totals:
            measurements += self.holter_totals.for_report()
        return reporting.sign(
            self.text.strip(),
            author,
            confirm=confirm,
            heart_rate_bpm=typed_number(self.figure_text(Quantity.RATE)),
            axis_deg=typed_number(self.figure_text(Quantity.AXIS)),
            measurements=tuple(measurements),
            own_figures=tuple(name for quantity, name in OWN_FIGURE_NAMES.items() if self._is_own(quantity)),
            amendment_reason=amendment_reason,
        )

    @property
    def differs_from_saved(self) -> bool:
        """Return whether the record has a report whose text or figures differ from these."""
        report = self.saved_report
        if report is None:
            return False
        if self.text.strip().splitlines() != report.text.strip().splitlines():
            return True
        if self.draft.changes_figures(report) or self._has_new_filled_in_figure(report):
            return True
        annotation_changes = self.draft.annotations
        if any(map(corrects_reversal, (*annotation_changes.removed, *annotation_changes.added))):
            return True
        if self.holter_totals and not self.holter_totals.are_saved_in(report.measurements):
            return True
        return self._has_moved_markers_since(report)

    # Cautions

    @property
    def suggested_rate_bpm(self) -> int | None:
        """Return RHMS's rate where the report's may have been left behind by a correction of the beats.

        It is offered and not filled in, because that rate is the device's, or a reader may have typed it.
        """
        if not (self.is_open and self.reviewed and self.reviewed.detected):
            return None
        measured = self.measured
        if measured is None:
            return None
        rate_bpm = measured.detected.get(Quantity.RATE)
        if rate_bpm is None:
            return None

        has_rr_caliper = Quantity.RR in measured.reader and not measured.is_rr_derived
        if (has_rr_caliper and not measured.is_irregular) or Quantity.RATE in self.draft.typed_texts:
            return None
        are_beats_corrected = rate_bpm != self.reviewed.detected.heart_rate_bpm
        if Quantity.RATE in measured.device and not are_beats_corrected:
            return None
        if round(rate_bpm) == typed_number(self.figure_text(Quantity.RATE)):
            return None
        return round(rate_bpm)

    @property
    def note(self) -> ReportNote:
        """Return the standing note, which says whether the report is saved."""
        if reason := self.permissions.why_unchangeable:
            return ReportNote(tr("No report can be saved: {0}.").format(reason), is_caution=True)
        if self.is_open and self.differs_from_saved:
            text = tr("Unsaved changes: confirm to save") if self.is_amending else tr("Unsaved changes")
            return ReportNote(text, is_caution=True)
        if self.is_amending:
            return ReportNote(tr("The confirmed text stays in the record. This will be a new version."))
        if report := self.saved_report:
            return ReportNote(
                tr("Saved in the record by {0}, {1}.").format(report.author, date_time_text(report.time))
            )
        disowned = reporting.disowned_report(self.exam.record) if self.exam and self.is_open else None
        if disowned and disowned.disowned is Disowned.OTHER_PATIENT:
            return ReportNote(tr("Moved from another patient: sign it anew."), is_caution=True)
        if disowned:
            return ReportNote(tr("Its outside report does not count here."))
        return ReportNote()

    @property
    def frozen_caution(self) -> str | None:
        """Return what to tell a reader who tries to change a frozen report."""
        if not self.is_frozen:
            return None
        advice = tr("Choose Amend to correct it.") if self.can_amend else tr("A physician can amend it.")
        return f"{tr('This report is confirmed.')} {advice}"

    @property
    def normal_refusal(self) -> str | None:
        """Return why "Normal ECG" is not entered: in a Holter, a reader may take N for the class of beats."""
        if self._is_holter:
            return tr("That is for a resting ECG. R writes this recording's report.")
        return None

    @property
    def normal_caution(self) -> str | None:
        """Return what to tell a reader who enters "Normal ECG" where RHMS finds an abnormality."""
        interpretation = self._interpretation
        if interpretation and interpretation.is_abnormal:
            return tr("RHMS finds: {0}.").format(interpretation.headline)
        return None

    @property
    def _is_holter(self) -> bool:
        return self.reviewed is not None and self.reviewed.is_holter

    @property
    def _interpretation(self) -> Interpretation | None:
        return self.reviewed.interpretation if self.reviewed else None

    @cached_property
    def measured(self) -> HeadlineMeasurements | None:
        return self.reviewed.measurements(self.formula, self.draft) if self.reviewed else None

    def _prefilled_figure(self, quantity: Quantity) -> float | None:
        """Return a closed report's rate or axis, or else the best that is known."""
        report = self.saved_report
        measured = self.measured
        if report and not self.is_open:
            return _saved_figure(report, quantity)
        if measured is None:
            return None
        if quantity in measured.reader:
            return measured.reader[quantity]
        if report and is_own_figure(report, quantity):
            return None  # Its author emptied the field.
        if quantity is Quantity.AXIS and self._interpretation and self._interpretation.has_electrode_reversal:
            return None  # Exchanged electrodes give a wrong axis.
        return measured.best.get(quantity)

    def _is_own(self, quantity: Quantity) -> bool:
        """Return whether a reader gave the rate or the axis, as against leaving what was filled in."""
        if quantity in self.draft.typed_texts:
            return True
        if self.saved_report and is_own_figure(self.saved_report, quantity):
            return True
        return self.measured is not None and self.measured.source_of(quantity) is MeasuredBy.READER

    def _has_new_filled_in_figure(self, report: Report) -> bool:
        """Return whether a rate or an axis that the report has is no longer the one in its field."""
        for quantity in OWN_FIGURE_NAMES:
            saved = _saved_figure(report, quantity)
            if saved is not None and round(saved) != typed_number(self.figure_text(quantity)):
                return True
        return False

    def _has_moved_markers_since(self, report: Report) -> bool:
        """Return whether the median beat's markers give an interval that the report does not have."""
        if self.reviewed is None or self.reviewed.findings is None:
            return False
        saved_figures = figures_of(report)
        marked_figures = intervals_from_moved_markers(self.reviewed.findings)
        return any(saved_figures.get(quantity) != value for quantity, value in marked_figures.items())


def _saved_figure(report: Report, quantity: Quantity) -> float | None:
    return report.axis_deg if quantity is Quantity.AXIS else report.heart_rate_bpm
