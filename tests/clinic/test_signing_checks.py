"""Tests what signing asks about, and whose the figures of a signed report are."""

from dataclasses import replace
from pathlib import Path

import pytest

from rhms.analysis import analyse
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.exams.model import Exam, status_of
from rhms.clinic.reading import inserted_text, signing_checks
from rhms.clinic.reading.draft import Draft
from rhms.clinic.reading.inserted_text import OfferedTexts
from rhms.clinic.reading.measuring import MeasuredBy, Quantity
from rhms.clinic.reading.normal_wording import says_normal
from rhms.clinic.reading.report_state import ReportPermissions, ReportState
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.record import Annotation, Measurement, Patient, ReportStatus
from rhms.record.reversal import REVERSAL_LABELS, Reversal, corrected_signal
from rhms.telemetry.heart import INFERIOR_INJURY, Heart, SimulatedRhythm
from tests.support.ambulatory import PAUSE_AS_NOISE, eventful_holter, short_record_with_pause
from tests.support.records import exam, report

FORMULA = QtcFormula.FRIDERICIA
NORMAL = "Sinus rhythm. Normal ECG."


def analysed(record):
    return ReviewedExam(replace(record, measurements=(), reports=()), (), analyse(record.signal))


def changed(reviewed, *annotations, **record_fields):
    return ReviewedExam(replace(reviewed.record, **record_fields), annotations, reviewed.detected)


@pytest.fixture(scope="module")
def normal():
    return analysed(exam())


@pytest.fixture(scope="module")
def infarct():
    return analysed(exam(heart=Heart(shape=INFERIOR_INJURY)))


@pytest.fixture(scope="module")
def af():
    return analysed(exam(heart=Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION)))


def state_of(reviewed, text=NORMAL, **inputs):
    record = reviewed.record
    opened = Exam(Path("ecg"), record, record, "exam", "patient", None, status_of(record, False))
    inputs = {"is_analysed": True, **inputs}
    return ReportState(opened, reviewed, ReportPermissions(may_confirm=True), text=text, **inputs)


def concerns(reviewed, text=NORMAL, **inputs):
    offered = OfferedTexts({"findings": reviewed.findings_text})
    return signing_checks.concerns(state_of(reviewed, text, **inputs), "Dr A", offered, NORMAL)


@pytest.mark.parametrize(
    "text",
    [
        "Normal ECG",
        "normal",
        "WNL.",
        "Sinus rhythm, 72 bpm. Normal axis. No ST changes.",
        "NSR",
        "The tracing is within normal limits; poor baseline",
        "Normal 12-lead EKG",
        "Atrial fibrillation\nNormal ECG.",
        "Normal sinus rhythm, rate 70, PR 160, QRS 90",
        "Normal sinus rhythm. QTc 410 ms.",
        "Sinus rhythm with normal intervals",
        "Sinus rhythm. Otherwise normal ECG.",
        "Normal sinus rhythm with no ST changes",
        "SR at a ventricular rate of 64/min, PR 0.16 s, axis +30°, ST segments normal",
    ],
)
def test_these_words_call_an_ecg_normal(text):
    assert says_normal(text)


@pytest.mark.parametrize(
    "text",
    [
        "Abnormal ECG",
        "Not a normal ECG",
        "Sinus bradycardia. Otherwise normal ECG.",
        "Atrial fibrillation. Normal axis.",
        "Normal sinus rhythm with PVCs",
        "Normal sinus rhythm and ST elevation",
        "Sinus rhythm, rate 70, long QTc",
        "Ventricular rhythm at 40",
        "Atrial flutter otherwise normal",
        "Sinus rhythm, ST not normal",
        "ST elevation. The previous ECG was normal.",
        "",
    ],
)
def test_these_words_do_not(text):
    assert not says_normal(text)


def test_the_clinics_own_statement_counts_in_any_language():
    assert says_normal("Sinusrhythmus. Unauffälliges EKG.", "Unauffälliges EKG.")


