import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhms.analysis import Interpretation, Method, analyse, spans
from rhms.analysis.beats import detection, shapes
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

BOTH = pytest.mark.parametrize("method", list(Method))


def lead_ii(duration_s, heart=None, rate_hz=500, beats=None):
    heart, random = heart or Heart(60), np.random.default_rng(1)
    beats = beat_times(heart, duration_s, random) if beats is None else beats
    return record_leads(heart, beats, duration_s, random, rate_hz=rate_hz, leads=["II"]).samples_uv("II")


def of(values, method=Method.DEFAULT, **signal):
    return analyse(signal_of({"II": values}, **signal), method=method)


def said(found):
    return [each.text for each in Interpretation.of(found).statements if not each.text.startswith("Age")]


@BOTH
@pytest.mark.parametrize("rate_hz", [100, 250, 360, 599.88, 1000])
def test_sixty_a_minute_is_an_rr_of_one_second_at_every_rate(method, rate_hz):
    times = np.arange(0.5, 30)
    found = of(lead_ii(30, rate_hz=rate_hz, beats=list(map(SimulatedBeat, times))), method, rate_hz=rate_hz)
    np.testing.assert_allclose(found.beats_s, times, atol=0.006)
    np.testing.assert_allclose(found.rr_s[1:], 1, atol=0.003)
    assert (round(found.heart_rate_bpm), said(found)) == (60, ["Sinus rhythm"])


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
    found = analyse(record_leads(heart, beats, 30, random))
    np.testing.assert_allclose(found.beats_s, [beat.time_s for beat in beats], atol=0.05)


@BOTH
def test_a_signal_and_its_negation_give_the_same_beats(method):
    values = lead_ii(20)
    np.testing.assert_array_equal(of(values, method).beats_s, of(-values, method).beats_s)


@BOTH
def test_a_flat_line_has_no_beats_and_is_pointed_out(method):
    found = of(np.full(30_000, 250.0), method)
    assert (len(found.beats_s), found.heart_rate_bpm, found.unreadable_s) == (0, None, [(0, 60)])
    assert said(found) == ["Rate and rhythm not assessable", "Flat signal for 60 s"]
    assert Interpretation.of(found).is_abnormal is None


@BOTH
def test_a_flat_stretch_is_left_out_of_the_rate(method):
    found = of(np.concatenate([lead_ii(10), np.zeros(22_500), lead_ii(15)]), method)
    assert not np.any((found.beats_s > 10) & (found.beats_s < 55))
    assert found.faults_s[UnreadableCause.FLAT] == [pytest.approx((10, 55), abs=0.6)]
    assert found.heart_rate_bpm == pytest.approx(60, abs=1)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_under_three_beats_give_no_rate(count):
    found = of(lead_ii(3, beats=[SimulatedBeat(0.5 + n) for n in range(count)]))
    assert (len(found.beats_s), found.heart_rate_bpm, found.af_episodes_s) == (count, None, [])
    assert "Rate and rhythm not assessable" in said(found)


@BOTH
def test_ecg_after_45_s_of_flat_line_is_found_and_not_called_normal(method):
    found = of(np.concatenate([np.zeros(22_500), lead_ii(15)]), method)
    assert (len(found.beats_s), found.beats_s[0] > 45, found.pauses_s) == (15, True, [])
    assert (said(found), Interpretation.of(found).is_abnormal) == (
        ["Sinus rhythm", "Flat signal for 45 s"],
        None,
    )


@pytest.mark.parametrize("size_uv", [100, 300, 3000])
def test_an_hour_of_noise_is_unreadable_not_af(size_uv):
    noise = np.random.default_rng(3).normal(0, size_uv, 3600 * 250)
    found = of(np.concatenate([lead_ii(30, rate_hz=250), noise]), rate_hz=250)
    assert spans.total_s(found.faults_s[UnreadableCause.NOISY]) > 3595
    assert (found.af_episodes_s, found.pauses_s, found.fibrillation_s) == ([], [], [])
    assert (len(found.beats_s), round(found.heart_rate_bpm)) == (30, 60)


@pytest.mark.parametrize("noise_uv", [0, 300])
def test_the_samples_read_grow_in_proportion_to_the_length(noise_uv, monkeypatch):
    sizes, read = [], detection.read_leads

    def counted(signal, leads, start, stop):
        sizes.append(stop - start)
        return read(signal, leads, start, stop)

    for module in (detection, shapes):
        monkeypatch.setattr(module, "read_leads", counted)
    values = np.tile(lead_ii(10, rate_hz=100), 360)
    values[3000:] += np.random.default_rng(3).normal(0, 10 * noise_uv, len(values) - 3000)
    of(values, rate_hz=100)
    assert (sum(sizes) < 2.4 * len(values), max(sizes) <= 62_000) == (True, True)


