"""Tests the display filters, median beats, QTc, and people's corrections."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as scipy_signal

from rhms.analysis import analyse, corrections
from rhms.analysis.morphology import median
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.analysis.signal.filters import FilteredLead, Filters
from rhms.record import Annotation, Block, MedianBeat
from rhms.telemetry.heart import Heart, SimulatedRhythm, beat_times, record_leads
from tests.support.records import signal_of

ALL_FILTERS = Filters(0.5, 50, 40)


def simulated(heart, duration_s=10, rate_hz=500):
    random = np.random.default_rng(1)
    return record_leads(heart, beat_times(heart, duration_s, random), duration_s, random, rate_hz=rate_hz)


@pytest.mark.parametrize(
    ("filters", "hz", "gain"),
    [
        (Filters(baseline_hz=0.67), 0.67, 0.707),
        (Filters(baseline_hz=0.67), 0.1, 0),
        (Filters(baseline_hz=0.67), 5, 1),
        (Filters(mains_hz=50), 50, 0),
        (Filters(mains_hz=60), 60, 0),
        (Filters(mains_hz=60), 30, 1),
        (Filters(low_pass_hz=40), 40, 0.707),
        (Filters(low_pass_hz=40), 10, 1),
    ],
)
def test_a_sine_keeps_its_phase_and_gets_the_stated_gain(filters, hz, gain):
    sine = np.sin(2 * np.pi * hz * np.arange(20_000) / 500)
    np.testing.assert_allclose(filters.apply(sine, 500)[5000:-5000], gain * sine[5000:-5000], atol=0.005)


def test_the_baseline_filter_is_a_butterworth_run_both_ways():
    values = simulated(Heart(), 40).samples_uv("II")
    sections = scipy_signal.butter(2, 0.5 * (2**0.5 - 1) ** 0.25, "high", fs=500, output="sos")
    expected = scipy_signal.sosfiltfilt(sections, values)
    np.testing.assert_allclose(
        Filters(baseline_hz=0.5).apply(values, 500)[4000:-4000], expected[4000:-4000], atol=0.5
    )


@given(st.integers(0, 19_000))
def test_a_filtered_slice_does_not_depend_on_where_it_is_cut(start):
    signal = simulated(Heart(), 40)
    whole = ALL_FILTERS.apply(signal.samples_uv("II"), 500)
    np.testing.assert_allclose(
        FilteredLead(signal, "II", ALL_FILTERS).read(start, start + 1000), whole[start : start + 1000], atol=1
    )


def test_no_filter_reaches_across_a_gap_or_an_invalid_sample():
    values = [0.0] * 500 + [5000.0] * 500 + [np.nan] + [-900.0] * 499
    signal = signal_of({"II": values}, blocks=(Block(0, 500), Block(9, 1000)))
    filtered = FilteredLead(signal, "II", ALL_FILTERS).read(0, 1500)
    np.testing.assert_allclose(filtered, np.where(np.isnan(values), np.nan, 0), atol=1e-6)


def test_a_filter_above_the_nyquist_rate_is_not_claimed():
    assert Filters(0.5, 60, 100).at_rate(100) == Filters(0.5)


@pytest.mark.parametrize(
    ("formula", "qtc_ms"),
    [("Bazett", 447.2), ("Fridericia", 430.9), ("Framingham", 430.8), ("Hodges", 426.3)],
)
def test_qtc(formula, qtc_ms):
    assert QtcFormula(formula).qtc_ms(400, 800) == pytest.approx(qtc_ms, abs=0.06)
    assert QtcFormula(formula).qtc_ms(400, 1000) == 400


def test_the_median_beat_leaves_out_ectopic_beats_and_rests_on_zero():
    plain = analyse(simulated(Heart(70, SimulatedRhythm.SINUS), 30)).median_beat
    mixed = analyse(simulated(Heart(70, SimulatedRhythm.VENTRICULAR_ECTOPY), 30)).median_beat
    lead = mixed.signal.samples_uv("II")
    np.testing.assert_allclose(lead[150:450], plain.signal.samples_uv("II")[150:450], atol=40)
    assert np.nanargmax(lead) == pytest.approx(250, abs=2)
    assert lead[215] == pytest.approx(0, abs=15)


def test_a_fast_rhythms_median_beat_has_one_qrs():
    lead = analyse(simulated(Heart(150))).median_beat.signal.samples_uv("II")
    assert np.ptp(np.flatnonzero(lead > 0.7 * np.nanmax(lead))) < 20


def test_two_beats_make_no_median():
    assert analyse(simulated(Heart(40), 3)).median_beat is None


def test_medians_of_different_rates_are_lined_up_by_their_qrs():
    reference = analyse(simulated(Heart(), rate_hz=500)).median_beat
    other = analyse(simulated(Heart(), rate_hz=360)).median_beat
    misplaced = MedianBeat(other.signal, other.fiducial_s + 0.03)
    signal = median.align_to_reference(misplaced, reference).signal
    peak_s = signal.start_s + np.nanargmax(signal.samples_uv("II")) / 360
    assert peak_s == pytest.approx(np.nanargmax(reference.signal.samples_uv("II")) / 500, abs=0.004)


def test_rejections_and_added_beats_correct_the_findings():
    findings = analyse(simulated(Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION), 12))
    second, third = findings.beats_s[1:3]
    marks = [
        Annotation("Rejected QRS", second + 0.02),
        Annotation("Beat V", third + 0.03),
        Annotation("Beat N", 0.05),
    ]
    corrected = corrections.apply_corrections(findings, [*marks, Annotation("Rejected AF", 3, 5)])
    assert corrected.beats_s.tolist() == [0.05, findings.beats_s[0], *findings.beats_s[2:]]
    assert corrected.rr_s[2] == third - findings.beats_s[0]
    assert findings.af_episodes_s == [(0, 12)]
    assert corrected.af_episodes_s == [(0, 3), (5, 12)]
