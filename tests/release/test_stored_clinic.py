"""The clinic and the backup that the release wrote open whole."""

import hashlib
import json
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import rhms
from tests.release import internals
from tests.release.clinic import Clinic, as_far_as, run, succeed

on_both_databases = pytest.mark.parametrize("clinic", ["sqlite", "postgres"], indirect=True)

EXAM_COUNT = 35
AUDIT_ENTRY_COUNT = 150
LAST_AUDIT_HASH = "ea1a57e60bfe64c68e8aca04c34ba5901084bee247f11087f160f851ba212872"


def stored_facts(worklist, home):
    """Return the rows by exam ID, without what a later analyser or a rewording may change."""
    rows = {}
    for row in worklist:
        facts = {key: value for key, value in row.items() if key not in ("verdict", "finding")}
        facts["open_alarms"] = len(row["open_alarms"])
        facts["path"] = (home / row["path"]).relative_to(home).as_posix()
        rows[row["exam_id"]] = facts
    return rows


def assert_same_worklist(clinic, expected_rows):
    expected = stored_facts(expected_rows, clinic.home)
    actual = stored_facts(clinic.worklist(), clinic.home)
    assert actual.keys() == expected.keys()
    assert as_far_as(actual, expected) == expected


def sha256_of(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def samples_sha256(record, leads):
    """Hash the samples in tenths of a microvolt, as the digests in `answers.json` were made."""
    samples_uv = np.concatenate([record.samples_uv(lead) for lead in leads])
    tenths = np.nan_to_num(np.rint(10 * samples_uv), nan=-(2**31))
    return hashlib.sha256(tenths.astype("<i8").tobytes()).hexdigest()


@on_both_databases
def test_the_worklist_is_the_releases_before_and_after_a_rebuild(clinic, answers):
    assert len(answers["list"]) == EXAM_COUNT
    assert_same_worklist(clinic, answers["list"])
    assert clinic.verify().status == 0

    # An incident's merged record starts with its first exam, and those two may swap places.
    patient_order = [row["patient_id"] for row in clinic.worklist()]
    clinic.command("rebuild")
    assert_same_worklist(clinic, answers["list"])
    assert [row["patient_id"] for row in clinic.worklist()] == patient_order
    assert clinic.verify().status == 0


def test_every_record_holds_what_the_release_read_from_it(clinic, answers):
    for exam_id, expected in answers["info"].items():
        path = clinic.home / expected["file"]
        (info,) = succeed("info", path, "--json", "--user", "bob").objects
        # Warnings may be reworded, so only their number counts.
        assert len(info["warnings"]) == len(expected["warnings"])
        info |= {"file": expected["file"], "warnings": expected["warnings"]}
        assert as_far_as(info, expected) == expected
        assert samples_sha256(rhms.read(path), info["leads"]) == answers["samples_sha256"][exam_id]


def test_the_stored_findings_are_used_until_the_analyser_changes(clinic, answers, arrivals):
    (analysis,) = succeed("analyze", arrivals / "twelve-leads.scp", "--json").objects
    is_same_analyser = analysis["analyser_version"] == answers["analyze"]["analyser_version"]
    assert internals.has_stored_findings(clinic.home, clinic.path_of("HOLTER")) == is_same_analyser


def test_an_amended_exam_keeps_each_of_its_reports(clinic):
    assert clinic.exam_of("AMENDED")["status"] == "amended"
    reports = clinic.info("AMENDED")["reports"]
    assert [(report["author"], report["status"], report["text"]) for report in reports] == [
        ("Tess Dummy", "preliminary", "Looks normal."),
        ("Dr Ann Dummy", "confirmed", "Normal ECG."),
        ("Dr Bob Dummy", "confirmed", "Sinus rhythm with one premature beat."),
    ]


@pytest.mark.parametrize(
    ("patient_id", "file_format", "t_end_ms"),
    [("CONFIRMED", "e-scp-ecg+", 862), ("AMENDED", "ecgaware", 861)],
)
def test_signed_figures_and_corrections_hold_in_both_formats(clinic, patient_id, file_format, t_end_ms):
    path = clinic.path_of(patient_id)
    assert clinic.info(patient_id)["format"] == file_format
    assert internals.signed_figures(clinic.home, path) == {
        "heart_rate_bpm": 70,
        "axis_deg": 45,
        "measurements": [("QT", 400, "ms")],
    }
    # A technician relabelled the fourth beat, rejected the twelfth, and moved the T end by 20 ms.
    findings = internals.corrected_findings(clinic.home, path)
    assert findings["beat_labels"] == "NNNSNNNNNNN"
    assert findings["t_end_ms"] == pytest.approx(t_end_ms, abs=4)


@pytest.mark.parametrize("patient_id", ["CONFIRMED", "AMENDED", "COPY", "HOLTER"])
def test_a_further_report_is_saved_and_loses_nothing(clinic, patient_id):
    before = clinic.info(patient_id)
    succeed("report", clinic.path_of(patient_id), "--text", "Seen again.", "--confirm", "--user", "ann")
    after = clinic.info(patient_id)
    assert after["reports"][:-1] == before["reports"]
    assert after["reports"][-1]["text"] == "Seen again."
    assert after["annotations"] == before["annotations"]


def test_the_signed_holter_keeps_its_review_and_its_totals_count_as_signed(clinic):
    path = clinic.path_of("HOLTER")
    review = internals.holter_review(clinic.home, path)
    # The couplet was rejected. The supraventricular run consists of beats that were relabelled in bulk.
    assert review["is_accepted"] == {
        "supraventricular run": True,
        "ventricular run": True,
        "bigeminy": True,
        "slowest rate": True,
        "pause": True,
        "AF": True,
        "fastest rate": True,
        "patient's event": True,
    }
    assert review["strips"] == [(198, "The run"), (398, "The pause")]
    assert review["totals_are_as_signed"]

    beat_labels = internals.corrected_findings(clinic.home, path)["beat_labels"]
    assert beat_labels.count("S") == 3
    assert beat_labels.count("V") == 9


def test_the_draft_comes_back_whole_and_only_to_its_author(clinic):
    path = clinic.path_of("DRAFT")
    assert internals.saved_draft(clinic.home, path, "ann") == {
        "text": "Half a sentence",
        "typed": {"Heart rate": "71", "QRS axis": "-15"},
        "calipers": {"RR": 850, "PR": 160, "QRS": 90, "QT": 390},
        "removed": [{"label": "Event button", "time_s": 4, "author": "patient", "comment": "dizzy"}],
        "added": [
            {
                "label": "T",
                "time_s": 2,
                "end_s": 2.2,
                "lead": "II",
                "author": "Tess Dummy",
                "comment": "flat",
                "peak_s": 2.1,
                "value_uv": 120,
                "editor": "Dr Ann Dummy",
            },
            {"label": "Beats V", "time_s": 3, "end_s": 4.001, "author": "Dr Ann Dummy", "has_beats": True},
        ],
    }
    assert internals.saved_draft(clinic.home, path, "bob")["text"] == ""


def test_users_keep_their_profiles(clinic):
    users = internals.users(clinic.home)
    assert users.keys() == {"admin", "ann", "bob", "tess", "gone"}
    assert users["ann"] == {
        "name": "Dr Ann Dummy",
        "roles": ["physician"],
        "specialty": 1,
        "available": True,
        "addresses": ["sms:+9995550001"],
    }
    assert users["bob"]["roles"] == ["physician", "administrator"]
    assert not users["bob"]["available"]


def test_only_the_right_password_of_an_active_user_signs_in(clinic):
    list_as = ("list", "--home", clinic.home, "--user")
    assert run(*list_as, "tess").status == 0
    assert run(*list_as, "ann", passwords=["another password"]).status == 1
    assert run(*list_as, "gone").status == 1


def test_a_restricted_exam_stays_hidden_from_other_specialties(clinic):
    restricted = clinic.exam_of("RESTRICTED")
    (hidden,) = (row for row in clinic.worklist(user="ann") if row["restricted"])
    assert hidden["exam_id"] == restricted["exam_id"]
    assert hidden["patient_id"] is None


def test_a_merge_holds_for_a_later_exam_too(clinic, arrivals):
    clinic.ingest(arrivals / "merged-patient.scp")
    kept_key = clinic.exam_of("MERGE-KEPT")["patient_key"]
    assert [row["patient_key"] for row in clinic.exams_of("MERGE-GONE")] == [kept_key, kept_key]


def test_a_reassigned_exam_is_shown_under_its_new_patient(clinic):
    assert clinic.path_of("REASSIGNED").name == "mislabelled.scp"
    assert clinic.info("REASSIGNED")["patient"]["sex"] == "male"


def test_care_plans_and_their_orders_are_kept(clinic):
    assert internals.care_plan(clinic.home, clinic.exam_of("CONFIRMED")["patient_key"]) == {
        "physician": "ann",
        "station": "ward",
        "phone": "+9995550100",
        "limits": {"pulse": (45, 120), "spo2": (93, None)},
        "mode": "basic",
        "period_s": 86_400,
    }
    assert internals.care_plan(clinic.home, clinic.exam_of("OVERDUE")["patient_key"])["mode"] == "emergency"
    order = internals.device_order(clinic.home / "outbox" / "order-OVERDUE-1950-04-03.json")
    assert order == {"patient_id": "OVERDUE", "mode": "emergency", "period_s": 30}


def test_hand_overs_are_kept(clinic):
    assert internals.handover(clinic.home, clinic.exam_of("DRAFT")["exam_id"]) == {
        "from": "ann",
        "to": "bob",
        "station": None,
        "whole_patient": False,
        "note": "Please look at lead II.",
    }
    assert internals.handover(clinic.home, clinic.exam_of("CONFIRMED")["patient_key"]) == {
        "from": "bob",
        "to": "ann",
        "station": "ward",
        "whole_patient": True,
        "note": "Yours from today.",
    }


def test_a_wearables_heart_rates_are_kept(clinic):
    rates_bpm = internals.daily_heart_rates(clinic.home, clinic.path_of("CONFIRMED"), date(2024, 3, 5))
    assert rates_bpm == [70] * 59 + [125] + [80] * 59


@on_both_databases
def test_the_leftover_journal_entry_is_finished_into_the_audit_log(clinic):
    (journal_entry,) = (clinic.home / "journal").glob("*.json")
    exam = clinic.exam_of("JOURNAL")
    assert exam["status"] == "confirmed"
    assert not journal_entry.exists()

    log = clinic.audit_log()
    changes = [entry for entry in log if entry["action"] == "change"]
    (change,) = (entry for entry in changes if entry["exam_id"] == exam["exam_id"])
    assert int(change["number"]) > AUDIT_ENTRY_COUNT
    assert change["actor"] == "ann"
    assert change["station"] == "front-desk"
    assert json.loads(change["details"])["sha256"] == sha256_of(Path(exam["path"]))
    assert clinic.verify().status == 0


def test_the_audit_log_goes_on_by_the_documented_hash_rule(clinic):
    log = clinic.audit_log()
    assert log[AUDIT_ENTRY_COUNT - 1]["hash"] == LAST_AUDIT_HASH
    assert len(log) > AUDIT_ENTRY_COUNT
    previous_hash = ""
    for entry in log:
        fields = [previous_hash, int(entry["number"]), entry["at"], entry["actor"], entry["station"]]
        fields += [entry["action"], entry["exam_id"] or None, entry["details"]]
        text = json.dumps(fields, separators=(",", ":"))
        assert entry["hash"] == hashlib.sha256(text.encode()).hexdigest()
        previous_hash = entry["hash"]


def test_the_study_under_way_takes_its_next_piece(clinic, arrivals):
    piece = arrivals / "third-piece.xml"
    before_uv = rhms.read(clinic.path_of("STUDY")).samples_uv("II")
    clinic.ingest(piece)
    after_uv = rhms.read(clinic.path_of("STUDY")).samples_uv("II")
    assert np.array_equal(after_uv, np.concatenate([before_uv, rhms.read(piece).samples_uv("II")]))
    assert clinic.verify().status == 0


def test_the_bed_description_reads_a_new_file(clinic, arrivals):
    clinic.ingest(arrivals / "patch.pch")
    assert clinic.info("DUMMYNEW")["leads"] == ["II", "V5"]


def test_the_rejected_file_keeps_its_reason(clinic):
    assert internals.rejected_files(clinic.home) == {
        "letter.txt": "this is a text file, not an ECG recording"
    }


def test_the_clinics_settings_and_statements_are_kept(clinic):
    assert internals.clinic_settings(clinic.home) == {
        "clinic_name": "Dummy Clinic",
        "lock_after_min": 20,
        "pass_on_after_min": 60,
        "silence_grace_min": 3,
        "messages_name_patients": True,
        "specialties": {1: "Cardiology", 3: "Pulmonology", 9: "Sports medicine"},
        "spo2_limits": (91, None),
    }
    assert internals.statement_library(clinic.home) == {"n": "Normal ECG.", "dum": "A dummy statement."}


@pytest.mark.usefixtures("clock")
def test_the_backup_restores(release, answers, tmp_path):
    restored = Clinic(tmp_path / "restored")
    succeed("restore", release / "backups", "--home", restored.home)

    # The backup was made before the report whose journal entry is left over.
    expected_rows = [dict(row) for row in answers["list"]]
    (unreported,) = (row for row in expected_rows if row["patient_id"] == "JOURNAL")
    unreported |= {"status": "unread", "diagnosis": None}
    assert_same_worklist(restored, expected_rows)
    assert internals.saved_draft(restored.home, restored.path_of("DRAFT"), "ann")["text"] == "Half a sentence"
    assert internals.clinic_settings(restored.home)["clinic_name"] == "Dummy Clinic"
    # This fails unless the folder is still listed as watched.
    restored.command("ingest", "--once", "--unwatch", "/tmp/example/cart")


def test_a_new_backup_joins_the_releases_backups(clinic, release, answers, tmp_path):
    backups = shutil.copytree(release / "backups", tmp_path / "backups")
    (old_backup,) = backups.iterdir()
    clinic.command("backup", backups)
    (new_backup,) = set(backups.iterdir()) - {old_backup}

    restored = Clinic(tmp_path / "restored")
    succeed("restore", new_backup, "--home", restored.home)
    assert_same_worklist(restored, answers["list"])
