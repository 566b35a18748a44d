"""Lists the episodes that the reader of a Holter steps through."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from rhms.analysis import corrections, spans
from rhms.analysis.findings import MIN_RUN_BEATS, Findings
from rhms.analysis.morphology import st
from rhms.analysis.spans import Span
from rhms.record import Annotation, Floats, Record, changes
from rhms.record.samples import true_runs

EXTREME_RATE_BEATS = 8
"""The fastest and the slowest rate are means over this many intervals."""

_MIN_BIGEMINY_PVCS = 3
# An episode of AF goes on through an unreadable stretch of up to this length.
_MAX_AF_BREAK_S = 20.0
# These allow for times that were rounded when they were stored.
_BEAT_TOLERANCE_S = 0.001
_AF_START_TOLERANCE_S = 0.005
_EVENT_TIME_DECIMALS = 2
# An interval is rejected if the moment this long before its end is.
_BEFORE_INTERVAL_END_S = 0.1
_PATIENT_EVENT_LABEL = re.compile(r"event|button|symptom|diary", re.IGNORECASE)


class EpisodeKind(StrEnum):
    """Lists the kinds of episode, in the order in which they are shown.

    The values are stored, in the comments of the annotations that accept episodes, and are never reworded.
    """

    POSSIBLE_VF = "possible VF"
    PAUSE = "pause"
    VENTRICULAR_RUN = "ventricular run"
    AF = "AF"
    FASTEST_RATE = "fastest rate"
    SLOWEST_RATE = "slowest rate"
    SUPRAVENTRICULAR_RUN = "supraventricular run"
    COUPLET = "couplet"
    BIGEMINY = "bigeminy"
    ST = "ST episode"
    PATIENT_EVENT = "patient's event"


@dataclass(frozen=True, slots=True)
class Episode:
    """Describes one stretch of a Holter that its reader should look at."""

    kind: EpisodeKind
    start_s: float
    end_s: float
    value: float | None = None
    """This is the rate in bpm or, for an ST episode, the largest deviation in microvolts."""
    beat_count: int = 0
    note: str = ""
    """This is the lead of an ST episode, or what the patient reported."""

    @property
    def span(self) -> Span:
        return self.start_s, self.end_s

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


def find_episodes(findings: Findings, record: Record, annotations: Sequence[Annotation]) -> list[Episode]:
    """Return all the episodes in time order. `findings` must already have people's corrections."""
    readers_marks = corrections.annotations_by_people(record, annotations)
    episodes = [
        *(Episode(EpisodeKind.POSSIBLE_VF, *span) for span in findings.possible_vf_s),
        *(Episode(EpisodeKind.PAUSE, *span) for span in findings.pauses_s),
        *_af_episodes(findings, readers_marks),
        *_extreme_rates(findings, readers_marks),
        *_ectopic_runs(findings),
        *_bigeminy(findings),
        *_st_episodes(findings, readers_marks),
        *_patient_events(record, annotations),
    ]
    return sorted(episodes, key=lambda episode: episode.start_s)


def rates_bpm(findings: Findings) -> Floats:
    """Return the rate over the next eight intervals from each beat, or NaN if one is unknown or rejected."""
    if len(findings.rr_s) <= EXTREME_RATE_BEATS:
        return np.empty(0)
    is_rejected = spans.is_within(findings.beats_s - _BEFORE_INTERVAL_END_S, findings.rejected_rates_s)
    rr_s = np.where(is_rejected, np.nan, findings.rr_s)
    durations_s = np.convolve(rr_s[1:], np.ones(EXTREME_RATE_BEATS), "valid")
    return np.asarray(60 * EXTREME_RATE_BEATS / durations_s)


def can_change_episodes(mark: Annotation) -> bool:
    """Return False for an annotation that surely changes no episode."""
    if mark.label == changes.ACCEPTED:
        # Accepting an extreme rate also chooses its beats.
        return mark.comment in (EpisodeKind.FASTEST_RATE, EpisodeKind.SLOWEST_RATE)
    return mark.label != changes.REPORT_STRIP


def is_by_patient(mark: Annotation) -> bool:
    return (mark.author or "").casefold() == "patient"


def _is_patient_event(mark: Annotation) -> bool:
    if mark.label == changes.REJECTED_EVENT:
        return False
    return is_by_patient(mark) or bool(_PATIENT_EVENT_LABEL.search(mark.label))


def _episode_with_rate(kind: EpisodeKind, findings: Findings, span: Span) -> Episode:
    start_s, end_s = span
    beats = spans.slice_within(findings.beats_s, (start_s - _BEAT_TOLERANCE_S, end_s + _BEAT_TOLERANCE_S))
    rr_s = findings.rr_s[beats][1:]
    rr_s = rr_s[~np.isnan(rr_s)]
    rate_bpm = 60 / float(rr_s.mean()) if len(rr_s) else None
    return Episode(kind, start_s, end_s, rate_bpm, beats.stop - beats.start)


def _af_episodes(findings: Findings, readers_marks: Sequence[Annotation]) -> Iterator[Episode]:
    """Yield the episodes of AF, each of which goes on through a few unreadable seconds."""
    breaks_s = spans.subtract(spans.union(findings.af_episodes_s, _MAX_AF_BREAK_S), findings.readable_s)
    with_breaks_s = spans.union([*findings.af_episodes_s, *breaks_s])
    rejected_s = corrections.spans_with_label(readers_marks, changes.REJECTED_AF)
    af_starts_s = np.array([start_s + _AF_START_TOLERANCE_S for start_s, _ in findings.af_episodes_s])
    for span in spans.subtract(with_breaks_s, rejected_s):
        # A rejection can leave a break over, with no AF in it.
        if len(af_starts_s[spans.slice_within(af_starts_s, span)]):
            yield _episode_with_rate(EpisodeKind.AF, findings, span)


