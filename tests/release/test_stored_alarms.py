"""Alarms that the release raised are recognised, however their causes are worded or coded today."""

import pytest

from tests.release import internals

on_both_databases = pytest.mark.parametrize("clinic", ["sqlite", "postgres"], indirect=True)

SILENCED_FOR_S = 15 * 60
# A very slow rate, the emergency button, a low SpO2, and the ECG's rate below the pulse limit.
SLOW_HEART_SOURCES = ["finding", "sender", "limit", "limit"]


def alarms_of(clinic, patient_id):
    return internals.alarms(clinic.home, clinic.exams_of(patient_id)[0]["patient_key"])


def test_the_open_alarm_is_open_and_the_others_stay_acknowledged(clinic):
    clinic.ingest()
    assert clinic.patients_with_open_alarms() == {"OPEN"}
    causes = [(source, 1) for source in SLOW_HEART_SOURCES]
    assert alarms_of(clinic, "OPEN") == [{"physician": "ann", "acknowledged_by": None, "causes": causes}]
    assert alarms_of(clinic, "ACK-SLOW") == [{"physician": None, "acknowledged_by": "ann", "causes": causes}]
    assert alarms_of(clinic, "OVERDUE") == [
        {"physician": None, "acknowledged_by": "ann", "causes": [("silence", 1)]}
    ]


def test_a_new_analysis_raises_no_alarm_again(clinic):
    """Between them, the ACK patients have every critical finding that the release could make."""
    patients = ("ACK-", "OPEN", "SILENCED", "STUDY")
    exams = [row for row in clinic.worklist() if (row["patient_id"] or "").startswith(patients)]
    # Damaged findings are made anew, as are those of an older analyser.
    analyses = [next(clinic.home.glob(f"archive/*/*/*/{row['exam_id']}/analysis.npz")) for row in exams]
    for analysis in analyses:
        analysis.write_bytes(b"")
    alarm_entries = [entry for entry in clinic.audit_log() if entry["action"] == "alarm"]

    clinic.command("rebuild")
    clinic.ingest()

    assert len(analyses) == 15
    assert [analysis for analysis in analyses if not analysis.read_bytes()] == []
    assert clinic.patients_with_open_alarms() == {"OPEN"}
    assert [entry for entry in clinic.audit_log() if entry["action"] == "alarm"] == alarm_entries


def test_the_next_piece_of_a_study_does_not_raise_its_acknowledged_pause_again(clinic, arrivals):
    """The pause lies so near the end of the second piece that the third one shows it too."""
    clinic.ingest(arrivals / "third-piece.xml")
    assert clinic.patients_with_open_alarms() == {"OPEN"}


def test_heart_rates_that_come_twice_do_not_raise_their_acknowledged_alarm_again(clinic, arrivals):
    clinic.ingest(*arrivals.glob("IN*.txt"))
    assert alarms_of(clinic, "CONFIRMED") == [
        {"physician": None, "acknowledged_by": "ann", "causes": [("limit", 1)]}
    ]


@on_both_databases
def test_repeats_are_counted_with_the_causes_of_the_open_alarm(clinic, arrivals):
    clinic.ingest(arrivals / "open-again.scp")
    (alarm,) = alarms_of(clinic, "OPEN")
    assert alarm["causes"] == [(source, 2) for source in SLOW_HEART_SOURCES]


@on_both_databases
def test_silenced_causes_stay_silenced(clinic, arrivals):
    clinic.ingest(arrivals / "silenced-again.scp")
    assert [row["open_alarms"] for row in clinic.exams_of("SILENCED")] == [[], []]


def test_silenced_causes_raise_an_alarm_once_their_time_is_up(clinic, arrivals, clock):
    clock.now_s += SILENCED_FOR_S
    clinic.ingest(arrivals / "silenced-again.scp")
    assert clinic.patients_with_open_alarms() == {"OPEN", "SILENCED"}


@on_both_databases
def test_the_queued_message_is_delivered_once(clinic):
    """It is a text message, which is delivered by leaving a file for the modem's service."""
    clinic.ingest()
    clinic.ingest()
    (message,) = (clinic.home / "sms-outbox").iterdir()
    assert "+9995550001" in message.name
    assert message.read_text("utf-16").splitlines()[:3] == [
        "RHMS alarm: An alarm has waited for you since 14:05. Sign in to RHMS.",
        "Dummy Open, ID OPEN",
        "Very slow heart rate (unconfirmed)",
    ]
