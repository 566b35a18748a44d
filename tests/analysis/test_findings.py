"""Tests the detectors on simulated signals, whose beats and faults are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhms.analysis import DetectionMethod, Interpretation, analyse, spans
from rhms.analysis.beats import batches, detection
from rhms.analysis.interpretation import StatementCode
from rhms.analysis.rhythm import af
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.record import Block
from rhms.telemetry.heart import (
    LEFT_BUNDLE_BLOCK,
    Heart,
    SimulatedBeat,
    SimulatedRhythm,
    beat_times,
    record_leads,
)
from tests.support.records import signal_of

with_each_method = pytest.mark.parametrize("method", list(DetectionMethod))


def lead_ii(duration_s, heart=None, rate_hz=500, beats=None):
    heart = heart or Heart(60)
    random = np.random.default_rng(1)
    beats = beat_times(heart, duration_s, random) if beats is None else beats
    return record_leads(heart, beats, duration_s, random, rate_hz=rate_hz, leads=["II"]).samples_uv("II")


def analyse_lead(values, method=DetectionMethod.DEFAULT, **signal):
    return analyse(signal_of({"II": values}, **signal), method=method)


def statement_texts(findings):
    """Return the statements' texts, without the note that these signals have no patient's age."""
    statements = Interpretation.of(findings).statements
    return [statement.text for statement in statements if statement.code is not StatementCode.AGE_UNKNOWN]


@with_each_method
@pytest.mark.parametrize("rate_hz", [100, 250, 360, 599.88, 1000])
def test_sixty_a_minute_is_an_rr_of_one_second_at_every_rate(method, rate_hz):
    times = np.arange(0.5, 30)
    values = lead_ii(30, rate_hz=rate_hz, beats=list(map(SimulatedBeat, times)))
    findings = analyse_lead(values, method, rate_hz=rate_hz)
    np.testing.assert_allclose(findings.beats_s, times, atol=0.006)
    np.testing.assert_allclose(findings.rr_s[1:], 1, atol=0.003)
    assert round(findings.heart_rate_bpm) == 60
    assert statement_texts(findings) == ["Sinus rhythm"]


@pytest.mark.parametrize(
    "heart",
    [
        Heart(32),
        Heart(190),
        Heart(70, shape=LEFT_BUNDLE_BLOCK),
        Heart(80, SimulatedRhythm.VENTRICULAR_ECTOPY),
    ],
    ids=["slow", "fast", "wide", "ectopy"],
)
def test_every_simulated_beat_is_found(heart):
    random = np.random.default_rng(2)
    beats = [beat for beat in beat_times(heart, 30, random) if beat.time_s < 29.9]
    findings = analyse(record_leads(heart, beats, 30, random))
    np.testing.assert_allclose(findings.beats_s, [beat.time_s for beat in beats], atol=0.05)


@with_each_method
def test_a_signal_and_its_negation_give_the_same_beats(method):
    values = lead_ii(20)
    np.testing.assert_array_equal(analyse_lead(values, method).beats_s, analyse_lead(-values, method).beats_s)


@with_each_method
def test_a_flat_line_has_no_beats_and_is_pointed_out(method):
    findings = analyse_lead(np.full(30_000, 250.0), method)
    assert len(findings.beats_s) == 0
    assert findings.heart_rate_bpm is None
    assert findings.unreadable_s == [(0, 60)]
    assert statement_texts(findings) == ["Rate and rhythm not assessable", "Flat signal for 60 s"]
    assert Interpretation.of(findings).is_abnormal is None


@with_each_method
def test_a_flat_stretch_is_left_out_of_the_rate(method):
    findings = analyse_lead(np.concatenate([lead_ii(10), np.zeros(22_500), lead_ii(15)]), method)
    assert not np.any((findings.beats_s > 10) & (findings.beats_s < 55))
    assert findings.unreadable_by_cause_s[UnreadableCause.FLAT] == [pytest.approx((10, 55), abs=0.6)]
    assert findings.heart_rate_bpm == pytest.approx(60, abs=1)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_under_three_beats_give_no_rate(count):
    findings = analyse_lead(lead_ii(3, beats=[SimulatedBeat(0.5 + n) for n in range(count)]))
    assert len(findings.beats_s) == count
    assert findings.heart_rate_bpm is None
    assert findings.af_episodes_s == []
    assert "Rate and rhythm not assessable" in statement_texts(findings)


@with_each_method
def test_ecg_after_45_s_of_flat_line_is_found_and_not_called_normal(method):
    findings = analyse_lead(np.concatenate([np.zeros(22_500), lead_ii(15)]), method)
    assert len(findings.beats_s) == 15
    assert findings.beats_s[0] > 45
    assert findings.pauses_s == []
    assert statement_texts(findings) == ["Sinus rhythm", "Flat signal for 45 s"]
    assert Interpretation.of(findings).is_abnormal is None


@pytest.mark.parametrize("size_uv", [100, 300, 3000])
def test_an_hour_of_noise_is_unreadable_not_af(size_uv):
    noise = np.random.default_rng(3).normal(0, size_uv, 3600 * 250)
    findings = analyse_lead(np.concatenate([lead_ii(30, rate_hz=250), noise]), rate_hz=250)
    assert spans.total_s(findings.unreadable_by_cause_s[UnreadableCause.NOISY]) > 3595
    assert findings.af_episodes_s == []
    assert findings.pauses_s == []
    assert findings.possible_vf_s == []
    assert len(findings.beats_s) == 30
    assert round(findings.heart_rate_bpm) == 60


@pytest.mark.parametrize("noise_uv", [0, 300])
def test_the_samples_read_grow_in_proportion_to_the_length(noise_uv, monkeypatch):
    sizes = []
    read_leads = detection.read_leads

    def recording_read_leads(signal, leads, start, stop):
        sizes.append(stop - start)
        return read_leads(signal, leads, start, stop)

    for module in (detection, batches):
        monkeypatch.setattr(module, "read_leads", recording_read_leads)
    values = np.tile(lead_ii(10, rate_hz=100), 360)
    values[3000:] += np.random.default_rng(3).normal(0, 10 * noise_uv, len(values) - 3000)
    analyse_lead(values, rate_hz=100)
    assert sum(sizes) < 2.4 * len(values)
    assert max(sizes) <= 62_000


def test_an_amplifier_at_its_limit_is_unreadable_and_no_pause():
    values = lead_ii(30)
    values[5100:7600] = 5000
    findings = analyse_lead(values)
    assert findings.unreadable_by_cause_s[UnreadableCause.SATURATED] == [pytest.approx((10.2, 15.2), abs=0.3)]
    assert findings.pauses_s == []
    assert round(findings.heart_rate_bpm) == 60


@pytest.mark.parametrize("fault", ["flat", "noisy", "missing"])
def test_one_bad_lead_is_left_out_and_named(fault):
    beats = [SimulatedBeat(0.5 + n) for n in range(10)]
    good = record_leads(Heart(60), beats, 10, np.random.default_rng(1))
    leads = {lead: good.samples_uv(lead) for lead in good.stored}
    size_uv = {"flat": 0, "noisy": 800, "missing": np.nan}[fault]
    leads["V3"] = size_uv * np.random.default_rng(2).normal(size=5000)
    findings = analyse(signal_of(leads))
    np.testing.assert_allclose(findings.beats_s, np.arange(0.5, 10), atol=0.02)
    assert statement_texts(findings) == ["Sinus rhythm", "Not used: V3"]
    assert "V3" not in Interpretation.of(findings).measures.st


@given(
    st.integers(0, 3000),
    st.sampled_from([1, 49, 50, 100, 128, 257.3, 1000]),
    st.lists(
        st.tuples(st.sampled_from([0, 1, 500, 1e9]), st.sampled_from([0, 0.01, 0.9, 1])),
        min_size=1,
        max_size=15,
    ),
    st.sampled_from(DetectionMethod),
)
def test_any_signal_gives_findings_that_agree_with_themselves(length, rate_hz, leads, method):
    random = np.random.default_rng(length)
    ecg = np.resize(lead_ii(10, Heart(90), max(rate_hz, 100)), length)
    values = {}
    for index, (noise_uv, invalid_share) in enumerate(leads):
        gain = index % 3
        is_invalid = random.random(length) < invalid_share
        values[f"L{index}"] = np.where(is_invalid, np.nan, gain * ecg + random.normal(0, noise_uv, length))
    findings = analyse(signal_of(values, rate_hz), method=method)
    assert (np.diff(findings.beats_s) > 0).all()
    assert spans.is_within(findings.beats_s, findings.readable_s).all()
    assert not spans.is_within(findings.beats_s, findings.unreadable_s).any()
    assert len(findings.labels) == len(findings.beats_s)
    assert len(findings.template_numbers) == len(findings.beats_s)
    assert Interpretation.of(findings).headline


def test_invalid_samples_in_one_lead_leave_the_others_to_it():
    values = lead_ii(10)
    broken = np.where(np.arange(5000) // 1000 % 2, np.nan, values)
    assert len(analyse_lead(values).beats_s) == 10
    assert len(analyse(signal_of({"V1": broken, "II": values})).beats_s) == 10


def test_nothing_is_detected_across_a_gap():
    findings = analyse_lead(
        np.concatenate([lead_ii(10), lead_ii(10) + 3000]), blocks=(Block(0, 5000), Block(70, 5000))
    )
    assert len(findings.beats_s) == 20
    assert np.isnan(findings.rr_s).sum() == 2
    assert findings.af_episodes_s == []
    assert findings.beats_s[10] == pytest.approx(findings.beats_s[0] + 70)


@with_each_method
def test_chunks_do_not_change_the_result(method, monkeypatch):
    values = lead_ii(100, Heart(95, SimulatedRhythm.ATRIAL_FIBRILLATION), 360)
    whole = analyse_lead(values, method, rate_hz=360)
    monkeypatch.setattr(detection, "_CHUNK_S", 15)
    np.testing.assert_allclose(analyse_lead(values, method, rate_hz=360).beats_s, whole.beats_s, atol=1e-6)


def test_af_is_found_where_it_is():
    findings = analyse_lead(
        np.concatenate([lead_ii(30), lead_ii(30, Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION))])
    )
    assert findings.af_episodes_s[0][0] >= 30
    assert sum(end - start for start, end in findings.af_episodes_s) >= 24


@pytest.mark.parametrize(
    ("rr_ms", "is_af"),
    [
        ([800, 640, 800, 640, 800], True),
        ([800, 660, 800, 660, 800], False),
        ([600, 600, 600, 900, 900, 900], False),
        ([500] * 5 + [345] + [500] * 5, False),
    ],
    ids=["both hold", "changes too small", "one change", "deviation too small"],
)
def test_the_six_second_rule_needs_two_changes_and_a_deviation(rr_ms, is_af):
    beats_s = np.cumsum([100, *rr_ms]) / 1000
    expected = [(0, 6)] if is_af else []
    assert af.six_second_rule(beats_s, 0, 6) == expected


def test_the_papers_threshold_is_seven_tenths_of_the_steepest_slope():
    times = np.arange(2500) / 250
    values = np.zeros(len(times))
    for time_s, size_uv in ((2, 1000), (4, 720), (6, 680)):
        values += size_uv * np.exp(-(((times - time_s) / 0.012) ** 2))
    assert analyse_lead(values, DetectionMethod.PAPER, rate_hz=250).beats_s.round(3).tolist() == [2, 4]


def test_progress_rises_to_one_and_can_cancel():
    signal = signal_of({"II": np.tile(lead_ii(10), 30)})
    fractions = []
    analyse(signal, progress=fractions.append)
    assert len(fractions) > 2
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    with pytest.raises(ZeroDivisionError):
        analyse(signal, progress=lambda _: 1 / 0)


def test_asystole_with_a_wandering_baseline_is_pointed_out():
    wander = 20 * np.sin(np.arange(10_000) / 500 * 2 * np.pi * 0.25)
    findings = analyse_lead(np.concatenate([lead_ii(20), wander, lead_ii(20)]))
    assert findings.pauses_s == [pytest.approx((20, 40), abs=1)]
    assert statement_texts(findings)[0] == "Pause of 21 s"


def test_a_flat_line_straight_after_a_beat_is_a_possible_pause():
    findings = analyse_lead(np.concatenate([lead_ii(10), np.zeros(2500), lead_ii(10)]))
    assert statement_texts(findings)[0] == "Possible pause of 6.0 s"
    assert Interpretation.of(findings).classification == "critical"


def test_ectopic_beats_get_their_classes_and_templates_and_are_not_af():
    pattern = "NNNNVNNSNNNVNNNSNNVNVNVNNNNSNNNN"
    beats = []
    time_s = 0.5
    for label in pattern:
        early_s = 0 if label == "N" else 0.3
        beats.append(SimulatedBeat(time_s - early_s, is_ectopic=label == "V"))
        # A PAC resets the sinus node, and a PVC does not.
        time_s += 0.6 if label == "S" else 0.85
    findings = analyse(record_leads(Heart(70), beats, time_s, np.random.default_rng(1)))
    assert "".join(findings.labels) == pattern
    assert findings.af_episodes_s == []
    assert findings.template_numbers.tolist() == [1 if label == "V" else 0 for label in pattern]


def test_sinus_arrhythmia_is_not_af():
    beats_s = [0.5]
    while beats_s[-1] < 29:
        beats_s.append(beats_s[-1] + 0.9 + 0.17 * np.sin(1.3 * beats_s[-1]))
    values = lead_ii(30, beats=list(map(SimulatedBeat, beats_s)))
    assert analyse_lead(values, DetectionMethod.PAPER).af_episodes_s
    assert statement_texts(analyse_lead(values)) == ["Sinus rhythm with sinus arrhythmia"]


def test_minutes_of_ventricular_tachycardia_do_not_become_the_dominant_beat():
    slow = [SimulatedBeat(0.5 + n) for n in range(700)]
    fast = [SimulatedBeat(700.2 + 0.35 * n, is_ectopic=True) for n in range(600)]
    findings = analyse_lead(lead_ii(910, rate_hz=125, beats=slow + fast), rate_hz=125)
    assert findings.count("N") == pytest.approx(700, abs=10)
    assert findings.count("V") == pytest.approx(600, abs=10)
    assert "Run of ventricular tachycardia" in statement_texts(findings)


def test_a_spike_before_a_broad_complex_is_a_paced_beat():
    beats = [SimulatedBeat(0.5 + n, is_ectopic=True) for n in range(10)]
    values = lead_ii(10, beats=beats)
    assert analyse_lead(values).count("Q") == 0
    values[np.arange(10) * 500 + 212] += 1500
    assert "".join(analyse_lead(values).labels) == "Q" * 10
    assert statement_texts(analyse_lead(values))[0] == "Ventricular paced rhythm"


def test_a_large_fast_oscillation_is_not_passed_off_as_noise():
    times = np.arange(6000) / 500
    oscillation = (
        500 * np.sin(2 * np.pi * (5.5 * times + 0.3 * np.sin(3 * times))) * (1 + 0.4 * np.sin(2 * times))
    )
    findings = analyse_lead(np.concatenate([lead_ii(10), oscillation]))
    assert statement_texts(findings)[0] == "Possible ventricular flutter or fibrillation"


def test_pieces_too_short_to_analyse_are_unreadable():
    blocks = (Block(np.float64(0), 5000), *(Block(np.float64(20 + n), 250) for n in range(12)))
    findings = analyse_lead(np.r_[lead_ii(10), lead_ii(6)], blocks=blocks)
    assert spans.total_s(findings.unreadable_s) == 6
    assert Interpretation.of(findings).is_abnormal is None


def test_a_calibration_pulse_is_no_beat():
    findings = analyse_lead(np.r_[lead_ii(10), np.zeros(90), np.full(100, 1000), np.zeros(60)])
    assert "".join(findings.labels) == "N" * 10
    assert round(findings.heart_rate_bpm) == 60
