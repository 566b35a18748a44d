from dataclasses import replace

import numpy as np
import pytest

from rhms.analysis import Interpretation, analyse, corrections
from rhms.analysis.interpretation import PatientContext, Severity, Verdict
from rhms.record import Annotation, Sex
from rhms.record.leads import LIMB_WEIGHTS
from rhms.telemetry.heart import (
    INFERIOR_INJURY,
    LEFT_BUNDLE_BLOCK,
    NORMAL,
    Heart,
    Shape,
    SimulatedBeat,
    SimulatedRhythm,
    beat_times,
    record_leads,
)
from tests.support.records import signal_of

ADULT, CHILD = PatientContext(50, Sex.MALE), PatientContext(3)
LONG_QT = Shape(NORMAL.qrs, [NORMAL.repolarisation[0]._replace(at_s=0.42)])


def leads_of(heart, beats=None, rate_hz=500):
    random = np.random.default_rng(1)
    signal = record_leads(heart, beats or beat_times(heart, 10, random), 10, random, rate_hz=rate_hz)
    return {lead: signal.samples_uv(lead) for lead in signal.stored}


def read(leads, subject=ADULT, rate_hz=500):
    return Interpretation.of(analyse(signal_of(leads, rate_hz)), subject)


def texts(reading):
    return [each.text for each in reading.statements]


def with_limbs(leads, mix):
    one, two = np.array(mix) @ [leads["I"], leads["II"]]
    return leads | {"I": one, "II": two, "III": two - one}


def test_a_normal_ecg_meets_all_five_criteria():
    reading = read(leads_of(Heart()))
    assert (texts(reading), reading.verdict, reading.score < 0.5) == (["Sinus rhythm"], Verdict.NORMAL, True)
    assert [each.is_met for each in reading.criteria] == [True] * 5


@pytest.mark.parametrize(
    ("heart", "text", "evidence", "verdict", "unmet"),
    [
        (Heart(32), "Very slow heart rate", "32 /min", Verdict.CRITICAL, 1),
        (Heart(190), "Narrow-complex tachycardia", "190 /min", Verdict.CRITICAL, 1),
        (Heart(170, shape=LEFT_BUNDLE_BLOCK), "Wide-complex tachycardia", "170 /min", Verdict.CRITICAL, 1),
        (Heart(pr_s=0.26), "Long PR interval", "PR 2", Verdict.ABNORMAL, 3),
        (Heart(shape=LEFT_BUNDLE_BLOCK), "Wide QRS", "it is wide from 120", Verdict.ABNORMAL, 4),
        (Heart(60, shape=LONG_QT), "Very long QTc", "(Fridericia)", Verdict.CRITICAL, 3),
        (
            Heart(80, SimulatedRhythm.ATRIAL_FIBRILLATION),
            "Atrial fibrillation",
            "no steady P wave",
            Verdict.ABNORMAL,
            0,
        ),
        (
            Heart(76, SimulatedRhythm.VENTRICULAR_ECTOPY),
            "Frequent ventricular ectopic beats",
            "2 of 12",
            Verdict.ABNORMAL,
            2,
        ),
        (Heart(shape=INFERIOR_INJURY), "ST elevation in II, III, aVF", "mV in III", Verdict.CRITICAL, 4),
    ],
)
def test_a_finding_comes_with_its_evidence_and_decides_the_verdict(heart, text, evidence, verdict, unmet):
    reading = read(leads_of(heart))
    assert evidence in {each.text: each.evidence for each in reading.statements}[text]
    assert (reading.verdict, reading.score >= 0.5, reading.criteria[unmet].is_met) == (verdict, True, False)


def test_three_fast_ventricular_beats_are_critical_whatever_the_classifier_says():
    beats = [SimulatedBeat(t) for t in (0.5, 1.3, 2.1, 2.9, 5.3, 6.1, 6.9, 7.7, 8.5, 9.3)]
    beats += [SimulatedBeat(t, is_ectopic=True) for t in (3.4, 3.78, 4.16)]
    findings = replace(analyse(signal_of(leads_of(Heart(75), sorted(beats)))), wave_score=0.0)
    reading = Interpretation.of(findings, ADULT)
    first = reading.statements[0]
    assert (first.text, first.evidence) == ("Run of ventricular tachycardia", "3 beats at 158 /min")
    assert (first.time_s, reading.is_abnormal, reading.score) == (pytest.approx(3.4, abs=0.03), True, 0.9)


def test_there_is_no_pr_in_af_even_if_a_person_marked_the_af():
    findings = analyse(signal_of(leads_of(Heart())))
    marked = corrections.corrected(findings, [Annotation("AF", 0, 10)])
    assert (Interpretation.of(findings).measures.pr_ms > 0, Interpretation.of(marked).measures.pr_ms) == (
        True,
        None,
    )


