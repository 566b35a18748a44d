"""Adds up the totals of a Holter's summary. All of them follow people's corrections."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.holter.episodes import Episode, EpisodeKind, rates_bpm
from rhms.analysis.holter.total_codes import COUNT_UNIT, EPISODE_COUNT_CODES, STORED_TOTALS, TotalCode
from rhms.analysis.spans import Span
from rhms.record import Floats, Measurement, Record

HOUR_S = 3600.0
# Without this, a rounding error would add an empty hour to a recording that ends on the hour.
_HOUR_TOLERANCE = 1e-9

# Beyond these limits, an interval between two normal beats is more likely a missed beat or an artefact.
_MIN_NN_S = 0.3
_MAX_NN_S = 2.0
_MAX_NN_CHANGE_SHARE = 0.2

_MIN_NN_INTERVALS = 100
_SDANN_SEGMENT_S = 300.0
_MIN_SDANN_SEGMENTS = 3
_PNN50_CHANGE_MS = 50


@dataclass(frozen=True)
class Variability:
    """Holds the heart rate variability of the NN intervals: those between normal beats, outside AF."""

    intervals: int
    sdnn_ms: float
    sdann_ms: float | None
    rmssd_ms: float
    pnn50: float


@dataclass(frozen=True)
class PeriodTotals:
    """Holds the totals of one hour of the clock, or of the whole recording."""

    start_s: float
    analysable_s: float
    beat_count: int
    min_bpm: float | None
    mean_bpm: float | None
    max_bpm: float | None
    af_s: float
    pvc_count: int
    pac_count: int
    episode_counts: Mapping[EpisodeKind, int]


@dataclass(frozen=True)
class Totals:
    """Holds every figure of a Holter's summary, for the whole recording and hour by hour."""

    whole: PeriodTotals
    hours: Sequence[PeriodTotals]
    af_burden: float | None
    longest: Mapping[EpisodeKind, Episode]
    fastest_ventricular_run: Episode | None
    longest_rr: Span | None
    """This is the longest pause or, if there is no pause, the longest RR interval."""
    variability: Variability | None

    @classmethod
    def of(cls, findings: Findings, episodes: Sequence[Episode], record: Record) -> "Totals":
        counter = _PeriodCounter(findings, episodes)
        whole = counter.count(-math.inf, math.inf)
        ventricular_runs = [episode for episode in episodes if episode.kind is EpisodeKind.VENTRICULAR_RUN]
        return cls(
            whole=replace(whole, start_s=record.signal.start_s),
            hours=[counter.count(start_s, end_s) for start_s, end_s in _clock_hours(record)],
            af_burden=findings.af_burden,
            longest=_longest_of_each_kind(episodes),
            fastest_ventricular_run=max(ventricular_runs, key=lambda run: run.value or 0, default=None),
            longest_rr=_longest_rr(findings),
            variability=variability(findings),
        )

    def by_code(self) -> dict[TotalCode, float]:
        """Return the totals that a report keeps, each in its unit of `STORED_TOTALS`.

        A total that could not be measured is left out, and so is a count of no episodes.
        """
        whole = self.whole
        values = {TotalCode.ANALYSABLE_TIME: whole.analysable_s / 60}
        rates = {
            TotalCode.MIN_RATE: whole.min_bpm,
            TotalCode.MEAN_RATE: whole.mean_bpm,
            TotalCode.MAX_RATE: whole.max_bpm,
        }
        for code, rate_bpm in rates.items():
            if rate_bpm is not None:
                values[code] = round(rate_bpm)
        if self.af_burden is not None:
            values[TotalCode.AF_BURDEN] = 100 * self.af_burden
        if longest_af := self.longest.get(EpisodeKind.AF):
            values[TotalCode.LONGEST_AF] = longest_af.duration_s / 60
        if self.longest_rr:
            start_s, end_s = self.longest_rr
            values[TotalCode.LONGEST_RR] = end_s - start_s
        values[TotalCode.PVC_COUNT] = whole.pvc_count
        values[TotalCode.PAC_COUNT] = whole.pac_count
        for kind, code in EPISODE_COUNT_CODES.items():
            if kind in whole.episode_counts:
                values[code] = whole.episode_counts[kind]
        if self.variability:
            values[TotalCode.SDNN] = round(self.variability.sdnn_ms)
            values[TotalCode.RMSSD] = round(self.variability.rmssd_ms)
        return {code: round(value, 1) for code, value in values.items()}

    def for_report(self) -> tuple[Measurement, ...]:
        """Return the totals as a signed report stores them."""
        return tuple(
            Measurement(STORED_TOTALS[code].label, value, STORED_TOTALS[code].unit)
            for code, value in self.by_code().items()
        )

    def are_saved_in(self, saved: Sequence[Measurement]) -> bool:
        """Return whether a report's measurements hold exactly these totals, among any others."""
        current = set(self.for_report())
        # A count of no episodes is not stored, so a saved count that is not current has fallen to zero.
        saved_counts = {measurement for measurement in saved if measurement.unit == COUNT_UNIT}
        return saved_counts.issubset(current) and current.issubset(saved)


