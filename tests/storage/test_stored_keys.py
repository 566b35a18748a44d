"""Pins the keys and columns that RHMS stores. If a renamed field breaks a test here, mend the code.

Objects are built with positional arguments, so that nothing here depends on the name of a field.
"""

import hashlib
import json
import zlib
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest

from rhms import analysis
from rhms.formats.orders import DeviceMode
from rhms.formats.source import FileStamp
from rhms.record import Patient, Sex, VitalKind
from rhms.storage import analyses, filing, station_settings
from rhms.storage.archive import Archive, ArchivedExam
from rhms.storage.arrival import Arrival
from rhms.storage.audit import AuditAction, AuditEvent, AuditLog
from rhms.storage.backups import create
from rhms.storage.backups.schedule import BackupSchedule
from rhms.storage.db.connect import open_database
from rhms.storage.db.migrations import CATALOGUE, REGISTER
from rhms.storage.durable import StorageError
from rhms.storage.entries import IdentityProblem
from rhms.storage.filing import Filing, PatientMerge
from rhms.storage.folder import StorageFolder
from rhms.storage.incoming import ConfirmedFile, IncomingFiles, Placement
from rhms.storage.journal import Journal, JournalEntry
from rhms.storage.originals import Original, Originals
from rhms.storage.register import (
    AlarmCause,
    AlarmEvent,
    AlarmSource,
    CarePlan,
    ClinicAlarm,
    ClockReading,
    Handover,
    Notification,
    OpenWindow,
    Register,
    Role,
    SignInAttempts,
    SilencedCause,
    User,
    VitalLimit,
)
from rhms.storage.rejected import Question, RejectedFolder, Rejection
from rhms.storage.studies import SegmentedStudy
from rhms.storage.tracked_files import TrackedFiles
from tests.support.inbox import reject_without_arrival
from tests.support.records import exam, written

FILING = Filing("key", "P-1", "Zoë", "Case", "1950-04-03", "female", "ann", "fall", 2, "wrong label", 3)
STORED_FILING = {
    "patient_key": "key",
    "patient_id": "P-1",
    "given_name": "Zoë",
    "family_name": "Case",
    "birth_date": "1950-04-03",
    "sex": "female",
    "by": "ann",
    "incident": "fall",
    "moves": 2,
    "reason": "wrong label",
    "withdrawn_reports": 3,
}
EVENT = AuditEvent("ann", "ward 1", AuditAction.MARK_READ, "exam", {"reader": "Dr A"})

REGISTER_ROWS = {
    "users": (
        User("ann", "Dr A", "hash", (Role.PHYSICIAN,), 3, False, True, ("json://a",), True),
        {
            "login": "ann",
            "name": "Dr A",
            "password_hash": "hash",
            "roles": '["physician"]',
            "specialty": 3,
            "is_available": 0,
            "is_active": 1,
            "addresses": '["json://a"]',
            "must_change_password": 1,
        },
    ),
    "attempts": (SignInAttempts("hash", 2, 5.0), {"login_hash": "hash", "failures": 2, "not_before": 5.0}),
    "patients": (
        CarePlan(
            "key",
            "ann",
            "ward 1",
            "+999",
            (VitalLimit(VitalKind.SPO2, 90, None),),
            DeviceMode.EMERGENCY,
            30,
            5.0,
        ),
        {
            "patient_key": "key",
            "physician": "ann",
            "station": "ward 1",
            "phone": "+999",
            "limits": '[{"kind": "spo2", "low": 90, "high": null}]',
            "mode": "emergency",
            "period_s": 30,
            "heard_at": 5.0,
        },
    ),
    "alarms": (
        ClinicAlarm(
            "alarm",
            "key",
            (AlarmCause(AlarmSource.LIMIT, "spo2 low", "SpO2 80", "exam", 1.5, 2, 10.0),),
            5.0,
            "ann",
            6.0,
            ("bob", "ann"),
            True,
            "cy",
            7.0,
            8.0,
        ),
        {
            "alarm_id": "alarm",
            "patient_key": "key",
            "raised": '[{"source": "limit", "key": "spo2 low", "reason": "SpO2 80", "exam_id": "exam",'
            ' "time_s": 1.5, "count": 2, "excess": 10.0}]',
            "raised_at": 5.0,
            "physician": "ann",
            "passed_at": 6.0,
            "tried": '["bob", "ann"]',
            "is_told": 1,
            "acknowledged_by": "cy",
            "acknowledged_at": 7.0,
            "returns_at": 8.0,
        },
    ),
    "alarm_events": (AlarmEvent("exam sender"), {"event": "exam sender"}),
    "hushes": (SilencedCause("key spo2", 5.0, 2.0), {"subject": "key spo2", "until": 5.0, "excess": 2.0}),
    "messages": (
        Notification("message", "alarm", "ann", "json://a", "Alarm", "SpO2 80", 2, 5.0),
        {
            "message_id": "message",
            "alarm_id": "alarm",
            "login": "ann",
            "address": "json://a",
            "title": "Alarm",
            "body": "SpO2 80",
            "tries": 2,
            "next_at": 5.0,
        },
    ),
    "seats": (
        OpenWindow("window", "ward 1", "ann", "exam", 5.0),
        {"seat_id": "window", "station": "ward 1", "login": "ann", "exam_id": "exam", "seen_at": 5.0},
    ),
    "handovers": (
        Handover("exam", False, "bob", "ward 2", "ann", "Please read", True),
        {
            "subject": "exam",
            "is_patient": 0,
            "physician": "bob",
            "station": "ward 2",
            "sender": "ann",
            "note": "Please read",
            "is_seen": 1,
        },
    ),
}