def _extreme_rates(findings: Findings, readers_marks: Sequence[Annotation]) -> Iterator[Episode]:
    rates = rates_bpm(findings)
    if np.isfinite(rates).any():
        yield _extreme_rate(EpisodeKind.FASTEST_RATE, int(np.nanargmax(rates)), findings, readers_marks)
        yield _extreme_rate(EpisodeKind.SLOWEST_RATE, int(np.nanargmin(rates)), findings, readers_marks)


def _extreme_rate(
    kind: EpisodeKind, first_beat: int, findings: Findings, readers_marks: Sequence[Annotation]
) -> Episode:
    """Return the episode that starts at `first_beat`, or a reader's own choice of beats that overlaps it.

    So the reader's choice stands for as long as nothing elsewhere goes beyond it.
    """
    start_s = float(findings.beats_s[first_beat])
    end_s = float(findings.beats_s[first_beat + EXTREME_RATE_BEATS])
    for mark in readers_marks:
        if mark.label != changes.ACCEPTED or mark.comment != kind or mark.end_s is None:
            continue
        if mark.time_s < end_s and start_s < mark.end_s:
            chosen = _episode_with_rate(kind, findings, (mark.time_s, mark.end_s))
            if chosen.value:
                return chosen
    return _episode_with_rate(kind, findings, (start_s, end_s))


def _ectopic_runs(findings: Findings) -> Iterator[Episode]:
    for run_s in findings.runs_s("V"):
        kind = EpisodeKind.VENTRICULAR_RUN if len(run_s) >= MIN_RUN_BEATS else EpisodeKind.COUPLET
        yield _run_episode(kind, run_s)
    for run_s in findings.runs_s("S"):
        if len(run_s) >= MIN_RUN_BEATS:
            yield _run_episode(EpisodeKind.SUPRAVENTRICULAR_RUN, run_s)


def _run_episode(kind: EpisodeKind, beats_s: Floats) -> Episode:
    start_s = float(beats_s[0])
    end_s = float(beats_s[-1])
    rate_bpm = 60 * (len(beats_s) - 1) / (end_s - start_s)
    return Episode(kind, start_s, end_s, rate_bpm, len(beats_s))


def _bigeminy(findings: Findings) -> Iterator[Episode]:
    is_pvc = findings.labels == "V"
    has_rr = ~np.isnan(findings.rr_s)
    # A cycle is a PVC, another beat and a PVC, with nothing unreadable between them.
    starts_cycle = is_pvc[:-2] & ~is_pvc[1:-1] & is_pvc[2:] & has_rr[1:-1] & has_rr[2:]
    # The PVCs of one episode are all even beats, or all odd ones.
    for parity in (0, 1):
        beats_s = findings.beats_s[parity::2]
        for first, last in true_runs(starts_cycle[parity::2]):
            pvc_count = last - first + 1
            if pvc_count >= _MIN_BIGEMINY_PVCS:
                yield Episode(
                    EpisodeKind.BIGEMINY, float(beats_s[first]), float(beats_s[last]), beat_count=pvc_count
                )


def _st_episodes(findings: Findings, readers_marks: Sequence[Annotation]) -> Iterator[Episode]:
    marked_s = corrections.spans_with_label(readers_marks, changes.ST_EPISODE)
    rejected_s = corrections.spans_with_label(readers_marks, changes.REJECTED_ST)
    episodes_s = spans.subtract(spans.union([*st.find_episodes(findings), *marked_s]), rejected_s)
    if not episodes_s:
        return
    deviations_uv = np.nan_to_num(st.deviations_uv(findings))
    leads = list(findings.leads)
    for span in episodes_s:
        episode_uv = deviations_uv[spans.slice_within(findings.st_times_s, span)]
        if episode_uv.any():
            step, lead = np.unravel_index(np.abs(episode_uv).argmax(), episode_uv.shape)
            yield Episode(EpisodeKind.ST, *span, value=float(episode_uv[step, lead]), note=leads[lead])
        else:
            yield Episode(EpisodeKind.ST, *span)


def _patient_events(record: Record, annotations: Sequence[Annotation]) -> list[Episode]:
    """Return what the patient marked and the device's alarms, less the events that a reader has rejected."""
    events = []
    for mark in filter(_is_patient_event, annotations):
        end_s = mark.end_s or mark.time_s
        events.append(Episode(EpisodeKind.PATIENT_EVENT, mark.time_s, end_s, note=mark.comment or mark.label))
    for alarm in record.alarms:
        time_s = record.record_time_s(alarm.time)
        if time_s is not None:
            events.append(Episode(EpisodeKind.PATIENT_EVENT, time_s, time_s, note=alarm.cause))

    rejections = [mark for mark in annotations if mark.label == changes.REJECTED_EVENT]
    rejected_s = {round(mark.time_s, _EVENT_TIME_DECIMALS) for mark in rejections}
    # An event to which a reader has given an end is there twice. The one that ends later is kept.
    unique_events = {}
    for event in sorted(events, key=lambda event: event.end_s):
        start_s = round(event.start_s, _EVENT_TIME_DECIMALS)
        if start_s not in rejected_s:
            unique_events[start_s, event.note] = event
    return list(unique_events.values())
