"""What the release filed wrongly is put right, or flagged, in a clinic that it wrote."""

import tarfile
from pathlib import Path

import pytest

from tests.release import internals
from tests.release.clinic import Clinic, succeed

ARCHIVE = Path(__file__).with_name("c4ccd40-faults.tar.xz")


@pytest.fixture(params=["upgraded", "on postgres", "rebuilt", "restored"])
def clinic(request, tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    clinic = Clinic(tmp_path / "clinic")
    if request.param == "on postgres":
        clinic.command("database", request.getfixturevalue("postgres").new_database())
    elif request.param == "rebuilt":
        clinic.command("rebuild")
    elif request.param == "restored":
        clinic.command("backup", tmp_path / "backups")
        succeed("restore", tmp_path / "backups", "--home", tmp_path / "restored")
        return Clinic(tmp_path / "restored")
    return clinic


def test_two_people_who_were_joined_are_set_apart_and_flagged_and_keep_their_limits(clinic):
    rows = clinic.exams_of("SHARED")
    alder = [row for row in rows if row["patient_name"] != "Tom Birch"]
    birch = [row for row in rows if row["patient_name"] == "Tom Birch"]
    assert [row["identity"] for row in alder] == [None, None]
    assert [row["identity"] for row in birch] == ["conflict", "conflict"]
    (alder_key,) = {row["patient_key"] for row in alder}
    (birch_key,) = {row["patient_key"] for row in birch}
    assert alder_key != birch_key
    for patient_key in (alder_key, birch_key):
        assert internals.own_limits(clinic.home, patient_key) == {"spo2": (95, None)}
    assert clinic.verify().errors == ""


def test_only_what_was_signed_in_the_clinic_stays_confirmed_and_a_silenced_infarct_alarms(clinic):
    rows = {row["patient_id"]: row for row in clinic.worklist() if row["patient_id"] != "SHARED"}
    assert {patient_id: (row["status"], row["signed_here"]) for patient_id, row in rows.items()} == {
        "COUNTERSIGNED-SCP": ("confirmed", True),
        "COUNTERSIGNED-XML": ("confirmed", True),
        "ANNOTATED": ("unread", False),
        "SILENCED": ("unread", False),
    }
    (reason,) = clinic.exam_of("SILENCED")["open_alarms"]
    assert "ST elevation" in reason
