import numpy as np
import pytest

from rhms.analysis import Method, af, analyse, findings
from rhms.record import Block
from rhms.telemetry.heart import LEFT_BUNDLE_BLOCK, Beat, Heart, Rhythm, beat_times, record_leads
from tests.support.records import signal_of

BOTH = pytest.mark.parametrize("method", list(Method))


def lead_ii(duration_s, heart=None, rate_hz=500, beats=None):
    heart, random = heart or Heart(60), np.random.default_rng(1)
    beats = beat_times(heart, duration_s, random) if beats is None else beats
    return record_leads(heart, beats, duration_s, random, rate_hz=rate_hz, leads=["II"]).samples_uv("II")


def of(values, method=Method.DEFAULT, **signal):
    return analyse(signal_of({"II": values}, **signal), method=method)


@BOTH
@pytest.mark.parametrize("rate_hz", [100, 250, 360, 599.88, 1000])
def test_sixty_a_minute_is_an_rr_of_one_second_at_every_rate(method, rate_hz):
    times = np.arange(0.5, 30)
    found = of(lead_ii(30, rate_hz=rate_hz, beats=list(map(Beat, times))), method, rate_hz=rate_hz)
    np.testing.assert_allclose(found.beats_s, times, atol=0.006)
    np.testing.assert_allclose(found.rr_s[1:], 1, atol=0.003)
    assert (round(found.heart_rate_bpm), found.statements) == (60, [])


@pytest.mark.parametrize(
    "heart",
    [Heart(32), Heart(190), Heart(70, shape=LEFT_BUNDLE_BLOCK), Heart(80, Rhythm.VENTRICULAR_ECTOPY)],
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
    assert "not assessable" in found.statements[0]
    assert "Flat" in found.statements[1]


@BOTH
def test_a_flat_stretch_is_left_out_of_the_rate(method):
    found = of(np.concatenate([lead_ii(10), np.zeros(22_500), lead_ii(15)]), method)
    assert not np.any((found.beats_s > 10) & (found.beats_s < 55))
    assert found.flat_s == [pytest.approx((10, 55), abs=0.6)]
    assert found.heart_rate_bpm == pytest.approx(60, abs=1)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_under_three_beats_give_no_rate(count):
    found = of(lead_ii(3, beats=[Beat(0.5 + n) for n in range(count)]))
    assert (len(found.beats_s), found.heart_rate_bpm, found.af_episodes_s) == (count, None, [])


def test_noise_is_unreadable_not_af():
    noise = np.random.default_rng(3).normal(0, 300, 150_000)
    found = of(np.concatenate([lead_ii(30), noise]))
    assert sum(end - start for start, end in found.noisy_s) > 285
    assert sum(end - start for start, end in found.af_episodes_s) <= 6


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
    values = lead_ii(100, Heart(95, Rhythm.ATRIAL_FIBRILLATION), 360)
    whole = of(values, method, rate_hz=360)
    monkeypatch.setattr(findings, "_CHUNK_S", 15)
    np.testing.assert_allclose(of(values, method, rate_hz=360).beats_s, whole.beats_s, atol=1e-6)


def test_af_is_found_where_it_is():
    found = of(np.concatenate([lead_ii(30), lead_ii(30, Heart(90, Rhythm.ATRIAL_FIBRILLATION))]))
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
    assert seen == pytest.approx([0.4, 0.8, 1])
    with pytest.raises(ZeroDivisionError):
        analyse(signal, progress=lambda _: 1 / 0)


def test_asystole_with_a_wandering_baseline_is_pointed_out():
    wander = 20 * np.sin(np.arange(10_000) / 500 * 2 * np.pi * 0.25)
    found = of(np.concatenate([lead_ii(20), wander, lead_ii(20)]))
    assert found.pauses_s == [pytest.approx((20, 40), abs=1)]
    assert any("No beat for up to 2" in line for line in found.statements)