@pytest.fixture
def storage(tmp_path):
    return StorageFolder(tmp_path / "clinic")


def read_json(path):
    return json.loads(path.read_bytes())


def accept(_path):
    """Stand in for the check of a finished file."""


def archive_one(storage: StorageFolder, tmp_path) -> ArchivedExam:
    record = exam()
    files = IncomingFiles.from_record(written(tmp_path / "a.scp", record), record)
    with Archive(storage.archive).stage(files, record) as file_under:
        return file_under(Placement("key", IdentityProblem.CONFLICT, FILING))


@pytest.mark.parametrize("table_name", REGISTER_ROWS)
def test_a_register_row(storage: StorageFolder, table_name):
    register = Register(open_database(storage, REGISTER))
    tables = {
        "users": register.users,
        "attempts": register.sign_in_attempts,
        "patients": register.care_plans,
        "alarms": register.alarms,
        "alarm_events": register.alarm_events,
        "hushes": register.silenced_causes,
        "messages": register.notifications,
        "seats": register.open_windows,
        "handovers": register.handovers,
    }
    item, row = REGISTER_ROWS[table_name]
    tables[table_name].put(item)
    assert register.database.execute(f"select * from {table_name}") == [row]
    (loaded,) = tables[table_name].all()
    assert loaded == item
    assert repr(loaded) == repr(item)  # This also tells True from 1, and an enum from its value.


def test_an_audit_entry_its_hash_and_the_head(storage: StorageFolder, monkeypatch):
    database = open_database(storage, REGISTER)
    monkeypatch.setattr(database, "now", lambda: 1.5)
    AuditLog(database, storage.audit_head_file).add(EVENT)
    hashed_text = (
        r'["",1,"1970-01-01T00:00:01.500+00:00","ann","ward 1","mark read","exam","{\"reader\": \"Dr A\"}"]'
    )
    expected_hash = hashlib.sha256(hashed_text.encode()).hexdigest()
    assert database.execute("select * from audit") == [
        {
            "number": 1,
            "at": "1970-01-01T00:00:01.500+00:00",
            "actor": "ann",
            "station": "ward 1",
            "action": "mark read",
            "exam_id": "exam",
            "details": '{"reader": "Dr A"}',
            "hash": expected_hash,
        }
    ]
    assert read_json(storage.root / "audit-head.json") == {"version": 1, "number": 1, "hash": expected_hash}


def test_a_journal_entry(tmp_path):
    journal = Journal(tmp_path, tmp_path)
    entry = JournalEntry(tmp_path / "a/b.scp", "digest", EVENT, tmp_path / "a", ("key",))
    journal.write("exam", entry)
    assert read_json(tmp_path / "exam.json") == {
        "version": 1,
        "file": "a/b.scp",
        "sha256": "digest",
        "deed": {
            "actor": "ann",
            "station": "ward 1",
            "action": "mark read",
            "exam_id": "exam",
            "details": {"reader": "Dr A"},
        },
        "exam_folder": "a",
        "patient_keys": ["key"],
    }
    assert journal.read("exam") == entry


@pytest.mark.parametrize(
    ("decision", "stored"),
    [(FILING, STORED_FILING), (PatientMerge("other", True), {"merged_into": "other", "is_distinct": True})],
)
def test_a_filing_and_a_merge(tmp_path, decision, stored):
    path = tmp_path / "decision.json"
    filing.write(path, decision, 5.0, accept)
    assert read_json(path) == {"version": 2, **stored, "stamp": 5.0}
    assert filing.read(path, type(decision)) == decision


