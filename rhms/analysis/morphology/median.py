"""Builds the median of a recording's dominant beats, and lines one median beat up with another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhms.analysis.signal.resampling import (
    Float32Array,
    Mask,
    cut_windows,
    interpolate_invalid,
    peak_offsets,
    read_leads,
)
from rhms.record import Block, Floats, MedianBeat, Signal
from rhms.record.samples import Microvolts

# A median beat's window reaches this far on either side of its QRS.
BEFORE_S = 0.50
AFTER_S = 0.80

_MIN_BEATS = 3
_MIN_VALID_VALUES = 2
# A beat is whole if this much was recorded on either side of it.
_MIN_RECORDED_BEFORE_S = 0.25
_MIN_RECORDED_AFTER_S = 0.3
_READ_MARGIN_S = 0.1
_MAX_RR_S = 2.0

_QRS_RADIUS_S = 0.10
_MAX_JITTER_S = 0.02
# The baseline is the flattest stretch of this length that starts between these times before the beat.
_BASELINE_LENGTH_S = 0.02
_EARLIEST_BASELINE_S = 0.14
_LATEST_BASELINE_S = 0.04

# A beat owns these shares of the RR interval on either side of it, and its own waves with a margin.
_OWN_RR_SHARE_BEFORE = 0.45
_OWN_RR_SHARE_AFTER = 0.75
_WAVE_MARGIN_S = 0.04

_MAX_ALIGNMENT_SHIFT_S = 0.06
_ALIGNMENT_STEP_S = 0.001
_ALIGNMENT_SAMPLE_S = 0.002


class _BeatExcerpt(NamedTuple):
    """Holds the signal from just before one beat up to the next."""

    leads_uv: Float32Array
    is_valid: Mask
    position: float
    """The beat lies at this fractional sample number."""
    next_rr_samples: float
    """This is NaN if the next beat cannot serve as a baseline."""


def build_median_beat(
    signal: Signal, leads: Sequence[str], beats_s: Floats, next_rr_s: Floats
) -> MedianBeat | None:
    """Return the median of beats of one shape, or None if fewer than three of them are whole.

    In a fast rhythm the window reaches the neighbouring beats; `trim_neighbours` takes them away.
    """
    excerpts = []
    for beat_s, rr_s in zip(beats_s.tolist(), next_rr_s.tolist(), strict=True):
        if excerpt := _read_excerpt(signal, leads, beat_s, rr_s):
            excerpts.append(excerpt)
    if len(excerpts) < _MIN_BEATS:
        return None

    before = round(BEFORE_S * signal.rate_hz)
    after = round(AFTER_S * signal.rate_hz)
    unaligned = np.array(
        [
            cut_windows(excerpt.leads_uv, np.array([excerpt.position]), before, after)[0]
            for excerpt in excerpts
        ]
    )
    baseline = _find_baseline(unaligned, signal.rate_hz)
    shifts = _jitter_samples(unaligned, signal.rate_hz)

    windows = np.empty_like(unaligned)
    for window, excerpt, shift in zip(windows, excerpts, shifts, strict=True):
        position = excerpt.position + shift
        window[:] = _window_without_wander(excerpt, position, before, after, baseline)
        window[~_is_recorded(excerpt, position, before, after)] = np.nan

    stored = {lead: Microvolts(_median_of_valid(windows[:, index])) for index, lead in enumerate(leads)}
    median_signal = Signal(signal.rate_hz, (Block(0.0, before + after),), stored)
    return MedianBeat(median_signal, before / signal.rate_hz)


def trim_neighbours(beat: MedianBeat, rr_s: float) -> MedianBeat:
    """Return the median beat with NaN where its window holds the neighbouring beats."""
    fiducial_s = beat.fiducial_s or 0.0
    boundaries = beat.boundaries
    first_s = fiducial_s - _OWN_RR_SHARE_BEFORE * rr_s
    if boundaries.p_onset_ms is not None:
        first_s = min(first_s, boundaries.p_onset_ms / 1000 - _WAVE_MARGIN_S)
    t_end_s = (boundaries.t_end_ms or 0) / 1000
    last_s = max(fiducial_s + _OWN_RR_SHARE_AFTER * rr_s, t_end_s + _WAVE_MARGIN_S)

    signal = beat.signal
    times_s = np.arange(signal.sample_count) / signal.rate_hz
    is_own = (times_s >= first_s) & (times_s <= last_s)
    stored = {lead: Microvolts(np.where(is_own, signal.samples_uv(lead), np.nan)) for lead in signal.stored}
    return replace(beat, signal=replace(signal, stored=stored))


def align_to_reference(beat: MedianBeat, reference: MedianBeat) -> MedianBeat:
    """Return `beat` moved in time to where its QRS best fits the reference's, at any two sampling rates."""
    fiducial_s = beat.fiducial_s or 0.0
    reference_fiducial_s = reference.fiducial_s or 0.0
    common_leads = [lead for lead in reference.signal.lead_names if lead in beat.signal.lead_names]
    qrs_times_s = np.arange(-_QRS_RADIUS_S, _QRS_RADIUS_S, _ALIGNMENT_SAMPLE_S)
    shifts_s = np.arange(
        -_MAX_ALIGNMENT_SHIFT_S, _MAX_ALIGNMENT_SHIFT_S + _ALIGNMENT_STEP_S / 2, _ALIGNMENT_STEP_S
    )

    # Among equal fits, as with no lead in common, the smallest shift wins.
    fits = -1e-9 * np.abs(shifts_s)
    for lead in common_leads:
        shifted_uv = _sample_at(beat.signal, lead, fiducial_s + qrs_times_s - shifts_s[:, None])
        reference_uv = _sample_at(reference.signal, lead, reference_fiducial_s + qrs_times_s)
        fits += shifted_uv @ reference_uv

    offset_s = reference_fiducial_s - fiducial_s + float(shifts_s[fits.argmax()])
    block = Block(beat.signal.start_s + offset_s, beat.signal.sample_count)
    return MedianBeat(replace(beat.signal, blocks=(block,)), fiducial_s + offset_s)