def test_an_amplifier_at_its_limit_is_unreadable_and_no_pause():
    values = lead_ii(30)
    values[5100:7600] = 5000
    found = of(values)
    assert found.faults_s[UnreadableCause.SATURATED] == [pytest.approx((10.2, 15.2), abs=0.3)]
    assert (found.pauses_s, round(found.heart_rate_bpm)) == ([], 60)


@pytest.mark.parametrize("fault", ["flat", "noisy", "missing"])
def test_one_bad_lead_is_left_out_and_named(fault):
    good = record_leads(Heart(60), [SimulatedBeat(0.5 + n) for n in range(10)], 10, np.random.default_rng(1))
    bad = {"flat": 0, "noisy": 800, "missing": np.nan}[fault] * np.random.default_rng(2).normal(size=5000)
    found = analyse(signal_of({lead: good.samples_uv(lead) for lead in good.stored} | {"V3": bad}))
    np.testing.assert_allclose(found.beats_s, np.arange(0.5, 10), atol=0.02)
    assert (said(found), "V3" in Interpretation.of(found).measures.st) == (
        ["Sinus rhythm", "Not used: V3"],
        False,
    )


@given(
    st.integers(0, 3000),
    st.sampled_from([1, 49, 50, 100, 128, 257.3, 1000]),
    st.lists(
        st.tuples(st.sampled_from([0, 1, 500, 1e9]), st.sampled_from([0, 0.01, 0.9, 1])),
        min_size=1,
        max_size=15,
    ),
    st.sampled_from(Method),
)
def test_any_signal_gives_findings_that_agree_with_themselves(length, rate_hz, leads, method):
    random, ecg = np.random.default_rng(length), np.resize(lead_ii(10, Heart(90), max(rate_hz, 100)), length)
    values = {
        f"L{index}": np.where(
            random.random(length) < lost, np.nan, ecg * (index % 3) + random.normal(0, noise_uv, length)
        )
        for index, (noise_uv, lost) in enumerate(leads)
    }
    found = analyse(signal_of(values, rate_hz), method=method)
    assert (np.diff(found.beats_s) > 0).all()
    assert spans.within(found.beats_s, found.readable_s).all()
    assert not spans.within(found.beats_s, found.unreadable_s).any()
    assert len(found.beats_s) == len(found.labels) == len(found.families)
    assert Interpretation.of(found).headline


def test_invalid_samples_in_one_lead_leave_the_others_to_it():
    values = lead_ii(10)
    broken = np.where(np.arange(5000) // 1000 % 2, np.nan, values)
    assert len(analyse(signal_of({"V1": broken, "II": values})).beats_s) == len(of(values).beats_s) == 10


def test_nothing_is_detected_across_a_gap():
    found = of(np.concatenate([lead_ii(10), lead_ii(10) + 3000]), blocks=(Block(0, 5000), Block(70, 5000)))
    assert (len(found.beats_s), np.isnan(found.rr_s).sum(), found.af_episodes_s) == (20, 2, [])
    assert found.beats_s[10] == pytest.approx(found.beats_s[0] + 70)


@BOTH
def test_chunks_do_not_change_the_result(method, monkeypatch):
    values = lead_ii(100, Heart(95, SimulatedRhythm.ATRIAL_FIBRILLATION), 360)
    whole = of(values, method, rate_hz=360)
    monkeypatch.setattr(detection, "_CHUNK_S", 15)
    np.testing.assert_allclose(of(values, method, rate_hz=360).beats_s, whole.beats_s, atol=1e-6)


def test_af_is_found_where_it_is():
    found = of(np.concatenate([lead_ii(30), lead_ii(30, Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION))]))
    assert found.af_episodes_s[0][0] >= 30
    assert sum(end - start for start, end in found.af_episodes_s) >= 24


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
    assert af.six_second_rule(np.cumsum([100, *rr_ms]) / 1000, 0, 6) == [(0, 6)] * is_af


def test_the_papers_threshold_is_seven_tenths_of_the_steepest_slope():
    times = np.arange(2500) / 250
    values = sum(
        size * np.exp(-(((times - at) / 0.012) ** 2)) for at, size in ((2, 1000), (4, 720), (6, 680))
    )
    assert of(values, Method.PAPER, rate_hz=250).beats_s.round(3).tolist() == [2, 4]