def test_an_ordinary_normal_ecg_raises_no_concern(normal):
    assert concerns(normal) == []


def test_normal_over_a_finding_names_the_finding(infarct, af):
    (critical,) = concerns(infarct)
    assert "critical: ST elevation" in critical
    (abnormal,) = concerns(af)
    assert "abnormal: Atrial fibrillation" in abnormal
    assert concerns(infarct, "Acute inferior infarct") == []


def test_normal_over_a_rhythm_that_cannot_be_told_is_named():
    no_p_waves = analysed(exam(heart=Heart(pr_s=0)))
    (concern,) = concerns(no_p_waves)
    assert "cannot tell the rhythm" in concern


def test_somebody_elses_note_is_not_signed_for_an_infarct_without_a_question(infarct, normal):
    note = report("Leads checked", author="Tess", status=ReportStatus.PRELIMINARY)
    (concern,) = concerns(changed(infarct, reports=(note,)), "Leads checked")
    assert concern.startswith("The text is still that of Tess, and RHMS finds this ECG critical: ST elev")
    assert concerns(changed(infarct, reports=(note,)), "Leads checked. Inferior infarct.") == []
    assert concerns(changed(infarct, reports=(replace(note, author="Dr A"),)), "Leads checked") == []
    assert concerns(changed(normal, reports=(note,)), "Leads checked") == []


def test_a_critical_finding_that_corrections_hide_is_named_too():
    hidden = changed(analysed(short_record_with_pause()), PAUSE_AS_NOISE)
    assert "before the corrections RHMS found this ECG critical" in concerns(hidden)[0]


def test_an_exam_with_no_patient_an_unfinished_analysis_and_a_stray_letter_are_named(normal):
    assert concerns(changed(normal, patient=Patient(id="0000", family_name="none none"))) == [
        "This exam has no patient: its file does not say whose it is."
    ]
    assert concerns(normal, is_analysed=False) == ["RHMS has not finished analysing this recording."]
    assert concerns(normal, "f") == ["The report says only “f”."]


def test_a_rate_that_is_flagged_is_named(normal):
    rejected_beat = Annotation("Rejected QRS", float(normal.findings.beats_s[5]), author="Tess")
    reviewed = changed(normal, rejected_beat, measurements=(Measurement("Heart rate", 99, "/min"),))
    assert "The report's rate is 99 bpm, but RHMS measures 64 bpm." in concerns(reviewed, "Ectopy")


def test_grave_episodes_are_named_until_each_is_accepted_or_rejected():
    holter = analysed(eventful_holter())
    assert concerns(holter, "See the summary") == [
        "Nobody has accepted or rejected these episodes: pauses 1, ventricular runs 1."
    ]
    acceptances = [
        Annotation("Accepted", *each.span, author="Dr A", comment=each.kind)
        for each in holter.holter_episodes
    ]
    accepted = changed(holter, *sorted(acceptances, key=lambda mark: mark.time_s))
    assert concerns(accepted, "See the summary") == []


def test_inserted_findings_that_a_correction_has_ended_are_named(af):
    rejected = changed(af, Annotation("Rejected AF", 0, 10, author="Dr A"))
    assert "The text says “Atrial fibrillation”, which has changed since it was inserted." in concerns(
        rejected, af.findings_text
    )


def test_a_total_is_checked_in_an_edited_line_and_other_words_are_left_alone():
    offered = OfferedTexts(totals={"Pauses over 3 s": "0", "PVCs": "1,204 (2.0 %)"})
    text = "AF burden 0.0 %; Pauses over 3 s 1, at night.\nPVCs 1,204, monomorphic\nPVCs were frequent"
    assert inserted_text.changed_totals(text, offered) == [("Pauses over 3 s", "1", "0")]


# Whose a figure is


