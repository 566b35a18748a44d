"""Tests the statements and the classification on simulated ECGs."""

from dataclasses import replace

import numpy as np
import pytest

from rhms.analysis import Interpretation, analyse, corrections
from rhms.analysis.interpretation import Classification, PatientContext, Severity
from rhms.record import Annotation, Sex
from rhms.record.leads import LIMB_WEIGHTS
from rhms.telemetry.heart import (
    INFERIOR_INJURY,
    LEFT_BUNDLE_BLOCK,
    NORMAL,
    BeatShape,
    Heart,
    SimulatedBeat,
    SimulatedRhythm,
    beat_times,
    record_leads,
)
from tests.support.records import signal_of

ADULT = PatientContext(50, Sex.MALE)
CHILD = PatientContext(3)
LONG_QT = BeatShape(NORMAL.qrs, [NORMAL.repolarisation[0]._replace(at_s=0.42)])


def simulate_leads(heart, beats=None, rate_hz=500):
    random = np.random.default_rng(1)
    signal = record_leads(heart, beats or beat_times(heart, 10, random), 10, random, rate_hz=rate_hz)
    return {lead: signal.samples_uv(lead) for lead in signal.stored}


def interpret(leads, patient=ADULT, rate_hz=500):
    return Interpretation.of(analyse(signal_of(leads, rate_hz)), patient)


def texts(interpretation):
    return [statement.text for statement in interpretation.statements]


def mix_limb_leads(leads, mix):
    lead_i, lead_ii = np.array(mix) @ [leads["I"], leads["II"]]
    return leads | {"I": lead_i, "II": lead_ii, "III": lead_ii - lead_i}


def test_a_normal_ecg_meets_all_five_criteria():
    interpretation = interpret(simulate_leads(Heart()))
    assert texts(interpretation) == ["Sinus rhythm"]
    assert interpretation.classification == Classification.NORMAL
    assert interpretation.score < 0.5
    assert [criterion.is_met for criterion in interpretation.criteria] == [True] * 5


@pytest.mark.parametrize(
    ("heart", "text", "evidence", "classification", "unmet_criterion"),
    [
        (Heart(32), "Very slow heart rate", "32 bpm", Classification.CRITICAL, 1),
        (Heart(190), "Narrow-complex tachycardia", "190 bpm", Classification.CRITICAL, 1),
        (
            Heart(170, shape=LEFT_BUNDLE_BLOCK),
            "Wide-complex tachycardia",
            "170 bpm",
            Classification.CRITICAL,
            1,
        ),
        (Heart(pr_s=0.26), "Long PR interval", "PR 2", Classification.ABNORMAL, 3),
        (Heart(shape=LEFT_BUNDLE_BLOCK), "Wide QRS", "it is wide from 120", Classification.ABNORMAL, 4),
        (Heart(60, shape=LONG_QT), "Very long QTc", "(Fridericia)", Classification.CRITICAL, 3),
        (
            Heart(80, SimulatedRhythm.ATRIAL_FIBRILLATION),
            "Atrial fibrillation",
            "no steady P wave",
            Classification.ABNORMAL,
            0,
        ),
        (
            Heart(76, SimulatedRhythm.VENTRICULAR_ECTOPY),
            "Frequent ventricular ectopic beats",
            "2 of 12",
            Classification.ABNORMAL,
            2,
        ),
        (
            Heart(shape=INFERIOR_INJURY),
            "ST elevation in II, III, aVF",
            "mV in III",
            Classification.CRITICAL,
            4,
        ),
    ],
)
def test_a_finding_comes_with_its_evidence_and_decides_the_classification(
    heart, text, evidence, classification, unmet_criterion
):
    interpretation = interpret(simulate_leads(heart))
    evidence_by_text = {statement.text: statement.evidence for statement in interpretation.statements}
    assert evidence in evidence_by_text[text]
    assert interpretation.classification == classification
    assert interpretation.score >= 0.5
    assert interpretation.criteria[unmet_criterion].is_met is False


