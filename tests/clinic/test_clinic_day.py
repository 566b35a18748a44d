"""After a day of kills, disk faults and wrong clocks, every file, report and alarm is there exactly once."""

import pytest

from tests.support.clinic_day import ClinicDay


@pytest.mark.both_databases
def test_a_short_day_with_faults_loses_nothing(station):
    day = ClinicDay(station.storage.root, seed=1)
    day.play(fault_count=25)
    day.check()
    assert day.faults["kill"] >= 5
    assert sum(bool(sent.report_text) for sent in day.sent_exams) >= 3
    assert sum(bool(sent.alarm_sources) for sent in day.sent_exams) >= 3