@pytest.mark.parametrize("rate_hz", [100, 250, 599.88, 1000])
def test_the_measures_do_not_depend_on_the_sampling_rate(rate_hz):
    usual, other = (read(leads_of(Heart(), rate_hz=hz), rate_hz=hz).measures for hz in (500, rate_hz))
    for name in ("pr_ms", "qrs_ms", "qt_ms", "qrs_axis_deg"):
        assert getattr(other, name) == pytest.approx(getattr(usual, name), abs=8)


@pytest.mark.parametrize("pr_s", [0.14, 0.2, 0.3])
def test_pr_follows_the_p_wave(pr_s):
    assert read(leads_of(Heart(60, pr_s=pr_s))).measures.pr_ms == pytest.approx(1000 * pr_s, abs=10)


@pytest.mark.parametrize("axis_deg", [-150, -60, 10, 45, 120])
@pytest.mark.parametrize("stored", [("I", "II"), ("aVL", "aVF"), ("II", "III", "aVR")])
def test_the_axis_is_that_of_einthovens_triangle_from_any_two_limb_leads(axis_deg, stored):
    wave = leads_of(Heart())["II"]
    one, two = (wave * np.cos(np.radians(axis_deg - lead_deg)) for lead_deg in (0, 60))
    leads = {"I": one, "II": two} | {name: a * one + b * two for name, (a, b) in LIMB_WEIGHTS.items()}
    assert read({name: leads[name] for name in stored}).measures.qrs_axis_deg == pytest.approx(
        axis_deg, abs=2
    )


def test_st_is_measured_from_the_level_before_the_qrs_whatever_the_wander():
    leads, times = leads_of(Heart(60), [SimulatedBeat(0.5 + n) for n in range(10)]), np.arange(5000) / 500
    plain = read(leads).measures.st["V5"]
    leads["V5"] = (
        leads["V5"] - 150 * np.interp(times % 1, (0.5, 0.53, 0.7, 0.85), (0, 1, 1, 0)) + 900 + 300 * times
    )
    assert read(leads).measures.st["V5"] == pytest.approx(np.array(plain) - 150, abs=15)


@pytest.mark.parametrize(
    ("mix", "words"),
    [
        ([[-1, 0], [-1, 1]], "the arm electrodes"),
        ([[1, -1], [0, -1]], "right arm and left leg"),
        ([[1, -1], [0, 0]], "the right leg"),
    ],
)
def test_exchanged_electrodes_are_suspected_in_place_of_an_axis(mix, words):
    reading = read(with_limbs(leads_of(Heart()), mix))
    assert [words in text for text in texts(reading) if "reversal" in text or "axis" in text] == [True]
    assert reading.verdict is not Verdict.NORMAL


def test_a_child_is_measured_but_not_judged_by_adult_limits():
    leads = leads_of(Heart(130, pr_s=0.11))
    adult, child = read(leads), read(leads, CHILD)
    assert "Sinus tachycardia" in texts(adult)
    assert texts(child) == ["Sinus rhythm", "Child: adult limits not applied"]
    assert (child.measures, child.is_abnormal, child.score) == (adult.measures, None, None)
    assert [each.is_met for each in child.criteria] == [True, None, True, None, None]


def test_a_childs_critical_finding_is_still_critical():
    assert read(leads_of(Heart(60, shape=LONG_QT)), CHILD).verdict is Verdict.CRITICAL


def test_an_unknown_age_is_said():
    note = read(leads_of(Heart()), PatientContext()).statements[-1]
    assert (note.text, note.severity) == ("Age unknown: adult limits applied", Severity.NOTE)


def without(leads, start_s, end_s, fill=0.0):
    leads = {name: values.copy() for name, values in leads.items()}
    for values in leads.values():
        values[round(500 * start_s) : round(500 * end_s)] = fill
    return leads


def sinus(*times_s):
    return leads_of(Heart(60), [SimulatedBeat(time_s) for time_s in times_s or np.arange(0.5, 10)])


def noisy(leads, start_s, end_s):
    random, part = np.random.default_rng(4), slice(round(500 * start_s), round(500 * end_s))
    for values in leads.values():
        values[part] += random.normal(0, 2000, part.stop - part.start)
    return leads


@pytest.mark.parametrize(
    "leads",
    [
        noisy(sinus(0.5, 1.5, 2.5, 8.5, 9.5), 5.2, 6),
        without(sinus(0.5, 1.5, 2.5, 8.5, 9.5), 5.2, 5.7, np.nan),
        {name: values + 1500 for name, values in without(sinus(), 6.1, 10).items()},
    ],
    ids=["noise in it", "a dropout in it", "flat to the end, on an offset"],
)
def test_no_fault_of_the_signal_hides_a_pause(leads):
    reading = read(leads)
    assert (reading.verdict, "pause of" in reading.headline.lower()) == (Verdict.CRITICAL, True)


def test_an_electrode_that_comes_off_with_noise_is_no_pause():
    leads = noisy({name: np.r_[values, np.zeros(10_000)] for name, values in sinus().items()}, 10, 12)
    assert read(leads).verdict is Verdict.UNCLASSED


