"""Runs the stages of the analysis over a signal of any length."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from rhms.analysis import spans
from rhms.analysis.beats.classification import ClassifiedBeats, classify_beats
from rhms.analysis.beats.detection import DetectionMethod, ProgressCallback, detect_beats
from rhms.analysis.beats.templates import renumber_by_size
from rhms.analysis.findings import NO_TEMPLATE, Findings
from rhms.analysis.morphology import st, svm
from rhms.analysis.morphology.representative import add_median_beat
from rhms.analysis.network import SHIPPED_MODELS, Models
from rhms.analysis.rhythm import af, rr_timing, vf
from rhms.analysis.signal.resampling import Float32Array, Mask
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.analysis.spans import Span
from rhms.record import Floats, Signal

VERSION = 1
"""Raise this whenever code or weights change a result, so that stored results are made again."""

# A lead counts as read at a beat if its quality there is above this.
_MIN_READABLE_QUALITY = 0.5


def analyse(
    signal: Signal,
    *,
    lead: str | None = None,
    method: DetectionMethod = DetectionMethod.DEFAULT,
    progress: ProgressCallback | None = None,
    models: Models = SHIPPED_MODELS,
) -> Findings:
    """Analyse all the stored leads, or the one that is named. Nothing is detected across a gap."""
    leads = list(signal.stored) if lead is None else [signal.find_lead(lead)]
    with limit_to_one_thread():
        findings = run_detectors(signal, leads, method, models, progress or (lambda _: None))
        return replace(findings, svm_score=svm.score(findings, models))


def run_detectors(
    signal: Signal,
    leads: Sequence[str],
    method: DetectionMethod,
    models: Models,
    progress: ProgressCallback,
    known_templates: Float32Array | None = None,
) -> Findings:
    """Return all the findings but the SVM's score, since the SVM is trained on these findings.

    `known_templates`, from an earlier part of the same recording, keep their numbers.
    """
    # Each of the two passes over the signal counts as half of the work.
    detected = detect_beats(signal, leads, method, models, lambda done: progress(done / 2))
    beats = classify_beats(
        signal, leads, detected, models, lambda done: progress((1 + done) / 2), known_templates
    )
    beats_s = beats.beats_s
    readable_s = detected.readable_s

    template_numbers = beats.template_numbers
    templates = beats.templates
    if known_templates is None:
        template_numbers, templates = renumber_by_size(template_numbers, templates)

    # The timing is judged again, because the PVCs are known by now.
    timing = rr_timing.judge_timing(beats_s, readable_s, beats.labels == "V", models)
    af_log_odds = af.combine_log_odds(timing.af, beats.atrial_af_log_odds)
    af_episodes_s = _af_episodes(beats_s, readable_s, af_log_odds, method)

    # In AF no beat is due at any time, so none is premature.
    is_pac = _is_pac(beats, readable_s, timing.ectopic) & ~spans.is_within(beats_s, af_episodes_s)
    labels = beats.labels.copy()
    labels[is_pac] = "S"

    is_normal = labels == "N"
    st_times_s, st_levels_uv = st.trend(beats_s[is_normal], beats.st_uv[is_normal])
    noisy_s = detected.unreadable_by_cause_s[UnreadableCause.NOISY]
    findings = Findings(
        beats_s=beats_s,
        labels=labels,
        template_numbers=template_numbers,
        readable_s=readable_s,
        unreadable_by_cause_s=detected.unreadable_by_cause_s,
        af_episodes_s=af_episodes_s,
        possible_vf_s=vf.find_possible_vf(signal, leads, noisy_s, beats_s),
        leads=_readable_shares(leads, detected.quality),
        template_windows=templates,
        st_times_s=st_times_s,
        st_uv=st_levels_uv,
    )
    return add_median_beat(findings, signal, detected.quality, models)


def limit_to_one_thread() -> AbstractContextManager[object]:
    """Keep numpy's matrix products on one thread.

    The matrices are small, so more threads would only spin, on cores that the window needs.
    """
    return _thread_pools().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _af_episodes(
    beats_s: Floats, readable_s: Sequence[Span], log_odds: Floats, method: DetectionMethod
) -> list[Span]:
    if method is DetectionMethod.DEFAULT:
        return af.find_episodes(beats_s, log_odds, readable_s)
    episodes_s = []
    for span in readable_s:
        episodes_s += af.six_second_rule(beats_s[spans.slice_within(beats_s, span)], *span)
    return episodes_s


def _is_pac(beats: ClassifiedBeats, readable_s: Sequence[Span], ectopic_log_odds: Floats) -> Mask:
    """Return whether each beat is premature, or in a premature run, and yet has a normal shape."""
    is_normal = beats.labels == "N"
    # A normal beat that is like no other may be an artefact, which makes the next beat seem early too.
    is_doubtful = is_normal & (beats.template_numbers == NO_TEMPLATE)
    follows_doubtful = np.r_[False, is_doubtful][:-1]
    is_candidate = is_normal & ~is_doubtful & ~follows_doubtful

    is_premature = is_candidate & (ectopic_log_odds > 0)
    rr_s = rr_timing.intervals_s(beats.beats_s, readable_s)
    return np.asarray(is_candidate & rr_timing.extend_to_runs(is_premature, rr_s))


def _readable_shares(leads: Sequence[str], quality: Floats) -> dict[str, float]:
    """Return for each lead the share of the beats at which it can be read."""
    readable_counts = (quality > _MIN_READABLE_QUALITY).sum(axis=0)
    shares = readable_counts / max(len(quality), 1)
    return dict(zip(leads, shares.tolist(), strict=True))