def signed_measurements(reviewed, draft):
    signed = state_of(reviewed, draft=draft).sign("Dr A", confirm=True)
    return changed(reviewed, reports=(signed,)).measurements(FORMULA)


def test_a_figure_is_the_readers_only_if_they_gave_it(normal):
    measured = signed_measurements(normal, Draft(typed_texts={Quantity.RATE: "80"}))
    assert measured.source_of(Quantity.RATE) is MeasuredBy.READER
    assert measured.source_of(Quantity.AXIS) is MeasuredBy.RHMS


@pytest.mark.parametrize("own_figures", [None, ()])
def test_a_confirmed_figure_that_the_analysis_no_longer_gives_stands_but_is_not_the_readers(
    normal, own_figures
):
    measured = changed(
        normal, reports=(replace(report(), axis_deg=5, own_figures=own_figures),)
    ).measurements(FORMULA)
    assert measured.best[Quantity.AXIS] == 5
    assert measured.source_of(Quantity.AXIS) is MeasuredBy.REPORT


def test_a_filled_in_rate_of_a_preliminary_report_follows_corrections(normal):
    preliminary = state_of(normal).sign("Tess", confirm=False)
    rejected_beat = Annotation("Rejected QRS", float(normal.findings.beats_s[5]), author="Tess")
    assert state_of(changed(normal, rejected_beat, reports=(preliminary,))).figure_text(Quantity.RATE) == "64"


def test_one_rr_gives_the_rate_of_a_regular_rhythm_and_not_of_af(normal, af):
    draft = Draft(calipers={Quantity.RR: 400})
    assert signed_measurements(normal, draft).best[Quantity.RATE] == 150
    in_af = signed_measurements(af, draft)
    automatic = af.measurements(FORMULA)
    assert in_af.best[Quantity.RR] == 400
    assert in_af.is_rr_of_one_beat
    assert in_af.best[Quantity.RATE] == automatic.best[Quantity.RATE]
    assert in_af.best[Quantity.QTC] == pytest.approx(automatic.best[Quantity.QTC])


def test_in_af_the_readers_qt_is_corrected_with_the_readers_rr(af):
    measured = signed_measurements(af, Draft(calipers={Quantity.RR: 1000, Quantity.QT: 400}))
    assert measured.best[Quantity.QTC] == pytest.approx(400)


# Lead reversal


@pytest.mark.parametrize("reversal", REVERSAL_LABELS)
def test_a_corrected_reversal_gives_the_axes_and_findings_of_the_true_ecg(infarct, reversal):
    record = infarct.record
    as_recorded = analysed(replace(record, signal=corrected_signal(record.signal, reversal)))
    device_axis = Measurement("QRS axis", 170, "°")
    mark = Annotation(REVERSAL_LABELS[reversal], 0, author="Dr A")
    corrected = changed(as_recorded, mark, measurements=(device_axis,))

    true_measures = infarct.interpretation.measures
    assert as_recorded.interpretation.measures.qrs_axis_deg != pytest.approx(
        true_measures.qrs_axis_deg, abs=15
    )
    assert corrected.measurements(FORMULA).best[Quantity.AXIS] == pytest.approx(
        true_measures.qrs_axis_deg, abs=3
    )
    assert corrected.interpretation.measures.t_axis_deg == pytest.approx(true_measures.t_axis_deg, abs=5)
    *findings, note = corrected.findings_text.splitlines()
    assert findings == infarct.findings_text.splitlines()
    assert note.startswith("Corrected for reversal")


def test_a_suspected_reversal_is_asked_about_until_it_is_corrected(normal):
    as_recorded = analysed(
        replace(normal.record, signal=corrected_signal(normal.record.signal, Reversal.ARMS))
    )
    assert concerns(as_recorded, "Low voltage") == [
        "The measurements are in doubt: Suspected reversal of the arm electrodes."
    ]
    assert concerns(changed(as_recorded, Annotation(REVERSAL_LABELS[Reversal.ARMS], 0, author="Dr A"))) == []