def _sample_at(signal: Signal, lead: str, times_s: Floats) -> Floats:
    sample_times_s = signal.start_s + np.arange(signal.sample_count) / signal.rate_hz
    return np.asarray(np.interp(times_s, sample_times_s, np.nan_to_num(signal.samples_uv(lead))))


def _read_excerpt(signal: Signal, leads: Sequence[str], beat_s: float, rr_s: float) -> _BeatExcerpt | None:
    """Return the signal around a beat, or None if the beat is not whole."""
    rate_hz = signal.rate_hz
    for stretch in signal.stretches(beat_s - BEFORE_S - _READ_MARGIN_S, beat_s + _MAX_RR_S):
        length = stretch.stop - stretch.start
        position = (beat_s - stretch.start_s) * rate_hz
        if _MIN_RECORDED_BEFORE_S * rate_hz <= position <= length - _MIN_RECORDED_AFTER_S * rate_hz:
            leads_uv = read_leads(signal, leads, stretch.start, stretch.stop)
            rr_samples = rr_s * rate_hz
            holds_next_beat = rr_samples < length - position
            return _BeatExcerpt(
                leads_uv=interpolate_invalid(leads_uv).astype(np.float32),
                is_valid=~np.isnan(leads_uv),
                position=position,
                next_rr_samples=rr_samples if holds_next_beat else np.nan,
            )
    return None


def _window_without_wander(
    excerpt: _BeatExcerpt, position: float, before: int, after: int, baseline: slice
) -> Float32Array:
    """Return the beat's window, less the line from its own baseline to that of the next beat."""
    rr_samples = excerpt.next_rr_samples
    if np.isnan(rr_samples):
        (window,) = cut_windows(excerpt.leads_uv, np.array([position]), before, after)
        return np.asarray(window - window[:, baseline].mean(axis=1, keepdims=True))

    positions = np.array([position, position + rr_samples])
    window, next_window = cut_windows(excerpt.leads_uv, positions, before, after)
    level_uv = window[:, baseline].mean(axis=1, keepdims=True)
    next_level_uv = next_window[:, baseline].mean(axis=1, keepdims=True)
    samples_since_baseline = np.arange(before + after) - (baseline.start + baseline.stop - 1) / 2
    wander_uv = (next_level_uv - level_uv) * samples_since_baseline / rr_samples
    return np.asarray(window - level_uv - wander_uv)


def _is_recorded(excerpt: _BeatExcerpt, position: float, before: int, after: int) -> Mask:
    """Return whether each sample of the beat's window lies within the recording, and is valid."""
    length = excerpt.leads_uv.shape[1]
    samples = round(position) + np.arange(-before, after)
    is_inside = (samples >= 0) & (samples < length)
    return np.asarray(excerpt.is_valid[:, samples.clip(0, length - 1)] & is_inside)


def _median_of_valid(windows: Float32Array) -> Floats:
    """Return at each sample of one lead the median of the beats that are valid there."""
    ordered = np.sort(windows, axis=0)  # NaN sorts last.
    valid_counts = np.count_nonzero(~np.isnan(windows), axis=0)
    samples = np.arange(windows.shape[1])
    lower = ordered[(valid_counts - 1) // 2, samples]
    upper = ordered[valid_counts // 2, samples]
    return np.where(valid_counts >= _MIN_VALID_VALUES, (lower.astype(np.float64) + upper) / 2, np.nan)


def _jitter_samples(windows: Float32Array, rate_hz: float) -> Floats:
    """Return by how many samples each beat's QRS lies after that of the mean beat."""
    start = round((BEFORE_S - _QRS_RADIUS_S) * rate_hz)
    stop = round((BEFORE_S + _QRS_RADIUS_S) * rate_hz)
    mean_qrs = windows[..., start:stop].mean(axis=0)
    mean_qrs = (mean_qrs - mean_qrs.mean(axis=1, keepdims=True)) * np.hanning(stop - start)
    mean_qrs -= mean_qrs.mean(axis=1, keepdims=True)

    # One more shift is tried at either end, so that the best one always has two neighbours.
    max_shift = round(_MAX_JITTER_S * rate_hz) + 1
    shifted = (windows[..., start + shift : stop + shift] for shift in range(-max_shift, max_shift + 1))
    fits = np.stack([np.einsum("blt,lt->b", complexes, mean_qrs) for complexes in shifted], axis=1)
    best = fits[:, 1:-1].argmax(axis=1) + 1
    shifts = best + peak_offsets(fits, best)
    return np.asarray(shifts - np.median(shifts))


def _find_baseline(windows: Float32Array, rate_hz: float) -> slice:
    """Return the 20 ms before the QRS in which the leads move least. Their level counts as zero."""
    length = max(round(_BASELINE_LENGTH_S * rate_hz), 2)
    earliest = round((BEFORE_S - _EARLIEST_BASELINE_S) * rate_hz)
    latest = round((BEFORE_S - _LATEST_BASELINE_S) * rate_hz)
    slopes = np.median(np.diff(windows[..., earliest : latest + length]), axis=0)
    movement = np.convolve(np.abs(slopes).sum(axis=0), np.ones(length), "valid")
    start = earliest + int(movement.argmin())
    return slice(start, start + length)
