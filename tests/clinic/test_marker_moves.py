"""Which marker of the median beat follows a caliper."""

from dataclasses import replace

import pytest

from rhms.analysis import analyse
from rhms.clinic.reading.marker_moves import MarkerMove, marker_move_for_caliper
from rhms.clinic.reading.measuring import Quantity, intervals_from_moved_markers
from tests.support.records import exam


@pytest.fixture(scope="module")
def findings():
    return analyse(exam().signal)


def with_marker_moved(findings, marker):
    return replace(findings, corrected_boundaries_ms={marker: getattr(findings.boundaries, marker) + 2})


@pytest.mark.parametrize("quantity", [Quantity.RR, Quantity.PR, Quantity.QRS, Quantity.QT])
def test_no_marker_follows_while_none_has_been_moved(findings, quantity):
    assert marker_move_for_caliper(findings, quantity, 200) is None


def test_no_marker_follows_for_an_interval_that_the_moved_one_does_not_bound(findings):
    moved = with_marker_moved(findings, "t_end_ms")
    assert marker_move_for_caliper(moved, Quantity.PR, 200) is None


@pytest.mark.parametrize(
    ("quantity", "caliper_ms", "marker", "from_qrs_onset_ms"),
    [
        (Quantity.PR, 180.4, "p_onset_ms", -180),
        (Quantity.QRS, 109.6, "qrs_end_ms", 110),
        (Quantity.QT, 420, "t_end_ms", 420),
    ],
)
def test_the_qrs_onset_stays_and_the_other_end_follows(
    findings, quantity, caliper_ms, marker, from_qrs_onset_ms
):
    moved = with_marker_moved(findings, "qrs_onset_ms")
    move = marker_move_for_caliper(moved, quantity, caliper_ms)
    assert move == MarkerMove(marker, moved.boundaries.qrs_onset_ms + from_qrs_onset_ms)
    after = replace(moved, corrected_boundaries_ms={**moved.corrected_boundaries_ms, move.marker: move.at_ms})
    assert intervals_from_moved_markers(after)[quantity] == round(caliper_ms)
