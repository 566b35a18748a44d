"""An alarm knows a finding by its code, so that rewording a statement raises no acknowledged alarm again."""

from dataclasses import replace

import pytest

from rhms.analysis.interpretation import Severity, Statement, StatementCode
from rhms.clinic.monitoring import causes
from rhms.clinic.monitoring.finding_keys import finding_key, occurrence_key
from rhms.storage.register import AlarmCause, AlarmSource

PAUSE = Statement(StatementCode.PAUSE, "Pause of 4.0 s", "", Severity.CRITICAL, time_s=53.0, duration_s=4.02)
ST_ELEVATION = Statement(StatementCode.ST_ELEVATION, "", "", Severity.CRITICAL, leads=("II", "III", "aVF"))


def test_a_reworded_finding_is_not_raised_again_once_it_is_acknowledged(station):
    station.alarms.raise_once("patient", "exam", [causes.of_statement(PAUSE)])
    (alarm,) = station.alarms.unacknowledged()
    station.alarms.acknowledge(alarm, "ann")

    reworded = replace(PAUSE, text="Asystole for four seconds")
    station.alarms.raise_once("patient", "exam", [causes.of_statement(reworded)])
    assert station.alarms.unacknowledged() == []
    assert occurrence_key(reworded) == occurrence_key(PAUSE)


def test_another_finding_with_the_same_words_is_raised(station):
    station.alarms.raise_once("patient", "exam", [causes.of_statement(PAUSE)])
    (alarm,) = station.alarms.unacknowledged()
    station.alarms.acknowledge(alarm, "ann")

    other = replace(PAUSE, code=StatementCode.POSSIBLE_VF)
    station.alarms.raise_once("patient", "exam", [causes.of_statement(other)])
    assert len(station.alarms.unacknowledged()) == 1


def test_st_elevation_in_other_leads_is_another_finding():
    assert finding_key(ST_ELEVATION) == "ST elevation in II, III, aVF"
    assert finding_key(replace(ST_ELEVATION, leads=("V2", "V3"))) == "ST elevation in V2, V3"


@pytest.mark.parametrize(
    ("duration_s", "spelling"), [(4.02, "4.0 s"), (9.96, "10 s"), (150, "2 min"), (3900, "1 h 5 min")]
)
def test_a_pause_is_stored_with_its_length_as_version_1_spelled_it(duration_s, spelling):
    assert occurrence_key(replace(PAUSE, duration_s=duration_s)) == f"Pause of {spelling} (unconfirmed)"


def test_a_finding_that_version_1_never_raised_is_known_by_its_code():
    assert finding_key(Statement(StatementCode.LONG_PR, "Long PR", "", Severity.CRITICAL)) == "long-pr"


def test_a_pulse_is_shown_in_bpm_and_a_senders_words_stay_as_they_are():
    limit = AlarmCause(AlarmSource.LIMIT, "pulse above", "Pulse 155 /min, above 130")
    sender = AlarmCause(AlarmSource.SENDER, "sender", "breathing 40 /min")
    assert causes.reason_in_words(limit) == "Pulse 155 bpm, above 130"
    assert causes.reason_in_words(sender) == "breathing 40 /min"
