"""Finds where the P wave, the QRS and the T wave of a median beat begin and end, over all leads at once."""

from collections.abc import Sequence

import numpy as np

from rhms.analysis.morphology.median import AFTER_S, BEFORE_S
from rhms.analysis.network import Models
from rhms.analysis.signal.resampling import RATE_HZ, Float32Array, interpolate_invalid, read_leads, resample
from rhms.record import MedianBeat, WaveBoundaries

# At the analysis rate, a median beat has this many samples, and its QRS lies at this one.
WINDOW_SAMPLES = round((BEFORE_S + AFTER_S) * RATE_HZ)
BEAT_SAMPLE = round(BEFORE_S * RATE_HZ)

# The network has an output for each boundary. One more gives the log odds of a P wave, as a mean over the
# 300 ms before the beat.
BOUNDARY_COUNT = 5
P_WAVE_OUTPUT = 5
P_WAVE_SAMPLES = slice(BEAT_SAMPLE - 30, BEAT_SAMPLE)

NEGATED_LEAD_FACTORS = (-1, -1, 1, 1, 1)
"""These factors turn the features of a lead into those of its negation."""

_QRS_AND_T = slice(BEAT_SAMPLE - 15, BEAT_SAMPLE + 40)
_RANGE_FLOOR_UV = 20

# A boundary is given only if the network puts this much of its probability within 40 ms of it.
_MIN_BOUNDARY_PROBABILITY = 0.5
_BOUNDARY_RADIUS_SAMPLES = 4
_MIN_P_LOG_ODDS = -1.0
_MIN_WAVE_UV = 15.0
# The waves have to fit between two beats.
_MAX_P_TO_J_SHARE_OF_RR = 0.8
_MAX_QT_SHARE_OF_RR = 0.95


def at_analysis_rate(beat: MedianBeat, leads: Sequence[str]) -> Float32Array:
    """Return the median beat's leads at the analysis rate, each exactly `WINDOW_SAMPLES` long."""
    leads_uv = interpolate_invalid(read_leads(beat.signal, leads, 0, beat.signal.sample_count))
    resampled = resample(leads_uv, round(beat.signal.rate_hz))[:, :WINDOW_SAMPLES]
    return np.pad(resampled, ((0, 0), (0, WINDOW_SAMPLES - resampled.shape[1])), "edge")


def features(leads_uv: Float32Array) -> Float32Array:
    """Map (..., sample) to the network's inputs, (..., sample, feature). Each lead is scaled by its range.

    The factors only scale the features for the network, whose weights were trained with them.
    """
    ranges_uv = np.ptp(leads_uv[..., _QRS_AND_T], axis=-1, keepdims=True)
    scaled = leads_uv / (ranges_uv + _RANGE_FLOOR_UV)
    slope = np.gradient(scaled, axis=-1)
    since_beat_s = np.broadcast_to((np.arange(WINDOW_SAMPLES) - BEAT_SAMPLE) / RATE_HZ, scaled.shape)
    columns = [
        np.arcsinh(scaled * 12) / 2,
        np.arcsinh(slope * 100) / 2,
        np.log1p(np.abs(slope) * 100) / 2,
        3 * since_beat_s,
        np.tanh(12 * since_beat_s),
    ]
    return np.stack(columns, axis=-1, dtype=np.float32)


def delineate(beat: MedianBeat, leads: Sequence[str], rr_ms: float, models: Models) -> WaveBoundaries:
    """Return the boundaries of those waves that the median beat has."""
    leads_uv = at_analysis_rate(beat, leads)
    logits = _run_networks(leads_uv, models)
    # A rate such as 599.88 Hz was resampled as if it were 600 Hz.
    sample_ms = 1000 / RATE_HZ * round(beat.signal.rate_hz) / beat.signal.rate_hz
    times_ms = [_boundary_ms(logits[:, output], sample_ms) for output in range(BOUNDARY_COUNT)]
    p_onset_ms, p_end_ms, qrs_onset_ms, qrs_end_ms, t_end_ms = times_ms
    if qrs_onset_ms is None or qrs_end_ms is None or qrs_end_ms <= qrs_onset_ms:
        return WaveBoundaries()

    # The network always points somewhere, so each wave is checked against the signal.
    def has_wave_between(first_ms: int, last_ms: int) -> bool:
        wave_uv = leads_uv[:, round(first_ms / sample_ms) : round(last_ms / sample_ms) + 1]
        return wave_uv.size > 0 and bool(np.ptp(wave_uv, axis=1).max() > _MIN_WAVE_UV)

    def is_p_wave(onset_ms: int, end_ms: int) -> bool:
        return (
            logits[P_WAVE_SAMPLES, P_WAVE_OUTPUT].mean() > _MIN_P_LOG_ODDS
            and onset_ms < min(end_ms, qrs_onset_ms)
            and qrs_end_ms - onset_ms < _MAX_P_TO_J_SHARE_OF_RR * rr_ms
            and has_wave_between(onset_ms, end_ms)
        )

    def is_t_wave(end_ms: int) -> bool:
        return end_ms - qrs_onset_ms < _MAX_QT_SHARE_OF_RR * rr_ms and has_wave_between(qrs_end_ms, end_ms)

    if p_onset_ms and p_end_ms and is_p_wave(p_onset_ms, p_end_ms):
        p_end_ms = min(p_end_ms, qrs_onset_ms)
    else:
        p_onset_ms = None
        p_end_ms = None
    if not (t_end_ms and is_t_wave(t_end_ms)):
        t_end_ms = None
    return WaveBoundaries(p_onset_ms, p_end_ms, qrs_onset_ms, qrs_end_ms, t_end_ms)


def _run_networks(leads_uv: Float32Array, models: Models) -> Float32Array:
    """Return the logits, as (sample, output). One network reads each lead, and another all of them."""
    inputs = features(leads_uv)
    # Each lead counts with both signs, so that polarity cannot matter.
    by_lead = models.network("waves", "lead")(np.concatenate([inputs, inputs * NEGATED_LEAD_FACTORS]))
    pooled = np.c_[by_lead.mean(axis=0), by_lead.max(axis=0)]
    return models.network("waves", "net")(pooled)


def _boundary_ms(logits: Float32Array, sample_ms: float) -> int | None:
    """Return the time at which one output puts its boundary, or None if it is unsure."""
    probabilities = np.exp(logits - logits.max())
    probabilities /= probabilities.sum()
    radius = _BOUNDARY_RADIUS_SAMPLES
    best = int(np.convolve(probabilities, np.hanning(2 * radius + 1), "same").argmax())
    nearby = np.arange(max(best - radius, 0), min(best + radius + 1, len(probabilities)))
    if probabilities[nearby].sum() < _MIN_BOUNDARY_PROBABILITY:
        return None
    return round(sample_ms * float(np.average(nearby, weights=probabilities[nearby])))