def test_a_dropped_beat_is_not_sinus_arrhythmia_and_not_normal():
    reading = read(sinus(0.5, 1.5, 2.5, 3.5, 5.5, 6.5, 7.5, 8.5, 9.5))
    assert (reading.verdict, reading.headline) == (Verdict.ABNORMAL, "Possible dropped beat")


def test_a_beat_lost_in_a_dropout_does_not_lower_the_rate():
    reading = read(without(sinus(), 4.44, 4.56, np.nan))
    assert (round(reading.measures.heart_rate_bpm), texts(reading)) == (
        60,
        ["Sinus rhythm", "Missing signal for 0.2 s"],
    )


@pytest.mark.parametrize(
    ("rr_s", "text"), [(0.3, "Stretch of very fast rate"), (2.3, "Stretch of very slow rate")]
)
def test_an_extreme_rate_within_a_snapshot_is_critical(rr_s, text):
    times_s = np.r_[np.arange(0.5, 10, 0.8), np.arange(10.1, 22, rr_s), np.arange(23, 40, 0.8)]
    signal = record_leads(
        Heart(110), list(map(SimulatedBeat, times_s)), 40, np.random.default_rng(1), leads=["II"]
    )
    first = Interpretation.of(analyse(signal), ADULT).statements[0]
    assert (first.text, first.severity) == (text, Severity.CRITICAL)


def test_a_fast_wide_rhythm_is_critical_even_with_p_waves():
    assert (
        read(leads_of(Heart(125, shape=LEFT_BUNDLE_BLOCK))).statements[0].text == "Wide-complex tachycardia"
    )


@pytest.mark.parametrize("hz", [50, 60])
def test_mains_hum_changes_no_finding(hz):
    hum = 400 * np.cos(2 * np.pi * hz * np.arange(5000) / 500 + 1)
    plain, humming = read(sinus()), read({name: values + hum for name, values in sinus().items()})
    assert texts(humming) == texts(plain)
    assert humming.measures.st["II"] == pytest.approx(plain.measures.st["II"], abs=15)


@pytest.mark.parametrize(
    "leads",
    [noisy(sinus(), 6.6, 10), {name: values[:2000] for name, values in sinus().items()}],
    ids=["a third noise", "4 s"],
)
def test_too_little_ecg_is_not_called_normal(leads):
    assert read(leads).verdict is Verdict.UNCLASSED


def test_leads_that_were_recorded_in_turn_raise_no_false_alarm():
    leads = {
        name: np.where(np.arange(5000) // 1250 == index // 2, values, np.nan)
        for index, (name, values) in enumerate(sinus().items())
    }
    reading = read(leads)
    assert (reading.verdict, round(reading.measures.heart_rate_bpm)) == (Verdict.UNCLASSED, 60)


def test_corrections_hold_when_a_later_analysis_disagrees():
    first = analyse(signal_of(sinus()))
    p_onset_ms, t_end_ms = first.boundaries.p_end_ms - 4, first.boundaries.t_end_ms + 100
    marks = [
        corrections.boundary_mark(first, "p_onset_ms", p_onset_ms),
        corrections.boundary_mark(first, "t_end_ms", t_end_ms),
    ]
    kept = np.abs(first.beats_s - marks[1].time_s) > 0.1
    edges = replace(first.boundaries, p_end_ms=p_onset_ms - 10)
    later = replace(
        first,
        beats_s=first.beats_s[kept],
        labels=first.labels[kept],
        families=first.families[kept],
        whole_median=replace(first.whole_median, boundaries=edges),
    )
    corrected = corrections.corrected(later, [*marks, Annotation("QRS", marks[1].time_s)])
    assert (corrected.boundaries.p_onset_ms, corrected.boundaries.t_end_ms) == (p_onset_ms, t_end_ms)
    assert corrected.boundaries.p_end_ms > p_onset_ms
    np.testing.assert_array_equal(corrected.beats_s, first.beats_s)


def test_a_wide_qrs_hides_no_infarct_and_its_own_st_is_none():
    findings = analyse(signal_of(leads_of(Heart(shape=INFERIOR_INJURY))))
    wider = corrections.boundary_mark(findings, "qrs_end_ms", findings.boundaries.qrs_onset_ms + 135)
    assert (
        Interpretation.of(corrections.corrected(findings, [wider])).headline == "ST elevation in II, III, aVF"
    )
    block = texts(read(leads_of(Heart(shape=LEFT_BUNDLE_BLOCK))))
    assert [text for text in block if "ST" in text] == ["Wide QRS: ST judged only in part"]


def test_the_pause_after_an_early_beat_at_the_end_is_no_dropped_beat():
    reading = read(sinus(0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5, 8.1, 9.4))
    assert texts(reading) == ["Sinus rhythm", "Supraventricular ectopic beat"]
