"""Compares findings with a database's labels.

Counts are an array of true positives, false positives, false negatives and, where there are any, true
negatives. So the counts of several records can be added up. The measures are percentages.
"""

import numpy as np
from wfdb.processing import compare_annotations

from tests.support.databases import is_within

MATCH_S = 0.15
AF_SAMPLES_PER_SECOND = 2


def match_beats(times_s, reference_s):
    """Return for each time the nearest reference beat, and whether it is near enough to match."""
    midpoints_s = (reference_s[1:] + reference_s[:-1]) / 2
    indices = np.searchsorted(midpoints_s, times_s)
    return indices, np.abs(reference_s[indices] - times_s) <= MATCH_S


def beat_counts(case, beats_s):
    """Count the true, false and missed beats. Each reference beat matches once."""

    def scored_ms(times_s):
        outside_flutter_s = times_s[~is_within(times_s, case.flutter_s)]
        return np.rint(1000 * outside_flutter_s).astype(int)

    reference_ms = scored_ms(case.beats_s)
    detected_ms = scored_ms(beats_s)
    if not len(detected_ms):
        return np.array([0, 0, len(reference_ms)])
    comparison = compare_annotations(reference_ms, detected_ms, round(1000 * MATCH_S))
    return np.array([comparison.tp, comparison.fp, comparison.fn])


def class_counts(case, beats_s, labels, label):
    """Count the true, false and missed beats of one class. A beat that was not detected is missed."""
    predicted_s = beats_s[(labels == label) & ~is_within(beats_s, case.flutter_s)]
    indices, is_matched = match_beats(predicted_s, case.beats_s)
    is_correct = is_matched & (case.labels[indices] == label)
    true_count = len(np.unique(indices[is_correct]))
    reference_count = np.count_nonzero(case.labels == label)
    return np.array([true_count, len(predicted_s) - true_count, reference_count - true_count])


def af_counts(case, episodes_s):
    """Count the seconds of true, false and missed AF, and of other rhythms that were not called AF."""
    start_s = max(case.beats_s[0], case.rhythm_from_s)
    times_s = np.arange(start_s, case.beats_s[-1], 1 / AF_SAMPLES_PER_SECOND)
    return (
        confusion_counts(is_within(times_s, case.af_s), is_within(times_s, episodes_s))
        / AF_SAMPLES_PER_SECOND
    )


def confusion_counts(is_true, is_predicted):
    is_true = np.asarray(is_true, bool)
    is_predicted = np.asarray(is_predicted, bool)
    true_positives = np.sum(is_true & is_predicted)
    false_positives = np.sum(~is_true & is_predicted)
    false_negatives = np.sum(is_true & ~is_predicted)
    true_negatives = np.sum(~is_true & ~is_predicted)
    return np.array([true_positives, false_positives, false_negatives, true_negatives])


def sensitivity(counts):
    true_positives, _, false_negatives = counts[:3]
    return 100 * true_positives / (true_positives + false_negatives)


def ppv(counts):
    """Return the positive predictive value."""
    true_positives, false_positives = counts[:2]
    return 100 * true_positives / max(true_positives + false_positives, 1)


def specificity(counts):
    _, false_positives, _, true_negatives = counts
    return 100 * true_negatives / (true_negatives + false_positives)


def f1(counts):
    true_positives, false_positives, false_negatives = counts[:3]
    return 200 * true_positives / (2 * true_positives + false_positives + false_negatives)


def accuracy(counts):
    true_positives, _, _, true_negatives = counts
    return 100 * (true_positives + true_negatives) / counts.sum()


def auc(is_true, scores):
    """Return the area under the ROC curve, from 0 to 1: how often a positive outscores a negative."""
    positive_scores = scores[is_true][:, None]
    negative_scores = scores[~is_true]
    wins = np.mean(positive_scores > negative_scores)
    ties = np.mean(positive_scores == negative_scores)
    return float(wins + ties / 2)