class _PeriodCounter:
    """Counts the totals of any period, from arrays that it prepares once for all the hours."""

    def __init__(self, findings: Findings, episodes: Sequence[Episode]) -> None:
        self._findings = findings
        self._episodes = episodes
        self._episode_starts_s = np.array([episode.start_s for episode in episodes])
        self._rates_bpm = rates_bpm(findings)
        self._readable_s = np.array(findings.readable_s).reshape(-1, 2)
        self._af_s = np.array(findings.af_episodes_s).reshape(-1, 2)

    def count(self, start_s: float, end_s: float) -> PeriodTotals:
        findings = self._findings
        beats = spans.slice_within(findings.beats_s, (start_s, end_s))
        rr_s = _without_nan(findings.rr_s[beats])
        rates = _without_nan(self._rates_bpm[beats])
        episodes = self._episodes[spans.slice_within(self._episode_starts_s, (start_s, end_s))]

        min_bpm = float(rates.min()) if len(rates) else None
        max_bpm = float(rates.max()) if len(rates) else None
        # The episodes of the extreme rates come first, because a reader may have chosen their beats.
        episode_values = {episode.kind: episode.value for episode in episodes}
        return PeriodTotals(
            start_s=start_s,
            analysable_s=_seconds_between(self._readable_s, start_s, end_s),
            beat_count=beats.stop - beats.start,
            min_bpm=episode_values.get(EpisodeKind.SLOWEST_RATE) or min_bpm,
            mean_bpm=60 / float(rr_s.mean()) if len(rr_s) >= 2 else None,
            max_bpm=episode_values.get(EpisodeKind.FASTEST_RATE) or max_bpm,
            af_s=_seconds_between(self._af_s, start_s, end_s),
            pvc_count=int(np.count_nonzero(findings.labels[beats] == "V")),
            pac_count=int(np.count_nonzero(findings.labels[beats] == "S")),
            episode_counts=Counter(episode.kind for episode in episodes),
        )


def variability(findings: Findings) -> Variability | None:
    """Return the heart rate variability, or None if there are too few NN intervals."""
    rr_s = findings.rr_s
    is_sinus = (findings.labels == "N") & ~spans.is_within(findings.beats_s, findings.af_episodes_s)
    is_nn = is_sinus & np.roll(is_sinus, 1) & (rr_s >= _MIN_NN_S) & (rr_s <= _MAX_NN_S)
    is_sudden_change = np.abs(rr_s / np.roll(rr_s, 1) - 1) > _MAX_NN_CHANGE_SHARE
    is_nn &= ~(np.roll(is_nn, 1) & is_sudden_change)

    changes_ms = 1000 * np.diff(rr_s)[is_nn[1:] & is_nn[:-1]]
    if len(changes_ms) < _MIN_NN_INTERVALS:
        return None
    nn_ms = 1000 * rr_s[is_nn]
    return Variability(
        intervals=len(nn_ms),
        sdnn_ms=float(nn_ms.std(ddof=1)),
        sdann_ms=_sdann_ms(nn_ms, findings.beats_s[is_nn]),
        rmssd_ms=float(np.sqrt(np.mean(changes_ms**2))),
        pnn50=float(np.mean(np.abs(changes_ms) > _PNN50_CHANGE_MS)),
    )


def _sdann_ms(nn_ms: Floats, times_s: Floats) -> float | None:
    """Return the standard deviation of the mean NN interval of each five minutes."""
    segments = ((times_s - times_s[0]) // _SDANN_SEGMENT_S).astype(np.intp)
    counts = np.bincount(segments)
    has_enough = counts >= _MIN_NN_INTERVALS
    means_ms = np.bincount(segments, nn_ms)[has_enough] / counts[has_enough]
    return float(means_ms.std(ddof=1)) if len(means_ms) >= _MIN_SDANN_SEGMENTS else None


def _clock_hours(record: Record) -> list[Span]:
    """Return each hour of the clock in which something was recorded, in the record's own time."""
    past_midnight_s = record.start_time_of_day_s
    hours: set[int] = set()
    for start_s, end_s in record.signal.spans_s:
        first = math.floor((start_s + past_midnight_s) / HOUR_S)
        stop = math.ceil((end_s + past_midnight_s) / HOUR_S - _HOUR_TOLERANCE)
        hours.update(range(first, stop))
    return [
        (hour * HOUR_S - past_midnight_s, (hour + 1) * HOUR_S - past_midnight_s) for hour in sorted(hours)
    ]


def _longest_of_each_kind(episodes: Sequence[Episode]) -> dict[EpisodeKind, Episode]:
    """Return the episode of each kind that has the most beats; for AF, the one that lasts longest."""
    # The last of each kind stays in the dictionary.
    by_beats = sorted(episodes, key=lambda episode: (episode.beat_count, episode.duration_s))
    longest = {episode.kind: episode for episode in by_beats}
    af_episodes = [episode for episode in episodes if episode.kind is EpisodeKind.AF]
    if af_episodes:
        longest[EpisodeKind.AF] = max(reversed(af_episodes), key=lambda episode: episode.duration_s)
    return longest


def _longest_rr(findings: Findings) -> Span | None:
    if findings.pauses_s:
        return spans.longest(findings.pauses_s)
    if np.isnan(findings.rr_s).all():
        return None
    beat = int(np.nanargmax(findings.rr_s))
    return float(findings.beats_s[beat - 1]), float(findings.beats_s[beat])


def _seconds_between(spans_s: Floats, start_s: float, end_s: float) -> float:
    """Return how much of the spans, which are the rows of `spans_s`, lies between the two times."""
    return float(np.diff(spans_s.clip(start_s, end_s)).sum())


def _without_nan(values: Floats) -> Floats:
    return values[~np.isnan(values)]