def test_a_filing_names_the_patient_that_it_was_made_from():
    patient = Patient(
        id="P-1", given_name="Zoë", family_name="Case", birth_date=date(1950, 4, 3), sex=Sex.FEMALE
    )
    assert Filing.for_patient("key", patient, "ann").patient == patient


@pytest.mark.parametrize("decision_class", [Filing, PatientMerge])
def test_a_decision_with_a_misspelt_key_is_damaged_and_not_empty(tmp_path, decision_class):
    path = tmp_path / "decision.json"
    path.write_text(json.dumps({"version": 1, "patient_kez": "key"}))
    with pytest.raises(StorageError, match="damaged"):
        filing.read(path, decision_class)


def test_a_receipt(storage: StorageFolder, tmp_path):
    archived = archive_one(storage, tmp_path)
    digest = hashlib.sha256((tmp_path / "a.scp").read_bytes()).hexdigest()
    receipt = read_json(archived.folder / "receipt.json")
    content = {key: value for key, value in receipt.items() if key not in ("version", "checksum")}
    assert receipt.pop("checksum") == zlib.crc32(json.dumps(content, sort_keys=True).encode())
    assert receipt.pop("received")
    assert receipt == {
        "version": 1,
        "exam_id": hashlib.sha256(digest.encode()).hexdigest()[:20],
        "patient_key": "key",
        "doubt": "conflict",
        "recognised": STORED_FILING,
        "source": str(tmp_path / "a.scp"),
        "file": "a.scp",
        "sha256": {"a.scp": digest},
        "made_here": False,
        "late_parts": [],
    }


def test_the_mark_of_an_exam_that_was_read(storage: StorageFolder, tmp_path):
    archived = archive_one(storage, tmp_path)
    archived.mark_read("Dr A", accept)
    assert list(read_json(archived.folder / "marked-read.json")) == ["version", "by", "time", "moves"]


def test_a_segments_receipt_and_its_line_in_the_studys_log(storage: StorageFolder, tmp_path):
    archived = archive_one(storage, tmp_path)
    segment = exam(days=1, alarm=True, symptom="dizzy")
    study = SegmentedStudy(archived)
    study.store_segment(IncomingFiles.from_record(written(tmp_path / "b.scp", segment), segment))
    study.ensure_joined()
    (receipt_path,) = archived.folder.glob("pieces/*/*/.piece.json")
    assert list(read_json(receipt_path)) == ["version", "sha256", "received"]
    last_line = (archived.folder / "joined/pieces.jsonl").read_text().splitlines()[-1]
    sample_keys = {"id", "added", "crc32", "recorded_s"}
    context_keys = {"annotations", "vitals", "positions", "activities", "alarms"}
    assert set(json.loads(last_line)) == sample_keys | context_keys


def test_a_rejected_files_reason(storage: StorageFolder, tmp_path):
    source = tmp_path / "a.hea"
    source.write_text("header")
    reject_without_arrival(
        RejectedFolder(storage.rejected), source, "ward/a.hea", "it lacks its samples", "a.dat"
    )
    reason = read_json(storage.root / "rejected/a.hea.reason.json")
    assert reason.pop("time")
    assert reason == {
        "version": 1,
        "name": "ward/a.hea",
        "reason": "it lacks its samples",
        "source": str(source),
        "missing": "a.dat",
    }


ARRIVED_AT = datetime(2024, 3, 5, 9, 30, tzinfo=UTC)
ARRIVAL = Arrival(ARRIVED_AT, "inbox", "w1", 1.0, 2.0, was_seen_coming=True)
STORED_ARRIVAL = {
    "time": "2024-03-05T09:30:00+00:00",
    "folder": "inbox",
    "watcher": "w1",
    "start_s": 1.0,
    "end_s": 2.0,
    "seen_coming": True,
}


def test_a_rejected_files_arrival_and_question(storage: StorageFolder, tmp_path):
    source = tmp_path / "a.hea"
    source.write_text("header")
    question = Question(("a.dat",), ("exam",), is_alarm=True)
    folder = RejectedFolder(storage.rejected)
    kept = folder.keep(Rejection(source, "a.hea", "why", ARRIVED_AT, source, None, ARRIVAL, question))
    reason = read_json(storage.root / "rejected/a.hea.reason.json")
    assert reason["arrival"] == STORED_ARRIVAL
    assert reason["may_belong_with"] == {"files": ["a.dat"], "exams": ["exam"], "alarm": True}
    assert folder.all() == [kept]


def test_a_receipts_confirmed_parts(storage: StorageFolder, tmp_path):
    archived = archive_one(storage, tmp_path)
    archived.add_confirmed_files([ConfirmedFile("a.dat", "Dr A", ARRIVED_AT)])
    stored = read_json(archived.receipt_path)["confirmed_parts"]
    assert stored == [{"file": "a.dat", "by": "Dr A", "time": "2024-03-05T09:30:00+00:00"}]


