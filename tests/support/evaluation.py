"""Works out the figures of the accuracy table.

Most functions take cases and a function that analyses one, and return counts as `scoring` defines them.
"""

import numpy as np

import rhms
from rhms.analysis import Interpretation, analyse
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.analysis.rhythm import af, rr_timing
from rhms.clinic.reading.measuring import HeadlineMeasurements, Quantity
from rhms.record.samples import true_runs
from tests.support import scoring
from tests.support.shared import FORMATS, manifest

CINC2017_AF_SHARE = 0.09
MIN_RUN_BEATS = 3
RUN_MARGIN_S = 0.1
UNCLASSIFIED_SCORE = 0.5


def qrs_counts(cases, find_beats):
    return sum(scoring.beat_counts(case, find_beats(case)) for case in cases)


def beat_class_counts(cases, analyse_case, label):
    counts = np.zeros(3, int)
    for case in cases:
        findings = analyse_case(case)
        counts += scoring.class_counts(case, findings.beats_s, findings.labels, label)
    return counts


def ventricular_run_counts(cases, analyse_case):
    """Count the runs of three or more PVCs. A reference run is found if one of ours overlaps it."""
    counts = np.zeros(3)
    for case in cases:
        findings = analyse_case(case)
        reference_s = _ventricular_runs_s(case.beats_s, case.labels)
        predicted_s = _ventricular_runs_s(findings.beats_s, findings.labels)
        true_count = _count_overlapping(reference_s, predicted_s)
        false_count = len(predicted_s) - _count_overlapping(predicted_s, reference_s + case.flutter_s)
        counts += (true_count, false_count, len(reference_s) - true_count)
    return counts


def _ventricular_runs_s(beats_s, labels):
    return [
        (beats_s[first] - RUN_MARGIN_S, beats_s[stop - 1] + RUN_MARGIN_S)
        for first, stop in true_runs(labels == "V")
        if stop - first >= MIN_RUN_BEATS
    ]


def _count_overlapping(spans_s, others_s):
    """Count the spans that overlap one of the others."""
    count = 0
    for start_s, end_s in spans_s:
        if any(start_s < other_end_s and other_start_s < end_s for other_start_s, other_end_s in others_s):
            count += 1
    return count


def af_time_counts(cases, find_episodes):
    return sum(scoring.af_counts(case, find_episodes(case)) for case in cases)


def af_from_beats(case, models):
    """Return the episodes of AF that the reference beat times give, with no signal."""
    readable_s = [(0.0, case.duration_s + 1)]
    none_known_ventricular = np.zeros(len(case.beats_s), bool)
    timing = rr_timing.judge_timing(case.beats_s, readable_s, none_known_ventricular, models)
    return af.find_episodes(case.beats_s, timing.af, readable_s)


def af_record_counts(cases, analyse_case, af_tag):
    """Count whole records. One is called AF if over half of its readable time is."""
    is_af = [af_tag in case.tags for case in cases]
    is_predicted = [analyse_case(case).is_in_af for case in cases]
    return scoring.confusion_counts(is_af, is_predicted)


def at_prevalence(counts, prevalence):
    """Return the counts as they would be if this share of the cases were positive."""
    true_positives, false_positives, false_negatives, true_negatives = counts
    positives = true_positives + false_negatives
    negatives = false_positives + true_negatives
    weight = prevalence / (1 - prevalence) * negatives / positives
    return np.array([weight * true_positives, false_positives, weight * false_negatives, true_negatives])


def interval_errors_ms(cases, find_intervals):
    """Return the errors of PR, QRS and QT in each record that has a reference; NaN where we give no value."""
    errors_ms = {"PR": [], "QRS": [], "QT": []}
    for case in cases:
        p_onset, _, qrs_onset, qrs_end, t_end = 1000 * case.waves_s.T
        references_ms = (qrs_onset - p_onset, qrs_end - qrs_onset, t_end - qrs_onset)
        for name, measured_ms, reference_ms in zip(
            errors_ms, find_intervals(case), references_ms, strict=True
        ):
            if np.isnan(reference_ms).all():
                continue
            error_ms = np.nan if measured_ms is None else measured_ms - np.nanmedian(reference_ms)
            errors_ms[name].append(error_ms)
    return {name: np.array(errors) for name, errors in errors_ms.items()}


def intervals_ms(findings):
    measures = Interpretation.of(findings).measures
    return measures.pr_ms, measures.qrs_ms, measures.qt_ms


def normality_counts_and_auc(cases, analyse_case):
    """Score the classification, with abnormal as positive. An unclassified ECG counts as an error."""
    is_abnormal = np.array(["NORM" not in case.tags for case in cases])
    predictions = []
    scores = []
    for case, truth in zip(cases, is_abnormal, strict=True):
        interpretation = Interpretation.of(analyse_case(case))
        is_unclassified = interpretation.is_abnormal is None
        predictions.append(not truth if is_unclassified else interpretation.is_abnormal)
        scores.append(UNCLASSIFIED_SCORE if interpretation.score is None else interpretation.score)
    return scoring.confusion_counts(is_abnormal, predictions), scoring.auc(is_abnormal, np.array(scores))


def cart_differences():
    """Return our rate, intervals and axis less those that a cart stored, by file. Each ECG counts once."""
    wave_quantities = (Quantity.PR, Quantity.QRS, Quantity.QT, Quantity.AXIS)
    differences = {quantity: {} for quantity in (Quantity.RATE, *wave_quantities)}
    # Some ECGs are there in several formats. They are told apart by the cart's measurements.
    counted_ecgs = set()
    for entry in manifest():
        try:
            record = rhms.read(FORMATS / entry["path"])
        except rhms.ReadError:
            continue
        by_cart = HeadlineMeasurements.of(record, None, QtcFormula.FRIDERICIA).device
        has_only_rate = by_cart.keys() <= {Quantity.RATE, Quantity.RR}
        ecg = tuple(by_cart.get(quantity) for quantity in wave_quantities)
        if has_only_rate or ecg in counted_ecgs:
            continue
        counted_ecgs.add(ecg)

        ours = HeadlineMeasurements.of(record, analyse(record.signal), QtcFormula.FRIDERICIA).detected
        for quantity, by_file in differences.items():
            if quantity in by_cart and quantity in ours:
                difference = ours[quantity] - by_cart[quantity]
                if quantity is Quantity.AXIS:
                    difference = (difference + 180) % 360 - 180
                by_file[entry["path"]] = difference
    return differences
