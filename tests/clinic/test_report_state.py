"""Tests what can be edited in a report and what F8 would sign, without a window."""

from dataclasses import replace
from pathlib import Path

import pytest

from rhms.analysis import analyse, corrections
from rhms.clinic.exams.model import Exam, status_of
from rhms.clinic.reading.draft import Draft
from rhms.clinic.reading.measuring import Quantity
from rhms.clinic.reading.report_state import ConfirmAction, ReportNote, ReportPermissions, ReportState
from rhms.clinic.reading.reporting import ReportError
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.record import Annotation, Measurement, ReportStatus, changes
from rhms.storage.entries import ExamStatus
from tests.support.ambulatory import eventful_holter
from tests.support.records import exam, record_of, report

PHYSICIAN = ReportPermissions(may_confirm=True)
TECHNICIAN = ReportPermissions()
PROTECTED = ReportPermissions(may_confirm=True, may_mark_read=True, why_unchangeable="it is read-only")
CONFIRMED = replace(report("Sinus rhythm"), heart_rate_bpm=70, axis_deg=45)


def analysed(record):
    record = replace(record, measurements=(), reports=())
    return ReviewedExam(record, record.annotations, analyse(record.signal))


@pytest.fixture(scope="module")
def resting():
    return analysed(exam())


@pytest.fixture(scope="module")
def holter():
    return analysed(eventful_holter())


def state_of(reviewed, saved=None, **inputs):
    """Return the state for a physician who has just opened the exam, unless `inputs` say otherwise."""
    record = replace(reviewed.record, reports=(saved,) if saved else ())
    status = status_of(record, is_marked_read=False)
    opened = Exam(Path("ecg"), record, record, "exam", "patient", None, status)
    defaults = {"permissions": PHYSICIAN, "is_analysed": True, "text": saved.text if saved else ""}
    return ReportState(opened, replace(reviewed, record=record), **(defaults | inputs))


def with_device_rate(reviewed, rate_bpm):
    measurements = (Measurement("Heart rate", rate_bpm, "/min"),)
    return replace(reviewed, record=replace(reviewed.record, measurements=measurements))


def test_nothing_can_be_done_with_no_exam():
    state = ReportState(permissions=PHYSICIAN)
    assert not state.is_open
    assert state.confirm_and_next_action is ConfirmAction.WAIT
    assert state.figure_text(Quantity.RATE) == ""
    assert state.note == ReportNote()


def test_a_physician_signs_an_unread_exam(resting):
    state = state_of(resting, text=" Normal ECG.\n")
    assert state.can_edit_text
    assert state.can_edit_figures
    assert state.can_enter_normal
    assert state.can_confirm
    assert state.frozen_caution is None
    assert state.confirm_and_next_action is ConfirmAction.SIGN
    signed = state.sign("Dr A", confirm=True)
    assert signed.text == "Normal ECG."
    assert signed.status is ReportStatus.CONFIRMED
    assert signed.heart_rate_bpm == round(resting.findings.heart_rate_bpm)
    assert signed.axis_deg == round(resting.interpretation.measures.qrs_axis_deg)
    assert signed.measurements == ()


def test_an_empty_report_is_not_signed(resting):
    with pytest.raises(ReportError, match="needs some text"):
        state_of(resting).sign("Dr A", confirm=True)


def test_a_technician_saves_a_preliminary_report_and_cannot_confirm(resting):
    state = state_of(resting, permissions=TECHNICIAN, text="AF", draft=Draft("AF"))
    assert not state.can_confirm
    assert state.confirm_and_next_action is ConfirmAction.REFUSE
    assert state.has_preliminary_to_save
    assert state.sign("Tess", confirm=False).status is ReportStatus.PRELIMINARY


def test_save_signs_nothing_without_new_work_or_without_text(resting):
    preliminary = report(status=ReportStatus.PRELIMINARY)
    assert not state_of(resting, preliminary).has_preliminary_to_save
    assert not state_of(resting, draft=Draft(calipers={Quantity.QT: 400})).has_preliminary_to_save


def test_a_preliminary_report_is_confirmed_as_it_stands(resting):
    state = state_of(resting, report(status=ReportStatus.PRELIMINARY))
    assert state.confirm_action is ConfirmAction.SIGN
    assert replace(state, text="AF").note == ReportNote("Unsaved changes", is_caution=True)


def test_during_a_save_only_typing_may_go_on(resting):
    state = state_of(resting, is_busy=True)
    assert state.confirm_and_next_action is ConfirmAction.WAIT
    assert not state.can_edit_figures
    assert state.can_edit_text
    assert not replace(state, takes_text=False).can_edit_text


def test_a_confirmed_report_is_frozen(resting):
    state = state_of(resting, CONFIRMED)
    assert not state.can_edit_text
    assert state.can_amend
    assert state.frozen_caution == "This report is confirmed. Choose Amend to correct it."
    assert state.confirm_and_next_action is ConfirmAction.SAVE_ANNOTATIONS
    assert state.figure_text(Quantity.RATE) == "70"
    assert state.figure_text(Quantity.AXIS) == "45"
    assert state.note.text.startswith("Saved in the record by Dr A")


