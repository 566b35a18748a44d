"""Chooses the beats that represent a recording, and adds their median beat to the findings."""

from dataclasses import replace

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import CONDUCTED_LABELS, NO_TEMPLATE, NON_ECTOPIC_LABELS, Findings
from rhms.analysis.morphology import median, waves
from rhms.analysis.network import Models
from rhms.analysis.signal.resampling import Indices
from rhms.record import Floats, Signal

_MAX_MEDIAN_BEATS = 40
# Every beat gives its template this many votes, and a conducted beat one more.
_VOTES_OF_ANY_BEAT = 0.1
_MIN_SHARE_OF_BEST_QUALITY = 0.9
# These limit the logarithm of an RR interval over the mean RR, so they are about 20% and 5%.
_NEAR_MEAN_RR = 0.2
_AT_MEAN_RR = 0.05
_FALLBACK_RATE_BPM = 60


def add_median_beat(findings: Findings, signal: Signal, quality: Floats, models: Models) -> Findings:
    """Return the findings with their median beat and its boundaries, if one can be made.

    `quality` is that of each lead at each beat.
    """
    beats = _representative_beats(findings, quality)
    if not findings.usable_leads or not len(beats):
        return findings

    # The level before an ectopic beat is no baseline, because it may lie on this beat's T wave.
    next_rr_s = findings.next_rr_s
    is_before_other_class = findings.labels[1:] != findings.labels[:-1]
    next_rr_s[:-1][is_before_other_class] = np.nan

    beats_s = findings.beats_s[beats]
    median_beat = median.build_median_beat(signal, list(findings.leads), beats_s, next_rr_s[beats])
    if median_beat is None:
        return findings
    boundaries = waves.delineate(median_beat, findings.usable_leads, 1000 * findings.mean_rr_s, models)
    return replace(
        findings, untrimmed_median=replace(median_beat, boundaries=boundaries), median_beats_s=beats_s
    )


def _representative_beats(findings: Findings, quality: Floats) -> Indices:
    """Choose up to 40 beats of the commonest conducted template, spread over the recording."""
    has_template = findings.template_numbers != NO_TEMPLATE
    if not has_template.any():
        return np.empty(0, np.intp)
    is_conducted = np.isin(findings.labels, CONDUCTED_LABELS)
    votes = np.where(is_conducted, 1 + _VOTES_OF_ANY_BEAT, _VOTES_OF_ANY_BEAT)
    template = np.bincount(findings.template_numbers[has_template], votes[has_template]).argmax()
    is_chosen = findings.template_numbers == template

    is_in_main_rhythm = spans.is_within(findings.beats_s, findings.af_episodes_s) == findings.is_in_af
    mean_quality = quality.mean(axis=1)
    # QTc is worked out from the mean rate, so QT has to be that of beats at this rate.
    mean_rate_bpm = findings.heart_rate_bpm or _FALLBACK_RATE_BPM
    rr_deviation = np.abs(np.log(findings.rr_s * mean_rate_bpm / 60))

    # Each preference in turn narrows the choice, if it leaves at least that many beats.
    preferences = (
        (np.isin(findings.labels, NON_ECTOPIC_LABELS), 5),
        (is_in_main_rhythm, 5),
        (mean_quality > _MIN_SHARE_OF_BEST_QUALITY * mean_quality.max(), 8),
        (rr_deviation < _NEAR_MEAN_RR, _MAX_MEDIAN_BEATS // 2),
        (rr_deviation < _AT_MEAN_RR, _MAX_MEDIAN_BEATS),
    )
    for is_preferred, min_beats in preferences:
        if np.count_nonzero(is_chosen & is_preferred) >= min_beats:
            is_chosen &= is_preferred

    beats = np.flatnonzero(is_chosen)
    evenly_spaced = np.linspace(0, len(beats) - 1, min(len(beats), _MAX_MEDIAN_BEATS)).astype(int)
    return np.take(beats, evenly_spaced)
