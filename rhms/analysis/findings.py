"""What the detectors found in a signal, before anything is made of it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rhms.analysis import spans
from rhms.analysis.morphology import median
from rhms.analysis.rhythm import rr_timing
from rhms.analysis.signal.resampling import Indices, Singles
from rhms.analysis.signal.unreadable import PAUSE_S, UnreadableCause
from rhms.analysis.spans import Span
from rhms.record import Floats, MedianBeat, WaveBoundaries
from rhms.record.samples import true_runs

Labels = NDArray[np.str_]
"""AAMI's classes: Normal, Supraventricular, Ventricular, Fusion, and Q for paced."""

NO_FAMILY = -1


@dataclass(frozen=True, eq=False)
class Findings:
    """Times count from the start of the record."""

    beats_s: Floats
    labels: Labels
    families: Indices
    """Beats of one shape share a number. The commonest shape is 0."""
    readable_s: Sequence[Span]
    """The unbroken stretches that were analysed."""
    faults_s: Mapping[UnreadableCause, Sequence[Span]]
    af_episodes_s: Sequence[Span]
    fibrillation_s: Sequence[Span]
    """Where noise may be ventricular flutter or fibrillation."""
    leads: Mapping[str, float]
    """Those that were looked at, each with the share of the beats at which it could be read."""
    whole_median: MedianBeat | None = None
    """With the boundaries as detected, and with as much of its neighbours as its window holds."""
    median_beats_s: Floats = field(default_factory=lambda: np.empty(0))
    """The beats that it was made from."""
    moved_ms: Mapping[str, int] = field(default_factory=dict)
    """The boundaries that a person has set, by their names in `WaveBoundaries`."""
    rejected_rates_s: Sequence[Span] = ()
    """Where a person has said that the rate is not the fastest or the slowest."""
    wave_score: float | None = None
    """The SVM's chance that the ECG is abnormal."""
    templates: Singles = field(default_factory=lambda: np.empty(0, np.float32))
    """The shape of each family, so that beats that come later can join them."""
    st_s: Floats = field(default_factory=lambda: np.empty(0))
    st_uv: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """For each time of `st_s` and each lead: the ST level around it, or NaN."""

    @cached_property
    def covered_s(self) -> list[Span]:
        """All that was looked at."""
        return spans.joined([*self.readable_s, *self.unreadable_s])

    @property
    def analysed_s(self) -> float:
        return round(spans.total_s(self.covered_s), 3)

    @cached_property
    def rr_s(self) -> Floats:
        return rr_timing.intervals_s(self.beats_s, self.readable_s)

    @property
    def following_s(self) -> Floats:
        """The interval that starts at each beat, as a new array."""
        return np.append(self.rr_s, np.nan)[1:]

    @cached_property
    def unreadable_s(self) -> list[Span]:
        return spans.joined(span for each in self.faults_s.values() for span in each)

    @property
    def usable_leads(self) -> list[str]:
        return [lead for lead, share in self.leads.items() if share >= 0.5]

    @cached_property
    def pauses_s(self) -> list[Span]:
        """Readable stretches with no beat, also at the start or the end of one."""
        pauses: list[Span] = []
        for span in self.readable_s:
            edges = np.r_[span[0], self.beats_s[spans.members(self.beats_s, span)], span[1]]
            pauses += [
                (float(edges[i]), float(edges[i + 1])) for i in np.flatnonzero(np.diff(edges) > PAUSE_S)
            ]
        return pauses

    @cached_property
    def heart_rate_bpm(self) -> float | None:
        known = self.rr_s[~np.isnan(self.rr_s)]
        return 60 / float(known.mean()) if len(known) >= 2 else None

    @property
    def room_s(self) -> float:
        """How far the median beat's neighbours are: the mean RR, or 2 s if there is none."""
        return 60 / (self.heart_rate_bpm or 30)

    @property
    def centre_s(self) -> float:
        """Where the median beat lies in its window."""
        return (self.whole_median and self.whole_median.fiducial_s) or 0.0

    @cached_property
    def af_burden(self) -> float | None:
        """The share of the readable time that is AF."""
        return (
            spans.total_s(self.af_episodes_s) / spans.total_s(self.readable_s)
            if self.heart_rate_bpm
            else None
        )

    @property
    def is_in_af(self) -> bool:
        return (self.af_burden or 0) > 0.5

    @cached_property
    def boundaries(self) -> WaveBoundaries:
        """The ones that count. A detected one that is out of order with a person's gives way."""
        detected = self.whole_median.boundaries if self.whole_median else WaveBoundaries()
        places = asdict(detected) | dict(self.moved_ms)
        order = list(places)
        for name, at_ms in self.moved_ms.items():
            for other in (each for each in order if each not in self.moved_ms and places[each] is not None):
                side = 1 if order.index(other) > order.index(name) else -1
                places[other] = at_ms + side * max(
                    side * (places[other] - at_ms), abs(order.index(other) - order.index(name))
                )
        edges = WaveBoundaries(**places)
        # In AF, what looks like a P wave is none.
        return replace(edges, p_onset_ms=None, p_end_ms=None) if self.is_in_af else edges

    @cached_property
    def median_beat(self) -> MedianBeat | None:
        """The one to draw."""
        if self.whole_median is None:
            return None
        return median.trimmed(replace(self.whole_median, boundaries=self.boundaries), self.room_s)

    def count(self, label: str) -> int:
        return int(np.count_nonzero(self.labels == label))

    def runs_s(self, label: str) -> list[Floats]:
        """The times of each run of two or more such beats."""
        is_one = self.labels == label
        follows = is_one[1:] & is_one[:-1] & ~np.isnan(self.rr_s[1:])
        return [self.beats_s[first : stop + 1] for first, stop in true_runs(follows)]