def test_a_technician_cannot_amend(resting):
    state = state_of(resting, CONFIRMED, permissions=TECHNICIAN, is_writing=True, draft=Draft("AF"))
    assert not state.can_amend
    assert state.initial_text == CONFIRMED.text
    assert state.frozen_caution == "This report is confirmed. A physician can amend it."


def test_an_amendment_that_changes_nothing_is_dropped(resting):
    state = state_of(resting, CONFIRMED, is_writing=True)
    assert state.is_amending
    assert state.confirm_and_next_action is ConfirmAction.DROP_AMENDMENT
    assert state.note == ReportNote("The confirmed text stays in the record. This will be a new version.")


def test_a_drafted_amendment_reopens_and_can_only_be_confirmed(resting):
    state = state_of(resting, CONFIRMED, draft=Draft("AF"), text="AF")
    assert state.initial_text == "AF"
    assert not state.has_preliminary_to_save
    assert state.confirm_action is ConfirmAction.SIGN
    assert state.note == ReportNote("Unsaved changes: confirm to save", is_caution=True)


def test_a_typed_figure_is_signed_and_an_emptied_one_is_left_out(resting):
    state = state_of(resting, CONFIRMED, draft=Draft(typed_texts={Quantity.RATE: "88", Quantity.AXIS: ""}))
    assert state.confirm_action is ConfirmAction.SIGN
    signed = state.sign("Dr A", confirm=True)
    assert signed.heart_rate_bpm == 88
    assert signed.axis_deg is None


def test_an_rr_caliper_replaces_the_saved_rate(resting):
    state = state_of(resting, CONFIRMED, draft=Draft(calipers={Quantity.RR: 500}))
    signed = state.sign("Dr A", confirm=True)
    assert signed.heart_rate_bpm == 120
    assert Measurement("RR", 500, "ms") in signed.measurements
    assert state.suggested_rate_bpm is None


def test_a_moved_marker_is_a_change(resting):
    t_end_ms = resting.findings.boundaries.t_end_ms + 20
    marker = replace(corrections.boundary_annotation(resting.detected, "t_end_ms", t_end_ms), author="Dr A")
    assert state_of(replace(resting, annotations=[marker]), CONFIRMED).differs_from_saved


def test_no_axis_is_filled_in_with_exchanged_arm_electrodes(resting):
    signal = resting.record.signal
    leads = {lead: resting.record.samples_uv(lead, 0, signal.sample_count) for lead in signal.lead_names}
    exchanged = {"I": -leads["I"], "II": leads["III"]}
    exchanged |= {lead: samples for lead, samples in leads.items() if lead.startswith("V")}
    reviewed = analysed(record_of(exchanged, signal.rate_hz))
    assert reviewed.interpretation.has_electrode_reversal
    assert state_of(reviewed).figure_text(Quantity.AXIS) == ""


def test_a_protected_exam_is_marked_as_read_once(resting):
    state = state_of(resting, permissions=PROTECTED)
    assert not state.is_open
    assert state.note == ReportNote("No report can be saved: it is read-only.", is_caution=True)
    assert state.confirm_and_next_action is ConfirmAction.MARK_READ
    assert state.confirm_action is ConfirmAction.SAVE_ANNOTATIONS
    assert replace(state, is_busy=True).confirm_and_next_action is ConfirmAction.WAIT
    assert not replace(state, exam=replace(state.exam, status=ExamStatus.READ)).can_mark_read


def test_a_holters_totals_are_signed_once_all_of_it_is_analysed(holter):
    state = state_of(holter, text="AF")
    assert state.sign("Dr A", confirm=True).measurements == tuple(holter.totals.for_report())
    assert replace(state, is_analysed=False).sign("Dr A", confirm=True).measurements == ()


def test_totals_that_the_report_lacks_are_a_change(holter):
    signed = state_of(holter, text="AF").sign("Dr A", confirm=True)
    assert not state_of(holter, signed).differs_from_saved
    assert state_of(holter, replace(signed, measurements=())).differs_from_saved


def test_normal_is_refused_for_a_holter(resting, holter):
    assert not state_of(holter).can_enter_normal
    assert "resting ECG" in state_of(holter).normal_refusal
    assert state_of(resting).normal_refusal is None


def test_normal_draws_a_caution_where_rhms_finds_an_abnormality(resting, holter):
    assert state_of(holter).normal_caution == f"RHMS finds: {holter.interpretation.headline}."
    assert state_of(resting).normal_caution is None


def test_our_rate_is_offered_where_an_open_report_has_another(resting):
    state = state_of(resting, replace(CONFIRMED, heart_rate_bpm=50), is_writing=True)
    assert state.suggested_rate_bpm == round(resting.findings.heart_rate_bpm)
    assert replace(state, is_writing=False).suggested_rate_bpm is None
    assert replace(state, draft=Draft(typed_texts={Quantity.RATE: "55"})).suggested_rate_bpm is None
    assert state_of(resting).suggested_rate_bpm is None


def test_the_devices_rate_is_questioned_only_after_beats_are_corrected(resting):
    reviewed = with_device_rate(resting, 50)
    rejection = Annotation(changes.REJECTED_QRS, resting.findings.beats_s[3], author="Tess")
    corrected = replace(reviewed, annotations=[rejection])
    assert state_of(reviewed).suggested_rate_bpm is None
    assert state_of(corrected).suggested_rate_bpm == round(corrected.findings.heart_rate_bpm)