def test_three_fast_ventricular_beats_are_critical_whatever_the_classifier_says():
    beats = [SimulatedBeat(t) for t in (0.5, 1.3, 2.1, 2.9, 5.3, 6.1, 6.9, 7.7, 8.5, 9.3)]
    beats += [SimulatedBeat(t, is_ectopic=True) for t in (3.4, 3.78, 4.16)]
    findings = replace(analyse(signal_of(simulate_leads(Heart(75), sorted(beats)))), svm_score=0.0)
    interpretation = Interpretation.of(findings, ADULT)
    first = interpretation.statements[0]
    assert first.text == "Run of ventricular tachycardia"
    assert first.evidence == "3 beats at 158 bpm"
    assert first.time_s == pytest.approx(3.4, abs=0.03)
    assert interpretation.is_abnormal is True
    assert interpretation.score == 0.9


def test_there_is_no_pr_in_af_even_if_a_person_marked_the_af():
    findings = analyse(signal_of(simulate_leads(Heart())))
    marked = corrections.apply_corrections(findings, [Annotation("AF", 0, 10)])
    assert Interpretation.of(findings).measures.pr_ms > 0
    assert Interpretation.of(marked).measures.pr_ms is None


@pytest.mark.parametrize("rate_hz", [100, 250, 599.88, 1000])
def test_the_measures_do_not_depend_on_the_sampling_rate(rate_hz):
    usual = interpret(simulate_leads(Heart())).measures
    other = interpret(simulate_leads(Heart(), rate_hz=rate_hz), rate_hz=rate_hz).measures
    for name in ("pr_ms", "qrs_ms", "qt_ms", "qrs_axis_deg"):
        assert getattr(other, name) == pytest.approx(getattr(usual, name), abs=8)


@pytest.mark.parametrize("pr_s", [0.14, 0.2, 0.3])
def test_pr_follows_the_p_wave(pr_s):
    assert interpret(simulate_leads(Heart(60, pr_s=pr_s))).measures.pr_ms == pytest.approx(
        1000 * pr_s, abs=10
    )


@pytest.mark.parametrize("axis_deg", [-150, -60, 10, 45, 120])
@pytest.mark.parametrize("stored", [("I", "II"), ("aVL", "aVF"), ("II", "III", "aVR")])
def test_the_axis_is_that_of_einthovens_triangle_from_any_two_limb_leads(axis_deg, stored):
    wave = simulate_leads(Heart())["II"]
    leads = {"I": wave * np.cos(np.radians(axis_deg)), "II": wave * np.cos(np.radians(axis_deg - 60))}
    for name, (weight_of_i, weight_of_ii) in LIMB_WEIGHTS.items():
        leads[name] = weight_of_i * leads["I"] + weight_of_ii * leads["II"]
    measures = interpret({name: leads[name] for name in stored}).measures
    assert measures.qrs_axis_deg == pytest.approx(axis_deg, abs=2)


def test_st_is_measured_from_the_level_before_the_qrs_whatever_the_wander():
    leads = simulate_leads(Heart(60), [SimulatedBeat(0.5 + n) for n in range(10)])
    times = np.arange(5000) / 500
    plain = interpret(leads).measures.st["V5"]
    depression_uv = 150 * np.interp(times % 1, (0.5, 0.53, 0.7, 0.85), (0, 1, 1, 0))
    wander_uv = 900 + 300 * times
    leads["V5"] = leads["V5"] - depression_uv + wander_uv
    assert interpret(leads).measures.st["V5"] == pytest.approx(np.array(plain) - 150, abs=15)


@pytest.mark.parametrize(
    ("mix", "words"),
    [
        ([[-1, 0], [-1, 1]], "the arm electrodes"),
        ([[1, -1], [0, -1]], "right arm and left leg"),
        ([[1, -1], [0, 0]], "the right leg"),
    ],
)
def test_exchanged_electrodes_are_suspected_in_place_of_an_axis(mix, words):
    interpretation = interpret(mix_limb_leads(simulate_leads(Heart()), mix))
    on_axis_or_reversal = [text for text in texts(interpretation) if "reversal" in text or "axis" in text]
    assert len(on_axis_or_reversal) == 1
    assert words in on_axis_or_reversal[0]
    assert interpretation.classification is not Classification.NORMAL


