"""Tests the order of a Holter's episodes and the placing of its strips, without a window."""

import pytest

from rhms.analysis.holter.episodes import Episode, EpisodeKind
from rhms.clinic.reading.holter_review import group_for_review, strip_start_s


def test_the_longest_pause_comes_first_and_af_stays_in_time_order():
    short_pause = Episode(EpisodeKind.PAUSE, 10, 13.5)
    long_pause = Episode(EpisodeKind.PAUSE, 50, 57)
    short_af = Episode(EpisodeKind.AF, 100, 140)
    long_af = Episode(EpisodeKind.AF, 200, 900)
    groups = group_for_review([short_pause, long_pause, short_af, long_af])
    assert groups == {EpisodeKind.PAUSE: [long_pause, short_pause], EpisodeKind.AF: [short_af, long_af]}


@pytest.mark.parametrize(
    ("selected", "start_s"),
    [
        (None, 105),
        (Episode(EpisodeKind.PAUSE, 110, 115), 107.5),
        (Episode(EpisodeKind.AF, 110, 400), 108),
        (Episode(EpisodeKind.AF, 20, 400), 105),
        (Episode(EpisodeKind.PAUSE, 300, 305), 105),
    ],
)
def test_a_strip_starts_before_an_onset_that_is_in_view_or_else_is_centred(selected, start_s):
    assert strip_start_s((100, 120), selected) == start_s
