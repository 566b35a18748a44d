from dataclasses import replace

import numpy as np
import pytest

from rhms.analysis import Interpretation, analyse, review
from rhms.analysis.interpretation import Severity, Subject, Verdict
from rhms.record import Annotation, Sex
from rhms.record.leads import LIMB_WEIGHTS
from rhms.telemetry.heart import (
    INFERIOR_INJURY,
    LEFT_BUNDLE_BLOCK,
    NORMAL,
    Beat,
    Heart,
    Rhythm,
    Shape,
    beat_times,
    record_leads,
)
from tests.support.records import signal_of

ADULT, CHILD = Subject(50, Sex.MALE), Subject(3)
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
        (Heart(shape=LEFT_BUNDLE_BLOCK), "Wide QRS", "QRS 13", Verdict.ABNORMAL, 4),
        (Heart(60, shape=LONG_QT), "Very long QTc", "(Fridericia)", Verdict.CRITICAL, 3),
        (
            Heart(80, Rhythm.ATRIAL_FIBRILLATION),
            "Atrial fibrillation",
            "no steady P wave",
            Verdict.ABNORMAL,
            0,
        ),
        (
            Heart(76, Rhythm.VENTRICULAR_ECTOPY),
            "Frequent ventricular ectopic beats",
            "2 of 13",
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
    beats = [Beat(t) for t in (0.5, 1.3, 2.1, 2.9, 5.3, 6.1, 6.9, 7.7, 8.5, 9.3)]
    beats += [Beat(t, is_ectopic=True) for t in (3.4, 3.78, 4.16)]
    findings = replace(analyse(signal_of(leads_of(Heart(75), sorted(beats)))), wave_score=0.0)
    reading = Interpretation.of(findings, ADULT)
    first = reading.statements[0]
    assert (first.text, first.evidence) == ("Run of ventricular tachycardia", "3 beats at 158 /min")
    assert (first.time_s, reading.is_abnormal, reading.score) == (pytest.approx(3.4, abs=0.03), True, 0.9)


def test_there_is_no_pr_in_af_even_if_a_person_marked_the_af():
    findings = analyse(signal_of(leads_of(Heart())))
    marked = review.corrected(findings, [Annotation("AF", 0, 10)])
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
    leads, times = leads_of(Heart(60), [Beat(0.5 + n) for n in range(10)]), np.arange(5000) / 500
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
    note = read(leads_of(Heart()), Subject()).statements[-1]
    assert (note.text, note.severity) == ("Age unknown: adult limits applied", Severity.NOTE)