def test_a_child_is_measured_but_not_judged_by_adult_limits():
    leads = simulate_leads(Heart(130, pr_s=0.11))
    adult = interpret(leads)
    child = interpret(leads, CHILD)
    assert "Sinus tachycardia" in texts(adult)
    assert texts(child) == ["Sinus rhythm", "Child: adult limits not applied"]
    assert child.measures == adult.measures
    assert child.is_abnormal is None
    assert child.score is None
    assert [criterion.is_met for criterion in child.criteria] == [True, None, True, None, None]


def test_a_childs_critical_finding_is_still_critical():
    assert (
        interpret(simulate_leads(Heart(60, shape=LONG_QT)), CHILD).classification is Classification.CRITICAL
    )


def test_an_unknown_age_is_said():
    note = interpret(simulate_leads(Heart()), PatientContext()).statements[-1]
    assert note.text == "Age unknown: adult limits applied"
    assert note.severity == Severity.NOTE


def overwritten(leads, start_s, end_s, fill=0.0):
    leads = {name: values.copy() for name, values in leads.items()}
    for values in leads.values():
        values[round(500 * start_s) : round(500 * end_s)] = fill
    return leads


def sinus_leads(*times_s):
    """Return ten seconds of sinus beats at these times, or else once a second."""
    return simulate_leads(Heart(60), [SimulatedBeat(time_s) for time_s in times_s or np.arange(0.5, 10)])


def with_noise(leads, start_s, end_s):
    random = np.random.default_rng(4)
    part = slice(round(500 * start_s), round(500 * end_s))
    for values in leads.values():
        values[part] += random.normal(0, 2000, part.stop - part.start)
    return leads


@pytest.mark.parametrize(
    "leads",
    [
        with_noise(sinus_leads(0.5, 1.5, 2.5, 8.5, 9.5), 5.2, 6),
        overwritten(sinus_leads(0.5, 1.5, 2.5, 8.5, 9.5), 5.2, 5.7, np.nan),
        {name: values + 1500 for name, values in overwritten(sinus_leads(), 6.1, 10).items()},
    ],
    ids=["noise in it", "a dropout in it", "flat to the end, on an offset"],
)
def test_no_fault_of_the_signal_hides_a_pause(leads):
    interpretation = interpret(leads)
    assert interpretation.classification == Classification.CRITICAL
    assert "pause of" in interpretation.headline.lower()


def test_an_electrode_that_comes_off_with_noise_is_no_pause():
    leads = {name: np.r_[values, np.zeros(10_000)] for name, values in sinus_leads().items()}
    leads = with_noise(leads, 10, 12)
    assert interpret(leads).classification is Classification.UNCLASSIFIED


def test_a_dropped_beat_is_not_sinus_arrhythmia_and_not_normal():
    interpretation = interpret(sinus_leads(0.5, 1.5, 2.5, 3.5, 5.5, 6.5, 7.5, 8.5, 9.5))
    assert interpretation.classification == Classification.ABNORMAL
    assert interpretation.headline == "Possible dropped beat"


def test_a_beat_lost_in_a_dropout_does_not_lower_the_rate():
    interpretation = interpret(overwritten(sinus_leads(), 4.44, 4.56, np.nan))
    assert round(interpretation.measures.heart_rate_bpm) == 60
    assert texts(interpretation) == ["Sinus rhythm", "Missing signal for 0.2 s"]


@pytest.mark.parametrize(
    ("rr_s", "text"), [(0.3, "Stretch of very fast rate"), (2.3, "Stretch of very slow rate")]
)
def test_an_extreme_rate_within_a_snapshot_is_critical(rr_s, text):
    times_s = np.r_[np.arange(0.5, 10, 0.8), np.arange(10.1, 22, rr_s), np.arange(23, 40, 0.8)]
    signal = record_leads(
        Heart(110), list(map(SimulatedBeat, times_s)), 40, np.random.default_rng(1), leads=["II"]
    )
    first = Interpretation.of(analyse(signal), ADULT).statements[0]
    assert first.text == text
    assert first.severity == Severity.CRITICAL


