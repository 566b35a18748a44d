"""The figures of a long recording's summary. All follow people's corrections."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.holter.episodes import Episode, EpisodeKind, rates_bpm
from rhms.analysis.spans import Span
from rhms.record import Measurement, Record

HOUR_S = 3600.0
_SEGMENT_S, _LEAST_NN = 300.0, 100
# Beyond these an interval between two normal beats is more likely a missed beat or an artefact.
_NN_S, _MOST_CHANGE = (0.3, 2.0), 0.2
_TIMES = "\N{MULTIPLICATION SIGN}"
_COUNTED = [kind for kind in EpisodeKind if kind not in (EpisodeKind.FASTEST, EpisodeKind.SLOWEST)]


@dataclass(frozen=True)
class Variability:
    """Of the intervals between normal beats, outside AF."""

    intervals: int
    sdnn_ms: float
    sdann_ms: float | None
    rmssd_ms: float
    pnn50: float


@dataclass(frozen=True)
class Period:
    """An hour of the clock, or the whole recording."""

    start_s: float
    analysable_s: float
    beats: int
    min_bpm: float | None
    mean_bpm: float | None
    max_bpm: float | None
    af_s: float
    ventricular: int
    supraventricular: int
    counts: Mapping[EpisodeKind, int]


@dataclass(frozen=True)
class Totals:
    whole: Period
    hours: Sequence[Period]
    af_burden: float | None
    longest: Mapping[EpisodeKind, Episode]
    fastest_v_run: Episode | None
    longest_rr: Span | None
    """The longest pause, or failing one the longest interval."""
    variability: Variability | None

    @classmethod
    def of(cls, findings: Findings, episodes: Sequence[Episode], record: Record) -> "Totals":
        signal, past_s = record.signal, record.past_midnight_s
        numbers = sorted(
            {
                number
                for start_s, end_s in signal.spans_s
                for number in range(
                    math.floor((start_s + past_s) / HOUR_S),
                    math.ceil((end_s + past_s) / HOUR_S - 1e-9),
                )
            }
        )
        period = _Periods(findings, episodes).of
        longest = {
            each.kind: each for each in sorted(episodes, key=lambda each: (each.beats, each.duration_s))
        }
        longest |= {
            e.kind: e for e in sorted(episodes, key=lambda e: e.duration_s) if e.kind is EpisodeKind.AF
        }
        whole = period(-math.inf, math.inf)
        return cls(
            replace(whole, start_s=signal.start_s),
            [period(n * HOUR_S - past_s, (n + 1) * HOUR_S - past_s) for n in numbers],
            findings.af_burden,
            longest,
            max(
                (e for e in episodes if e.kind is EpisodeKind.V_RUN), key=lambda e: e.value or 0, default=None
            ),
            _longest_rr(findings),
            variability(findings),
        )

    def for_report(self) -> tuple[Measurement, ...]:
        """The labels are stored."""
        whole, hrv, af = self.whole, self.variability, self.longest.get(EpisodeKind.AF)
        figures = (
            ("Analysable time", whole.analysable_s / 60, "min"),
            ("Minimum rate", whole.min_bpm and round(whole.min_bpm), "/min"),
            ("Mean rate", whole.mean_bpm and round(whole.mean_bpm), "/min"),
            ("Maximum rate", whole.max_bpm and round(whole.max_bpm), "/min"),
            ("AF burden", self.af_burden and 100 * self.af_burden, "%"),
            ("Longest AF", af.duration_s / 60 if af else None, "min"),
            ("Longest interval", self.longest_rr[1] - self.longest_rr[0] if self.longest_rr else None, "s"),
            ("Ventricular ectopics", whole.ventricular, "beats"),
            ("Supraventricular ectopics", whole.supraventricular, "beats"),
            *((kind[0].upper() + kind[1:], whole.counts.get(kind), _TIMES) for kind in _COUNTED),
            ("SDNN", round(hrv.sdnn_ms) if hrv else None, "ms"),
            ("RMSSD", round(hrv.rmssd_ms) if hrv else None, "ms"),
        )
        return tuple(
            Measurement(name, round(value, 1), unit) for name, value, unit in figures if value is not None
        )

    def are_in(self, saved: Sequence[Measurement]) -> bool:
        """A count of none is not saved."""
        return {each for each in saved if each.unit == _TIMES} <= set(self.for_report()) <= set(saved)


class _Periods:
    def __init__(self, findings: Findings, episodes: Sequence[Episode]) -> None:
        self._findings, self._episodes, self._rates = findings, episodes, rates_bpm(findings)
        self._starts_s = np.array([episode.start_s for episode in episodes])
        self._readable, self._af = (
            np.array(each).reshape(-1, 2) for each in (findings.readable_s, findings.af_episodes_s)
        )

    def of(self, start_s: float, end_s: float) -> Period:
        findings, beats = self._findings, spans.members(self._findings.beats_s, (start_s, end_s))
        rr_s, rates = (each[beats][~np.isnan(each[beats])] for each in (findings.rr_s, self._rates))
        inside = self._episodes[spans.members(self._starts_s, (start_s, end_s))]
        stated = {episode.kind: episode.value for episode in inside}
        return Period(
            start_s,
            float(np.diff(self._readable.clip(start_s, end_s)).sum()),
            beats.stop - beats.start,
            stated.get(EpisodeKind.SLOWEST) or (float(rates.min()) if len(rates) else None),
            60 / float(rr_s.mean()) if len(rr_s) >= 2 else None,
            stated.get(EpisodeKind.FASTEST) or (float(rates.max()) if len(rates) else None),
            float(np.diff(self._af.clip(start_s, end_s)).sum()),
            int(np.count_nonzero(findings.labels[beats] == "V")),
            int(np.count_nonzero(findings.labels[beats] == "S")),
            Counter(episode.kind for episode in inside),
        )


def variability(findings: Findings) -> Variability | None:
    rr_s, is_sinus = (
        findings.rr_s,
        (findings.labels == "N") & ~spans.within(findings.beats_s, findings.af_episodes_s),
    )
    is_nn = is_sinus & np.roll(is_sinus, 1) & (rr_s >= _NN_S[0]) & (rr_s <= _NN_S[1])
    is_nn &= ~(np.roll(is_nn, 1) & (np.abs(rr_s / np.roll(rr_s, 1) - 1) > _MOST_CHANGE))
    changes_ms = 1000 * np.diff(rr_s)[is_nn[1:] & is_nn[:-1]]
    if len(changes_ms) < _LEAST_NN:
        return None
    nn_ms, times_s = 1000 * rr_s[is_nn], findings.beats_s[is_nn]
    segments = ((times_s - times_s[0]) // _SEGMENT_S).astype(np.intp)
    counts = np.bincount(segments)
    means_ms = np.bincount(segments, nn_ms)[counts >= _LEAST_NN] / counts[counts >= _LEAST_NN]
    return Variability(
        len(nn_ms),
        float(nn_ms.std(ddof=1)),
        float(means_ms.std(ddof=1)) if len(means_ms) > 2 else None,
        float(np.sqrt(np.mean(changes_ms**2))),
        float(np.mean(np.abs(changes_ms) > 50)),
    )


def _longest_rr(findings: Findings) -> Span | None:
    if findings.pauses_s:
        return spans.longest(findings.pauses_s)
    if np.isnan(findings.rr_s).all():
        return None
    at = int(np.nanargmax(findings.rr_s))
    return float(findings.beats_s[at - 1]), float(findings.beats_s[at])
