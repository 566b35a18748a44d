"""Compares findings with a database's labels."""

import numpy as np
from wfdb.processing import compare_annotations

from tests.support.databases import within

MATCH_S = 0.15


def nearest(times_s, reference_s):
    """For each time: the nearest reference beat, and whether it is near enough to match."""
    index = np.searchsorted((reference_s[1:] + reference_s[:-1]) / 2, times_s)
    return index, np.abs(reference_s[index] - times_s) <= MATCH_S


def beat_counts(case, beats_s):
    """True, false and missed beats. Each reference beat matches once."""
    true, found = (
        np.rint(1000 * each[~within(each, case.flutter_s)]).astype(int) for each in (case.beats_s, beats_s)
    )
    if not len(found):
        return np.array([0, 0, len(true)])
    match = compare_annotations(true, found, round(1000 * MATCH_S))
    return np.array([match.tp, match.fp, match.fn])


def class_counts(case, beats_s, labels, label):
    """True, false and missed beats of a class. A beat that was not detected is missed."""
    called = beats_s[(np.array(list(labels)) == label) & ~within(beats_s, case.flutter_s)]
    index, is_matched = nearest(called, case.beats_s)
    true = len(np.unique(index[is_matched & (case.labels[index] == label)]))
    return np.array([true, len(called) - true, np.count_nonzero(case.labels == label) - true])


def af_counts(case, episodes_s):
    """Seconds of true, false and missed AF, and of true other rhythm."""
    times_s = np.arange(max(case.beats_s[0], case.rhythm_from_s), case.beats_s[-1], 0.5)
    return counts(within(times_s, case.af_s), within(times_s, episodes_s)) / 2


def counts(is_true, is_called):
    is_true, is_called = np.asarray(is_true, bool), np.asarray(is_called, bool)
    return np.array(
        [
            np.sum(a & b)
            for a, b in (
                (is_true, is_called),
                (~is_true, is_called),
                (is_true, ~is_called),
                (~is_true, ~is_called),
            )
        ]
    )


def se(tally):
    return 100 * tally[0] / (tally[0] + tally[2])


def ppv(tally):
    return 100 * tally[0] / max(tally[0] + tally[1], 1)


def sp(tally):
    return 100 * tally[3] / (tally[3] + tally[1])


def f1(tally):
    return 200 * tally[0] / (2 * tally[0] + tally[1] + tally[2])


def auc(is_true, scores):
    true, other = scores[is_true][:, None], scores[~is_true]
    return float(np.mean((true > other) + 0.5 * (true == other)))


def accuracy(tally):
    return 100 * (tally[0] + tally[3]) / tally.sum()
