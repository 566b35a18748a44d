"""Runs the stages of the analysis over a signal of any length."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from rhms.analysis import spans
from rhms.analysis.beats.classification import survey
from rhms.analysis.beats.detection import Method, Progress, Scan, scan
from rhms.analysis.beats.templates import by_size
from rhms.analysis.findings import NO_FAMILY, Findings, Labels
from rhms.analysis.morphology import median, st, svm, waves
from rhms.analysis.network import SHIPPED, Models
from rhms.analysis.rhythm import af, rr_timing, vf
from rhms.analysis.signal.resampling import Indices, Mask, Singles
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.analysis.spans import Span
from rhms.record import Floats, Signal

VERSION = 1
"""Raised with every change of code or weights that changes a result, so that stored results are made anew."""

_ENOUGH_BEATS = 40


def analyse(
    signal: Signal,
    *,
    lead: str | None = None,
    method: Method = Method.DEFAULT,
    progress: Progress | None = None,
    models: Models = SHIPPED,
) -> Findings:
    """From all stored leads, unless one is named. Nothing is detected across a gap."""
    leads = list(signal.stored) if lead is None else [signal.find_lead(lead)]
    with one_thread():
        findings = detect(signal, leads, method, models, progress or (lambda _: None))
        return replace(findings, wave_score=svm.score(findings, models))


def detect(
    signal: Signal,
    leads: Sequence[str],
    method: Method,
    models: Models,
    progress: Progress,
    known: Singles | None = None,
) -> Findings:
    """All but the SVM's score, which is learned from these findings. `known` families keep their numbers."""
    found = scan(signal, leads, method, models, lambda done: progress(done / 2))
    beats_s, readable_s = found.beats_s, found.readable_s
    timing = rr_timing.timing(beats_s, readable_s, np.zeros(len(beats_s), bool), models)
    beats_s, labels, families, atrial_af, levels_uv, templates = survey(
        signal,
        leads,
        found,
        timing,
        models,
        lambda done: progress((1 + done) / 2),
        () if known is None else known,
    )
    if known is None:
        families, templates = by_size(families, templates)
    timing = rr_timing.timing(beats_s, readable_s, labels == "V", models)
    episodes_s = _episodes(replace(found, beats_s=beats_s), af.combined(timing.af, atrial_af), method)
    # In AF no beat has a turn.
    labels[
        _is_supraventricular(labels, families, rr_timing.intervals_s(beats_s, readable_s), timing.ectopic)
        & ~spans.within(beats_s, episodes_s)
    ] = "S"
    shares = dict(
        zip(leads, ((found.clarity > 0.5).sum(axis=0) / max(len(beats_s), 1)).tolist(), strict=True)
    )
    chaos_s = vf.suspected(signal, leads, found.faults_s[UnreadableCause.NOISY], beats_s)
    findings = Findings(beats_s, labels, families, readable_s, found.faults_s, episodes_s, chaos_s, shares)
    st_s, st_uv = st.trend(beats_s[labels == "N"], levels_uv[labels == "N"])
    findings = replace(findings, templates=templates, st_s=st_s, st_uv=st_uv)
    return _with_waves(findings, signal, found.clarity, models)


def one_thread() -> AbstractContextManager[object]:
    """The matrices are small: more threads would only spin, on cores that the window needs."""
    return _thread_pools().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _episodes(found: Scan, log_odds: Floats, method: Method) -> list[Span]:
    if method is Method.DEFAULT:
        return af.episodes(found.beats_s, log_odds, found.readable_s)
    beats_s = found.beats_s
    return [
        each
        for span in found.readable_s
        for each in af.six_second_rule(beats_s[spans.members(beats_s, span)], *span)
    ]


def _is_supraventricular(labels: Labels, families: Indices, rr_s: Floats, ectopic: Floats) -> Mask:
    """Out of turn, and like other beats. An artefact taken for a beat makes the next one early too."""
    is_known = (families != NO_FAMILY) | (labels != "N")
    could_be = (labels == "N") & is_known & np.r_[True, is_known[:-1]][: len(labels)]
    return np.asarray(could_be & rr_timing.with_runs(could_be & (ectopic > 0), rr_s))


def _with_waves(findings: Findings, signal: Signal, clarity: Floats, models: Models) -> Findings:
    chosen, following_s = _typical(findings, clarity), findings.following_s
    if not (findings.usable_leads and len(chosen)):
        return findings
    # The level before an ectopic beat is no baseline: it may lie on this beat's T wave.
    following_s[:-1][findings.labels[1:] != findings.labels[:-1]] = np.nan
    beats_s = findings.beats_s[chosen]
    if (beat := median.median_beat(signal, list(findings.leads), beats_s, following_s[chosen])) is None:
        return findings
    boundaries = waves.delineate(beat, findings.usable_leads, 1000 * findings.room_s, models)
    return replace(findings, whole_median=replace(beat, boundaries=boundaries), median_beats_s=beats_s)


def _typical(findings: Findings, clarity: Floats) -> Indices:
    """Up to 40 beats for the median: of the commonest conducted shape, and as typical as leaves enough."""
    is_known = findings.families != NO_FAMILY
    if not is_known.any():
        return np.empty(0, np.intp)
    is_conducted = np.isin(findings.labels, ("N", "S", "Q"))
    family = np.bincount(findings.families[is_known], (is_conducted + 0.1)[is_known]).argmax()
    chosen = findings.families == family
    is_in_af = spans.within(findings.beats_s, findings.af_episodes_s)
    # QTc is worked out from the mean rate, so QT has to be that of beats at this rate.
    off_rate = np.abs(np.log(findings.rr_s * (findings.heart_rate_bpm or 60) / 60))
    for is_wanted, least in (
        (np.isin(findings.labels, ("N", "Q")), 5),
        (is_in_af == findings.is_in_af, 5),
        (clarity.mean(axis=1) > 0.9 * clarity.mean(axis=1).max(), 8),
        (off_rate < 0.2, _ENOUGH_BEATS // 2),
        (off_rate < 0.05, _ENOUGH_BEATS),
    ):
        if np.count_nonzero(chosen & is_wanted) >= least:
            chosen &= is_wanted
    typical = np.flatnonzero(chosen)
    return np.take(typical, np.linspace(0, len(typical) - 1, min(len(typical), _ENOUGH_BEATS)).astype(int))
