"""Decides which marker of the median beat has to move when a caliper is taken as an interval."""

from typing import NamedTuple

from rhms.analysis import Findings
from rhms.clinic.reading.measuring import INTERVAL_ENDS, Quantity, intervals_from_moved_markers


class MarkerMove(NamedTuple):
    """Names a marker of the median beat, and the time to move it to."""

    marker: str
    at_ms: int


def marker_move_for_caliper(findings: Findings, quantity: Quantity, caliper_ms: float) -> MarkerMove | None:
    """Return the move that gives the interval the caliper's length, or None if no marker is to move.

    Once a person has moved a marker of an interval, the markers decide that interval, so they have to
    follow the caliper. The QRS onset stays where it is, because it bounds PR, QRS and QT alike.
    """
    if quantity not in intervals_from_moved_markers(findings):
        return None
    qrs_onset_ms = findings.boundaries.qrs_onset_ms
    if not qrs_onset_ms:
        return None
    start_marker, end_marker = INTERVAL_ENDS[quantity]
    if quantity is Quantity.PR:
        return MarkerMove(start_marker, qrs_onset_ms - round(caliper_ms))
    return MarkerMove(end_marker, qrs_onset_ms + round(caliper_ms))
