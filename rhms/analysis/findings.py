"""Defines `Findings`: what the detectors found in a signal, before it is interpreted."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rhms.analysis import spans
from rhms.analysis.morphology import median
from rhms.analysis.rhythm import rr_timing
from rhms.analysis.signal.resampling import Float32Array, Indices
from rhms.analysis.signal.unreadable import PAUSE_S, UnreadableCause
from rhms.analysis.spans import Span
from rhms.record import Floats, MedianBeat, WaveBoundaries
from rhms.record.reversal import Reversal
from rhms.record.samples import true_runs

Labels = NDArray[np.str_]
"""Each beat has one of AAMI's classes: N for normal, S for a PAC, V for a PVC, F for fusion, Q for paced."""

CONDUCTED_LABELS = ("N", "S", "Q")
"""These are the beats that do not arise in the ventricles by themselves."""
NON_ECTOPIC_LABELS = ("N", "Q")

NO_TEMPLATE = -1
"""This is the template number of a beat that belongs to no template."""

MIN_RUN_BEATS = 3
"""This many ectopic beats in a row are reported as a run, in the statements and in a Holter's episodes."""

_MIN_USABLE_LEAD_SHARE = 0.5
_MIN_MOSTLY_AF_SHARE = 0.5
_FALLBACK_RATE_BPM = 30


