"""What is drawn over the trace, and which of it falls on a sheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from rhms.analysis import Findings
from rhms.record import Annotation, Floats


class Overlay(StrEnum):
    ANNOTATIONS = "annotations"
    QRS = "qrs"
    AF = "af"
    HEART_RATE = "heart_rate"


@dataclass(frozen=True, eq=False)
class Marks:
    annotations: Sequence[Annotation] = ()
    findings: Findings | None = None

    @cached_property
    def _extents_s(self) -> tuple[Floats, Floats]:
        starts = np.array([mark.time_s for mark in self.annotations])
        ends = np.array([mark.time_s if mark.end_s is None else mark.end_s for mark in self.annotations])
        return starts, ends

    def annotations_between(self, from_s: float, to_s: float) -> list[Annotation]:
        starts, ends = self._extents_s
        inside = np.flatnonzero((starts <= to_s) & (ends >= from_s))
        return [self.annotations[index] for index in inside[np.argsort(starts[inside], kind="stable")]]

    def beats_between(self, from_s: float, to_s: float) -> tuple[Floats, Floats]:
        """Their times, and the intervals that end at them."""
        if self.findings is None:
            return np.empty(0), np.empty(0)
        inside = slice(*np.searchsorted(self.findings.beats_s, (from_s, to_s)))
        return self.findings.beats_s[inside], self.findings.rr_s[inside]
