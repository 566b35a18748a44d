"""What a reader of a long recording steps through."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from rhms.analysis import corrections, spans
from rhms.analysis.findings import Findings
from rhms.analysis.morphology import st
from rhms.analysis.spans import Span
from rhms.record import Annotation, Floats, Record, changes
from rhms.record.samples import true_runs

RATE_BEATS = 8
"""The fastest and the slowest rate are means over this many intervals."""
_LEAST_BIGEMINY = 3
_AF_BREAK_S = 20.0
_PRESSED = re.compile(r"event|button|symptom|diary", re.IGNORECASE)


class EpisodeKind(StrEnum):
    """The values are stored, in the comments of verdicts."""

    FIBRILLATION = "possible VF"
    PAUSE = "pause"
    V_RUN = "ventricular run"
    AF = "AF"
    FASTEST = "fastest rate"
    SLOWEST = "slowest rate"
    S_RUN = "supraventricular run"
    COUPLET = "couplet"
    BIGEMINY = "bigeminy"
    ST = "ST episode"
    EVENT = "patient's event"


@dataclass(frozen=True, slots=True)
class Episode:
    kind: EpisodeKind
    start_s: float
    end_s: float
    value: float | None = None
    """The rate within it; for an ST episode, the largest deviation in microvolts."""
    beats: int = 0
    note: str = ""
    """The lead of an ST episode; what the patient reported."""

    @property
    def span(self) -> Span:
        return self.start_s, self.end_s

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


def find(findings: Findings, record: Record, annotations: Sequence[Annotation]) -> list[Episode]:
    """In time order. `findings` have people's corrections."""
    verdicts = corrections.by_people(record, annotations)
    found = [
        *(Episode(EpisodeKind.FIBRILLATION, *span) for span in findings.fibrillation_s),
        *(Episode(EpisodeKind.PAUSE, *span) for span in findings.pauses_s),
        *(_rated(EpisodeKind.AF, findings, span) for span in _af(findings, verdicts)),
        *_extremes(findings, verdicts),
        *_ectopy(findings),
        *_st(findings, verdicts),
        *_events(record, annotations),
    ]
    return sorted(found, key=lambda episode: episode.start_s)


def rates_bpm(findings: Findings) -> Floats:
    """Over the `RATE_BEATS` intervals from each beat on; NaN where one of them is unknown or rejected."""
    if len(findings.rr_s) <= RATE_BEATS:
        return np.empty(0)
    rr_s = np.where(spans.within(findings.beats_s - 0.1, findings.rejected_rates_s), np.nan, findings.rr_s)
    return np.asarray(60 * RATE_BEATS / np.convolve(rr_s[1:], np.ones(RATE_BEATS), "valid"))


def depends_on(mark: Annotation) -> bool:
    """False for marks that surely change no episode."""
    is_plain_acceptance = mark.label == changes.ACCEPTED and mark.comment not in (
        EpisodeKind.FASTEST,
        EpisodeKind.SLOWEST,
    )
    return not (is_plain_acceptance or mark.label == changes.STRIP)


def is_by_patient(mark: Annotation) -> bool:
    return (mark.author or "").casefold() == "patient"


def is_patients(mark: Annotation) -> bool:
    return mark.label != changes.REJECTED_EVENT and (is_by_patient(mark) or bool(_PRESSED.search(mark.label)))


def _rated(kind: EpisodeKind, findings: Findings, span: Span) -> Episode:
    inside = spans.members(findings.beats_s, (span[0] - 0.001, span[1] + 0.001))
    rr_s = findings.rr_s[inside][1:]
    rr_s = rr_s[~np.isnan(rr_s)]
    return Episode(kind, *span, 60 / float(rr_s.mean()) if len(rr_s) else None, inside.stop - inside.start)


