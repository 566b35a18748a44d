"""Tests the clinical decisions that a printed trace shows, without Qt."""

from types import SimpleNamespace

import pytest

from rhms.analysis.interpretation import Classification
from rhms.clinic.reading.bandwidth import is_diagnostic
from rhms.clinic.reading.unconfirmed import automatic_readings, interpretation_texts
from rhms.record import ReportStatus
from tests.support.records import record_of, report

DEVICE_REPORT = report("Sinus rhythm", None, ReportStatus.DEVICE)


def interpretation(classification, reason="", texts=()):
    statements = [SimpleNamespace(text=text) for text in texts]
    return SimpleNamespace(classification=classification, reason=reason, statements=statements)


@pytest.mark.parametrize(("low_pass_hz", "expected"), [(0, True), (40, False), (99, False), (100, True)])
def test_a_low_pass_filter_below_100_hz_is_not_diagnostic(low_pass_hz, expected):
    assert is_diagnostic(low_pass_hz) is expected


def test_only_a_critical_interpretation_comes_before_the_devices_statement():
    record = record_of(reports=(DEVICE_REPORT,))
    critical = interpretation(Classification.CRITICAL)
    abnormal = interpretation(Classification.ABNORMAL)
    assert automatic_readings(record, critical) == [critical, DEVICE_REPORT]
    assert automatic_readings(record, abnormal) == [DEVICE_REPORT, abnormal]
    assert automatic_readings(record, None) == [DEVICE_REPORT]


def test_a_signed_report_takes_the_place_of_the_automatic_readings():
    record = record_of(reports=(DEVICE_REPORT, report(status=ReportStatus.PRELIMINARY)))
    assert automatic_readings(record, interpretation(Classification.ABNORMAL)) == []


def test_only_a_confirmed_report_takes_the_place_of_a_critical_finding():
    critical = interpretation(Classification.CRITICAL)
    preliminary = record_of(reports=(report(status=ReportStatus.PRELIMINARY),))
    assert automatic_readings(preliminary, critical) == [critical]
    assert automatic_readings(record_of(reports=(report(),)), critical) == []


def test_the_reason_comes_first_and_once_unless_the_exam_is_normal():
    abnormal = interpretation(Classification.ABNORMAL, "Long QT", ["Sinus rhythm", "Long QT"])
    normal = interpretation(Classification.NORMAL, "All criteria are met", ["Sinus rhythm"])
    assert interpretation_texts(abnormal) == ["Long QT", "Sinus rhythm"]
    assert interpretation_texts(normal) == ["Sinus rhythm"]
