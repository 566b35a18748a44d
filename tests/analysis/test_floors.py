"""Holds floors under the accuracy of the shipped weights, on a quick part of each database.

The weights learned from these patients, so this guards against a fall and gives no figure to quote.
"""

import numpy as np
import pytest

from rhms.analysis import analyse
from rhms.analysis.network import SHIPPED_MODELS
from rhms.clinic.reading.measuring import Quantity
from tests.support import databases, evaluation
from tests.support.scoring import accuracy, f1, ppv, sensitivity, specificity
from tests.support.shared import needs_shared

pytestmark = needs_shared


def every_nth_case(database, step):
    return [databases.load_case(database, name) for name in databases.record_names(database)[::step]]


def caching_analyser(lead_count=None):
    """Return a function that analyses each case only once."""
    findings_by_name = {}

    def analyse_case(case):
        if case.name not in findings_by_name:
            findings_by_name[case.name] = analyse(case.signal(lead_count))
        return findings_by_name[case.name]

    return analyse_case


def test_beats_classes_and_af_on_mitdb():
    cases = [databases.load_case("mitdb", name) for name in ("106", "107", "108", "201", "208", "209")]
    analyse_case = caching_analyser(lead_count=1)
    assert f1(evaluation.qrs_counts(cases, lambda case: analyse_case(case).beats_s)) > 99.7
    for label, floor in (("V", 90), ("S", 50), ("Q", 90)):
        counts = evaluation.beat_class_counts(cases, analyse_case, label)
        assert sensitivity(counts) > floor
        assert ppv(counts) > floor
    counts = evaluation.af_time_counts(cases, lambda case: analyse_case(case).af_episodes_s)
    assert sensitivity(counts) > 90
    assert ppv(counts) > 90


def test_beats_in_noisy_and_paced_records():
    cases = every_nth_case("cinc2014-hard", 3)
    assert f1(evaluation.qrs_counts(cases, lambda case: analyse(case.signal()).beats_s)) > 86


def test_af_from_beat_times():
    cases = every_nth_case("afdb", 4)
    counts = evaluation.af_time_counts(cases, lambda case: evaluation.af_from_beats(case, SHIPPED_MODELS))
    assert sensitivity(counts) > 96
    assert specificity(counts) > 97


def test_af_in_snapshots():
    counts = evaluation.af_record_counts(every_nth_case("cinc2017", 10), caching_analyser(), "A")
    assert f1(evaluation.at_prevalence(counts, evaluation.CINC2017_AF_SHARE)) > 74


def test_af_and_normality_in_twelve_leads():
    cases = every_nth_case("ptbxl", 6)
    analyse_case = caching_analyser()
    counts = evaluation.af_record_counts(cases, analyse_case, "AFIB")
    assert sensitivity(counts) > 90
    assert specificity(counts) > 97
    counts, auc = evaluation.normality_counts_and_auc(cases, analyse_case)
    assert accuracy(counts) > 87
    assert auc > 0.94


def test_intervals():
    errors_ms = evaluation.interval_errors_ms(
        every_nth_case("ludb", 5), lambda case: evaluation.intervals_ms(analyse(case.signal()))
    )
    for name, max_mean_ms, max_deviation_ms in (("PR", 10, 15), ("QRS", 10, 12), ("QT", 15, 20)):
        known_ms = errors_ms[name][np.isfinite(errors_ms[name])]
        assert abs(known_ms.mean()) < max_mean_ms
        assert known_ms.std() < max_deviation_ms
        assert len(known_ms) >= 0.95 * len(errors_ms[name])


def test_we_agree_with_the_carts():
    limits = {Quantity.RATE: 2, Quantity.PR: 10, Quantity.QRS: 15, Quantity.QT: 15, Quantity.AXIS: 10}
    for quantity, differences in evaluation.cart_differences().items():
        assert len(differences) >= 5
        assert np.median(np.abs(list(differences.values()))) <= limits[quantity]


@pytest.mark.parametrize("name", ["108", "203"])
def test_a_real_record_and_its_negation_give_the_same_beats(name):
    case = databases.load_case("mitdb", name)
    upright_beats_s = analyse(case.signal()).beats_s
    case.leads = {lead: -values for lead, values in case.leads.items()}
    np.testing.assert_array_equal(analyse(case.signal()).beats_s, upright_beats_s)