def test_this_computers_settings(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_config_path", lambda *_, **__: tmp_path)
    settings = station_settings.StationSettings("/clinic", "ward 1")
    settings.save()
    assert read_json(tmp_path / "station.json") == {"version": 1, "home": "/clinic", "station": "ward 1"}
    assert station_settings.StationSettings.load() == settings


def test_the_storage_folders_settings(storage: StorageFolder, tmp_path):
    (tmp_path / "ward").mkdir()
    storage.watch(tmp_path / "ward")
    assert list(read_json(storage.root / "home.json")) == ["version", "id", "watched_folders", "watched_by"]


def test_a_copied_file(storage: StorageFolder):
    database = open_database(storage, CATALOGUE)
    TrackedFiles(database).mark_copied("ward/a b.scp", FileStamp(10, 20), "exam")
    expected = {"path": "ward/a%20b.scp", "size": 10, "modified_ns": 20, "exam_id": "exam"}
    assert database.execute("select * from copied_files") == [expected]


def test_a_backups_summary_and_manifest(storage: StorageFolder, tmp_path):
    file = storage.root / "inbox/a.scp"
    file.write_bytes(b"abc")
    folder = create.create(storage, open_database(storage, REGISTER), tmp_path / "backups").folder
    keys = ["version", "home", "made", "manifest_sha256", "number", "scheduled", "sound"]
    assert list(read_json(folder / "backup.json")) == keys
    lines = [json.loads(line) for line in (folder / "manifest.jsonl").read_text().splitlines()]
    stamp = [3, file.stat().st_mtime_ns]
    assert {"name": "inbox/a.scp", "stamp": stamp, "sha256": hashlib.sha256(b"abc").hexdigest()} in lines


def test_an_analysis(tmp_path):
    signal = exam().signal
    analyses.save(tmp_path / "analysis.npz", analysis.analyse(signal), signal)
    with np.load(tmp_path / "analysis.npz") as arrays:
        array_names = list(arrays)
        metadata = json.loads(arrays["about"].tobytes())
    assert array_names == [
        "about",
        "beats_s",
        "labels",
        "families",
        "median_beats_s",
        "templates",
        "st_s",
        "st_uv",
        "median_uv",
    ]
    assert list(metadata) == [
        "version",
        "analyser",
        "signal",
        "probe_s",
        "blocks_s",
        "readable_s",
        "faults_s",
        "af_episodes_s",
        "fibrillation_s",
        "leads",
        "wave_score",
        "median",
    ]
    assert list(metadata["median"]) == ["fiducial_s", "boundaries"]
    boundary_keys = ["p_onset_ms", "p_end_ms", "qrs_onset_ms", "qrs_end_ms", "t_end_ms"]
    assert list(metadata["median"]["boundaries"]) == boundary_keys


def test_the_note_beside_an_original(storage: StorageFolder):
    path = storage.inbox / "a.edf"
    path.write_bytes(b"abc")
    stamp = FileStamp.of(path.stat())
    Originals(storage.originals).keep(path, stamp, Original("a.edf", path, Arrival(), "exam"))
    (note_path,) = storage.originals.glob("*.json")
    note = read_json(note_path)
    assert note.pop("kept") > 0
    assert note.pop("arrival") == Arrival().to_json()
    assert note == {
        "version": 1,
        "name": "a.edf",
        "source": str(path),
        "exam_id": "exam",
        "rejected": None,
        "in_place": f"inbox/.rhms-original-{note_path.stem}.tmp",
        "stamp": list(stamp),
        "sha256": hashlib.sha256(b"abc").hexdigest(),
    }
    assert note_path.with_suffix(".file").read_bytes() == b"abc"


def test_the_schedule_of_backups_and_the_reading_of_the_clock(storage: StorageFolder):
    stored = {"folder": "/backups", "every_hours": 6, "keep": 10, "host": "desk"}
    storage.update_settings(backup_schedule=stored)
    schedule = BackupSchedule.load(storage)
    assert schedule == BackupSchedule(Path("/backups"), every_hours=6, keep_count=10, host="desk")
    assert schedule.to_json() == stored
    register = Register(open_database(storage, REGISTER))
    register.store_clock_reading(ClockReading(time=3.0, jump_s=-2.0, jumped_to=1.0))
    content = register.database.query_value("select content from register_state where name = 'clock'")
    assert json.loads(content) == {"time": 3.0, "jump_s": -2.0, "jumped_to": 1.0}