@dataclass(frozen=True, eq=False)
class Findings:
    """Holds the beats, the episodes and the median beat of one signal, and what could not be read.

    Times count from the start of the record.
    """

    beats_s: Floats
    labels: Labels
    template_numbers: Indices
    """Each beat has the number of its template. The commonest template is 0."""
    readable_s: Sequence[Span]
    """These are the unbroken stretches that were analysed."""
    unreadable_by_cause_s: Mapping[UnreadableCause, Sequence[Span]]
    """These stretches were left out, because no lead could be read."""
    af_episodes_s: Sequence[Span]
    possible_vf_s: Sequence[Span]
    """Here, what looks like noise may be ventricular flutter or fibrillation."""
    leads: Mapping[str, float]
    """Each lead that was analysed has the share of the beats at which it could be read."""
    untrimmed_median: MedianBeat | None = None
    """This median beat has the boundaries as detected, and as much of its neighbours as its window holds."""
    median_beats_s: Floats = field(default_factory=lambda: np.empty(0))
    """The median beat was made from these beats."""
    corrected_boundaries_ms: Mapping[str, int] = field(default_factory=dict)
    """A person has set these boundaries, which go by their names in `WaveBoundaries`."""
    rejected_rates_s: Sequence[Span] = ()
    """A person has said that the rate in these spans is not the fastest or the slowest."""
    reversal: Reversal = Reversal.NONE
    """A person has said that these electrodes were exchanged, and the findings are corrected for that."""
    svm_score: float | None = None
    """This is the SVM's probability that the ECG is abnormal."""
    template_windows: Float32Array = field(default_factory=lambda: np.empty(0, np.float32))
    """The shape of each template is kept, so that beats that are recorded later can join it."""
    st_times_s: Floats = field(default_factory=lambda: np.empty(0))
    """The ST trend has a row for each of these times."""
    st_uv: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """The ST trend holds the ST level around each of its times in each lead, or NaN."""

    @cached_property
    def analysed_spans_s(self) -> list[Span]:
        """Return all that was analysed, whether or not it could be read."""
        return spans.union([*self.readable_s, *self.unreadable_s])

    @property
    def analysed_s(self) -> float:
        """Return how many seconds were analysed, whether or not they could be read."""
        return round(spans.total_s(self.analysed_spans_s), 3)

    @cached_property
    def rr_s(self) -> Floats:
        """Return the RR interval that ends at each beat, or NaN where it is not known."""
        return rr_timing.intervals_s(self.beats_s, self.readable_s)

    @property
    def next_rr_s(self) -> Floats:
        """Return the RR interval that starts at each beat, as a new array."""
        return np.append(self.rr_s, np.nan)[1:]

    @cached_property
    def unreadable_s(self) -> list[Span]:
        return spans.union(chain.from_iterable(self.unreadable_by_cause_s.values()))

    @property
    def usable_leads(self) -> list[str]:
        return [lead for lead, share in self.leads.items() if share >= _MIN_USABLE_LEAD_SHARE]

    @cached_property
    def pauses_s(self) -> list[Span]:
        """Return the long spans with no beat, including those at either end of a readable stretch."""
        pauses_s = []
        for start_s, end_s in self.readable_s:
            beats_s = self.beats_s[spans.slice_within(self.beats_s, (start_s, end_s))]
            edges_s = np.r_[start_s, beats_s, end_s]
            for index in np.flatnonzero(np.diff(edges_s) > PAUSE_S):
                pauses_s.append((float(edges_s[index]), float(edges_s[index + 1])))
        return pauses_s

    @cached_property
    def heart_rate_bpm(self) -> float | None:
        """Return the mean rate, or None if fewer than two RR intervals are known."""
        known_rr_s = self.rr_s[~np.isnan(self.rr_s)]
        return 60 / float(known_rr_s.mean()) if len(known_rr_s) >= 2 else None

    @property
    def mean_rr_s(self) -> float:
        """Return how far away the median beat's neighbours are: the mean RR, or 2 s if there is none."""
        return 60 / (self.heart_rate_bpm or _FALLBACK_RATE_BPM)

    @property
    def median_fiducial_s(self) -> float:
        """Return where the median beat's QRS lies in its window."""
        if self.untrimmed_median is None:
            return 0.0
        return self.untrimmed_median.fiducial_s or 0.0

    @cached_property
    def af_burden(self) -> float | None:
        """Return the share of the readable time that is AF."""
        if not self.heart_rate_bpm:
            return None
        return spans.total_s(self.af_episodes_s) / spans.total_s(self.readable_s)

    @property
    def is_in_af(self) -> bool:
        """Return whether most of the readable time is AF."""
        return (self.af_burden or 0) > _MIN_MOSTLY_AF_SHARE

    @cached_property
    def boundaries(self) -> WaveBoundaries:
        """Return the wave boundaries that count: the detected ones, with people's corrections."""
        detected = self.untrimmed_median.boundaries if self.untrimmed_median else WaveBoundaries()
        boundaries = _with_corrected_boundaries(detected, self.corrected_boundaries_ms)
        if self.is_in_af:
            # In AF, what looks like a P wave is none.
            return replace(boundaries, p_onset_ms=None, p_end_ms=None)
        return boundaries

    @cached_property
    def median_beat(self) -> MedianBeat | None:
        """Return the median beat to draw: without its neighbours, and with the boundaries that count."""
        if self.untrimmed_median is None:
            return None
        return median.trim_neighbours(
            replace(self.untrimmed_median, boundaries=self.boundaries), self.mean_rr_s
        )

    def count(self, label: str) -> int:
        """Return the number of beats of one class."""
        return int(np.count_nonzero(self.labels == label))

    def runs_s(self, label: str) -> list[Floats]:
        """Return the beat times of each run of two or more beats of one class."""
        has_label = self.labels == label
        continues_run = has_label[1:] & has_label[:-1] & ~np.isnan(self.rr_s[1:])
        return [self.beats_s[first : last + 1] for first, last in true_runs(continues_run)]


def _with_corrected_boundaries(detected: WaveBoundaries, corrected_ms: Mapping[str, int]) -> WaveBoundaries:
    """Set the boundaries that a person has corrected. A detected one that is then out of order gives way."""
    times_ms = asdict(detected) | dict(corrected_ms)
    names = list(times_ms)
    for corrected_name, corrected_time_ms in corrected_ms.items():
        for name in names:
            if name in corrected_ms or times_ms[name] is None:
                continue
            # It keeps 1 ms away for each place that lies between the two in their order.
            places_later = names.index(name) - names.index(corrected_name)
            limit_ms = corrected_time_ms + places_later
            if places_later > 0:
                times_ms[name] = max(times_ms[name], limit_ms)
            else:
                times_ms[name] = min(times_ms[name], limit_ms)
    return WaveBoundaries(**times_ms)