def test_a_fast_wide_rhythm_is_critical_even_with_p_waves():
    interpretation = interpret(simulate_leads(Heart(125, shape=LEFT_BUNDLE_BLOCK)))
    assert interpretation.statements[0].text == "Wide-complex tachycardia"


@pytest.mark.parametrize("hz", [50, 60])
def test_mains_hum_changes_no_finding(hz):
    hum = 400 * np.cos(2 * np.pi * hz * np.arange(5000) / 500 + 1)
    plain = interpret(sinus_leads())
    humming = interpret({name: values + hum for name, values in sinus_leads().items()})
    assert texts(humming) == texts(plain)
    assert humming.measures.st["II"] == pytest.approx(plain.measures.st["II"], abs=15)


@pytest.mark.parametrize(
    "leads",
    [with_noise(sinus_leads(), 6.6, 10), {name: values[:2000] for name, values in sinus_leads().items()}],
    ids=["a third noise", "4 s"],
)
def test_too_little_ecg_is_not_called_normal(leads):
    assert interpret(leads).classification is Classification.UNCLASSIFIED


def test_leads_that_were_recorded_in_turn_raise_no_false_alarm():
    quarter = np.arange(5000) // 1250
    leads = {
        name: np.where(quarter == index // 2, values, np.nan)
        for index, (name, values) in enumerate(sinus_leads().items())
    }
    interpretation = interpret(leads)
    assert interpretation.classification == Classification.UNCLASSIFIED
    assert round(interpretation.measures.heart_rate_bpm) == 60


def test_corrections_hold_when_a_later_analysis_disagrees():
    first = analyse(signal_of(sinus_leads()))
    p_onset_ms = first.boundaries.p_end_ms - 4
    t_end_ms = first.boundaries.t_end_ms + 100
    marks = [
        corrections.boundary_annotation(first, "p_onset_ms", p_onset_ms),
        corrections.boundary_annotation(first, "t_end_ms", t_end_ms),
    ]
    is_kept = np.abs(first.beats_s - marks[1].time_s) > 0.1
    boundaries = replace(first.boundaries, p_end_ms=p_onset_ms - 10)
    later = replace(
        first,
        beats_s=first.beats_s[is_kept],
        labels=first.labels[is_kept],
        template_numbers=first.template_numbers[is_kept],
        untrimmed_median=replace(first.untrimmed_median, boundaries=boundaries),
    )
    corrected = corrections.apply_corrections(later, [*marks, Annotation("QRS", marks[1].time_s)])
    assert corrected.boundaries.p_onset_ms == p_onset_ms
    assert corrected.boundaries.t_end_ms == t_end_ms
    assert corrected.boundaries.p_end_ms > p_onset_ms
    np.testing.assert_array_equal(corrected.beats_s, first.beats_s)


def test_a_wide_qrs_hides_no_infarct_and_its_own_st_is_none():
    findings = analyse(signal_of(simulate_leads(Heart(shape=INFERIOR_INJURY))))
    wider = corrections.boundary_annotation(findings, "qrs_end_ms", findings.boundaries.qrs_onset_ms + 135)
    interpretation = Interpretation.of(corrections.apply_corrections(findings, [wider]))
    assert interpretation.headline == "ST elevation in II, III, aVF"
    block = texts(interpret(simulate_leads(Heart(shape=LEFT_BUNDLE_BLOCK))))
    assert [text for text in block if "ST" in text] == ["Wide QRS: ST judged only in part"]


def test_the_pause_after_an_early_beat_at_the_end_is_no_dropped_beat():
    interpretation = interpret(sinus_leads(0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5, 8.1, 9.4))
    assert texts(interpretation) == ["Sinus rhythm", "Supraventricular ectopic beat"]


def test_a_beat_marked_beyond_what_was_analysed_hides_no_finding():
    findings = analyse(signal_of(sinus_leads(0.5, 1.5, 2.5, 8.5, 9.5)))
    marked = corrections.apply_corrections(findings, [Annotation("Beat V", 12.0)])
    assert Interpretation.of(marked).headline == "Pause of 6.0 s"