def test_progress_rises_to_one_and_can_cancel():
    signal, seen = signal_of({"II": np.tile(lead_ii(10), 30)}), []
    analyse(signal, progress=seen.append)
    assert (len(seen) > 2, seen == sorted(seen), seen[-1]) == (True, True, 1)
    with pytest.raises(ZeroDivisionError):
        analyse(signal, progress=lambda _: 1 / 0)


def test_asystole_with_a_wandering_baseline_is_pointed_out():
    wander = 20 * np.sin(np.arange(10_000) / 500 * 2 * np.pi * 0.25)
    found = of(np.concatenate([lead_ii(20), wander, lead_ii(20)]))
    assert found.pauses_s == [pytest.approx((20, 40), abs=1)]
    assert said(found)[0] == "Pause of 21 s"


def test_a_flat_line_straight_after_a_beat_is_a_possible_pause():
    found = of(np.concatenate([lead_ii(10), np.zeros(2500), lead_ii(10)]))
    assert (said(found)[0], Interpretation.of(found).verdict) == ("Possible pause of 6.0 s", "critical")


def test_ectopic_beats_get_their_classes_and_families_and_are_not_af():
    beats, time_s = [], 0.5
    for label in (pattern := "NNNNVNNSNNNVNNNSNNVNVNVNNNNSNNNN"):
        beats.append(SimulatedBeat(time_s - 0.3 * (label != "N"), label == "V"))
        time_s += 0.85 - 0.25 * (label == "S")
    found = analyse(record_leads(Heart(70), beats, time_s, np.random.default_rng(1)))
    assert ("".join(found.labels), found.af_episodes_s) == (pattern, [])
    assert found.families.tolist() == [int(label == "V") for label in pattern]


def test_sinus_arrhythmia_is_not_af():
    beats_s = [0.5]
    while beats_s[-1] < 29:
        beats_s.append(beats_s[-1] + 0.9 + 0.17 * np.sin(1.3 * beats_s[-1]))
    values = lead_ii(30, beats=list(map(SimulatedBeat, beats_s)))
    assert of(values, Method.PAPER).af_episodes_s
    assert said(of(values)) == ["Sinus rhythm with sinus arrhythmia"]


def test_minutes_of_ventricular_tachycardia_do_not_become_the_usual_beat():
    slow = [SimulatedBeat(0.5 + n) for n in range(700)]
    fast = [SimulatedBeat(700.2 + 0.35 * n, is_ectopic=True) for n in range(600)]
    found = of(lead_ii(910, rate_hz=125, beats=slow + fast), rate_hz=125)
    assert (found.count("N"), found.count("V")) == (pytest.approx(700, abs=10), pytest.approx(600, abs=10))
    assert "Run of ventricular tachycardia" in said(found)


def test_a_spike_before_a_broad_complex_is_a_paced_beat():
    beats = [SimulatedBeat(0.5 + n, is_ectopic=True) for n in range(10)]
    values = lead_ii(10, beats=beats)
    assert of(values).count("Q") == 0
    values[np.arange(10) * 500 + 212] += 1500
    assert ("".join(of(values).labels), said(of(values))[0]) == ("Q" * 10, "Ventricular paced rhythm")


def test_a_large_fast_oscillation_is_not_passed_off_as_noise():
    times = np.arange(6000) / 500
    chaos = 500 * np.sin(2 * np.pi * (5.5 * times + 0.3 * np.sin(3 * times))) * (1 + 0.4 * np.sin(2 * times))
    found = of(np.concatenate([lead_ii(10), chaos]))
    assert said(found)[0] == "Possible ventricular flutter or fibrillation"


def test_pieces_too_short_to_analyse_are_unreadable():
    blocks = (Block(np.float64(0), 5000), *(Block(np.float64(20 + n), 250) for n in range(12)))
    found = of(np.r_[lead_ii(10), lead_ii(6)], blocks=blocks)
    assert (spans.total_s(found.unreadable_s), Interpretation.of(found).is_abnormal) == (6, None)


def test_a_calibration_pulse_is_no_beat():
    found = of(np.r_[lead_ii(10), np.zeros(90), np.full(100, 1000), np.zeros(60)])
    assert ("".join(found.labels), round(found.heart_rate_bpm)) == ("N" * 10, 60)
