"""Where the P wave, the QRS and the T wave of a median beat begin and end, over all its leads at once."""

from collections.abc import Sequence

import numpy as np

from rhms.analysis.beats.detection import read_leads
from rhms.analysis.morphology.median import AFTER_S, BEFORE_S
from rhms.analysis.network import Models
from rhms.analysis.signal.resampling import RATE_HZ, Singles, bridged, resample
from rhms.record import MedianBeat, WaveBoundaries

BEFORE, LENGTH = round(BEFORE_S * RATE_HZ), round((BEFORE_S + AFTER_S) * RATE_HZ)

_NEAR = 4
_LEAST_P_ODDS = -1.0
_LEAST_WAVE_UV = 15.0
# A boundary is given only if the network puts this much of its belief within 40 ms of it.
_LEAST_BELIEF = 0.5


def common_band(beat: MedianBeat, leads: Sequence[str]) -> Singles:
    """The leads at the analysis rate."""
    leads_uv = bridged(read_leads(beat.signal, leads, 0, beat.signal.sample_count))
    resampled = resample(leads_uv, round(beat.signal.rate_hz))[:, :LENGTH]
    return np.pad(resampled, ((0, 0), (0, LENGTH - resampled.shape[1])), "edge")


def features(leads: Singles) -> Singles:
    """From (..., sample) to (..., sample, feature). Each lead is scaled by its own range."""
    scaled = leads / (np.ptp(leads[..., BEFORE - 15 : BEFORE + 40], axis=-1, keepdims=True) + 20)
    slope = np.gradient(scaled, axis=-1)
    from_beat = np.broadcast_to((np.arange(LENGTH) - BEFORE) / RATE_HZ, scaled.shape)
    columns = [
        np.arcsinh(scaled * 12) / 2,
        np.arcsinh(slope * 100) / 2,
        np.log1p(np.abs(slope) * 100) / 2,
        3 * from_beat,
        np.tanh(12 * from_beat),
    ]
    return np.stack(columns, axis=-1, dtype=np.float32)


def delineate(beat: MedianBeat, leads: Sequence[str], rr_ms: float, models: Models) -> WaveBoundaries:
    values = common_band(beat, leads)
    inputs = features(values)
    each_lead = models.network("waves", "lead")(np.concatenate([inputs, inputs * [-1, -1, 1, 1, 1]]))
    logits = models.network("waves", "net")(np.c_[each_lead.mean(axis=0), each_lead.max(axis=0)])
    ms_a_step = 1000 / RATE_HZ * round(beat.signal.rate_hz) / beat.signal.rate_hz
    p_onset, p_end, qrs_onset, qrs_end, t_end = (_place(column, ms_a_step) for column in logits[:, :5].T)
    has_p = logits[BEFORE - 30 : BEFORE, 5].mean() > _LEAST_P_ODDS
    if qrs_onset is None or qrs_end is None or qrs_end <= qrs_onset:
        return WaveBoundaries()

    def is_there(first_ms: int, last_ms: int) -> bool:
        wave = values[:, round(first_ms / ms_a_step) : round(last_ms / ms_a_step) + 1]
        return wave.size > 0 and bool(np.ptp(wave, axis=1).max() > _LEAST_WAVE_UV)

    # The network always points somewhere, but a wave has to be there, and to fit between two beats.
    if not (
        has_p
        and p_onset
        and p_end
        and p_onset < min(p_end, qrs_onset)
        and qrs_end - p_onset < 0.8 * rr_ms
        and is_there(p_onset, p_end)
    ):
        p_onset = p_end = None
    if not (t_end and t_end - qrs_onset < 0.95 * rr_ms and is_there(qrs_end, t_end)):
        t_end = None
    return WaveBoundaries(p_onset, p_end and min(p_end, qrs_onset), qrs_onset, qrs_end, t_end)


def _place(logits: Singles, ms_a_step: float) -> int | None:
    belief = np.exp(logits - logits.max())
    belief /= belief.sum()
    best = int(np.convolve(belief, np.hanning(2 * _NEAR + 1), "same").argmax())
    near = np.arange(max(best - _NEAR, 0), min(best + _NEAR + 1, len(belief)))
    if belief[near].sum() < _LEAST_BELIEF:
        return None
    return round(ms_a_step * float(np.average(near, weights=belief[near])))