def _af(findings: Findings, verdicts: Sequence[Annotation]) -> list[Span]:
    """One episode goes on through a few unreadable seconds."""
    breaks = spans.without(spans.joined(findings.af_episodes_s, _AF_BREAK_S), findings.readable_s)
    whole = spans.joined([*findings.af_episodes_s, *breaks])
    kept = spans.without(whole, corrections.spans_of(verdicts, changes.REJECTED_AF))
    starts_s = np.array([start_s + 0.005 for start_s, _ in findings.af_episodes_s])
    return [span for span in kept if len(starts_s[spans.members(starts_s, span)])]


def _extremes(findings: Findings, verdicts: Sequence[Annotation]) -> Iterator[Episode]:
    """A reader's own choice of the stretch stands, for as long as nothing elsewhere goes beyond it."""
    rates = rates_bpm(findings)
    for kind, sign in (
        ((EpisodeKind.FASTEST, 1), (EpisodeKind.SLOWEST, -1)) if np.isfinite(rates).any() else ()
    ):
        at = int(np.nanargmax(sign * rates))
        span = (float(findings.beats_s[at]), float(findings.beats_s[at + RATE_BEATS]))
        chosen = (
            _rated(kind, findings, (mark.time_s, mark.end_s))
            for mark in verdicts
            if (mark.label, mark.comment) == (changes.ACCEPTED, kind)
            and mark.end_s is not None
            and mark.time_s < span[1]
            and span[0] < mark.end_s
        )
        yield next((each for each in chosen if each.value), _rated(kind, findings, span))


def _ectopy(findings: Findings) -> Iterator[Episode]:
    for label in "VS":
        for run in findings.runs_s(label):
            if label == "V" or len(run) > 2:
                kind = (
                    EpisodeKind.S_RUN
                    if label == "S"
                    else EpisodeKind.V_RUN
                    if len(run) > 2
                    else EpisodeKind.COUPLET
                )
                first_s, last_s = float(run[0]), float(run[-1])
                yield Episode(kind, first_s, last_s, 60 * (len(run) - 1) / (last_s - first_s), len(run))
    is_v, is_known = findings.labels == "V", ~np.isnan(findings.rr_s)
    alternates = is_v[:-2] & ~is_v[1:-1] & is_v[2:] & is_known[1:-1] & is_known[2:]
    for parity in (0, 1):
        for first, stop in true_runs(alternates[parity::2]):
            if stop - first + 1 >= _LEAST_BIGEMINY:
                first_s, last_s = findings.beats_s[[parity + 2 * first, parity + 2 * stop]].tolist()
                yield Episode(EpisodeKind.BIGEMINY, first_s, last_s, None, stop - first + 1)


def _st(findings: Findings, verdicts: Sequence[Annotation]) -> Iterator[Episode]:
    marked, rejected = (corrections.spans_of(verdicts, label) for label in (changes.ST, changes.REJECTED_ST))
    found = spans.without(spans.joined([*st.episodes(findings), *marked]), rejected)
    deviations_uv = np.nan_to_num(st.deviations_uv(findings)) if found else findings.st_uv
    for span in found:
        if not (inside := deviations_uv[spans.members(findings.st_s, span)]).any():
            yield Episode(EpisodeKind.ST, *span)
            continue
        step, lead = np.unravel_index(np.abs(inside).argmax(), inside.shape)
        yield Episode(EpisodeKind.ST, *span, float(inside[step, lead]), note=list(findings.leads)[lead])


def _events(record: Record, annotations: Sequence[Annotation]) -> Iterator[Episode]:
    rejected = {round(mark.time_s, 2) for mark in annotations if mark.label == changes.REJECTED_EVENT}
    pressed = [(m.time_s, m.end_s, m.comment or m.label) for m in annotations if is_patients(m)]
    alarms = ((record.record_time_s(alarm.time), None, alarm.cause) for alarm in record.alarms)
    events = (
        Episode(EpisodeKind.EVENT, time_s, end_s or time_s, note=words)
        for time_s, end_s, words in (*pressed, *alarms)
        if time_s is not None and round(time_s, 2) not in rejected
    )
    # One that a reader has given an end is there twice.
    yield from {(round(e.start_s, 2), e.note): e for e in sorted(events, key=lambda e: e.end_s)}.values()
