"""Tests how files get from the inbox and the watched folders into the archive."""

import errno
import json
import os
import struct
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import rhms
from rhms.clinic.ingest.file_handler import REJECT_AFTER_S
from rhms.clinic.ingest.outcomes import ExamTaken
from rhms.clinic.session import without_sign_in
from rhms.clinic.station import Station
from rhms.storage import durable
from rhms.storage.catalogue import Catalogue
from rhms.storage.db import connect
from tests.support import ecgaware, scp
from tests.support.inbox import ManualIntake, file_contents
from tests.support.records import take_in

pytestmark = pytest.mark.both_databases

SCP_FILE = scp.simple_file()
LINKING_XML = ecgaware.study(
    ecgaware.record(ecgaware.channel(carrier='<FileLink scale="1">ii.bin</FileLink>'))
).encode()
LINKED_SAMPLES = struct.pack("<4h", 1, -2, 3, 4)


@pytest.fixture
def inbox(station):
    return ManualIntake(station)


def put_in_inbox(station, name, data=SCP_FILE):
    path = station.storage.inbox / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    return path


def test_a_file_is_taken_once_it_has_stopped_growing(station, inbox):
    put_in_inbox(station, "device/a.scp")
    assert inbox.poll_after(0.1) == []
    assert inbox.intake.waiting_count == 1
    (taken,) = inbox.poll_after(1)
    assert file_contents(station.storage.inbox) == []
    assert file_contents(station.storage.archive) == [SCP_FILE]
    assert taken.exam.path.relative_to(station.storage.archive).parts[:3] == ("2024", "03", "05")
    assert [entry.path for entry in station.catalogue.worklist()] == [taken.exam.path]


def test_a_file_written_in_two_halves_with_a_pause_is_taken_once_and_whole(station, inbox):
    path = put_in_inbox(station, "a.scp", SCP_FILE[:100])
    assert inbox.poll_after(REJECT_AFTER_S - 5) == []
    with path.open("ab") as file:
        file.write(SCP_FILE[100:])
    assert len(inbox.poll_after(1)) == 1
    assert file_contents(station.storage.archive) == [SCP_FILE]
    assert station.rejected.all() == []


def test_a_file_that_stays_short_is_rejected_in_the_end(station, inbox):
    put_in_inbox(station, "a.scp", SCP_FILE[:100])
    (rejection,) = inbox.poll_after(REJECT_AFTER_S)
    assert "cut short" in rejection.reason
    assert file_contents(station.storage.inbox) == []
    assert file_contents(station.storage.rejected) == [SCP_FILE[:100]]


def test_the_same_bytes_are_archived_once_whatever_their_name(station):
    put_in_inbox(station, "a.scp")
    take_in(station)
    put_in_inbox(station, "again.scp")
    assert [taken.is_new for taken in take_in(station)] == [False]
    assert len(station.catalogue.worklist()) == 1
    assert file_contents(station.storage.inbox) == []


def test_another_record_under_the_same_name_is_another_exam(station):
    for values in ([1], [2]):
        put_in_inbox(station, "ecg.scp", scp.simple_file(values=values))
        take_in(station)
    first_samples_uv = [rhms.read(entry.path).samples_uv("II")[0] for entry in station.catalogue.worklist()]
    assert sorted(first_samples_uv) == [1, 2]


def test_a_repeat_mends_an_archive_that_lost_its_copy(station):
    put_in_inbox(station, "a.scp")
    take_in(station)[0].exam.path.unlink()
    put_in_inbox(station, "a.scp")
    take_in(station)
    assert file_contents(station.storage.archive) == [SCP_FILE]


def test_a_pdf_an_unsupported_and_a_damaged_ecg_get_three_reasons(station, inbox):
    put_in_inbox(station, "letter.pdf", b"%PDF-1.4")
    put_in_inbox(station, "holter.ecg", b"GDF 2.10" + bytes(600))
    put_in_inbox(station, "damaged.scp", SCP_FILE[:-2] + b"\x55\x55")
    assert sorted(rejection.name for rejection in inbox.poll_after(1)) == ["holter.ecg", "letter.pdf"]
    inbox.poll_after(REJECT_AFTER_S)
    reasons = {rejection.name: rejection.reason for rejection in station.rejected.all()}
    assert "PDF" in reasons["letter.pdf"]
    assert "GDF" in reasons["holter.ecg"]
    assert "CRC" in reasons["damaged.scp"]
    assert "PDF" in json.loads((station.storage.rejected / "letter.pdf.reason.json").read_bytes())["reason"]


def test_rejected_files_of_one_name_are_all_kept(station):
    for content in (b"%PDF-1", b"%PDF-2", b"%PDF-1"):
        put_in_inbox(station, "a.pdf", content)
        take_in(station)
    assert file_contents(station.storage.rejected) == [b"%PDF-1", b"%PDF-2"]


def test_a_reader_that_crashes_does_not_stop_the_files_behind_it(station, monkeypatch):
    real_read = rhms.formats.read

    def crash_on_the_first_file(path, *_):
        if path.name == "a.scp":
            raise ZeroDivisionError
        return real_read(path)

    monkeypatch.setattr("rhms.formats.read", crash_on_the_first_file)
    put_in_inbox(station, "a.scp", b"odd")
    put_in_inbox(station, "b.scp")
    assert sorted(type(outcome).__name__ for outcome in take_in(station)) == ["ExamTaken", "Rejection"]


@pytest.mark.parametrize("order", [("study.xml", "ii.bin"), ("ii.bin", "study.xml")])
def test_a_document_and_its_linked_file_are_taken_as_one_in_either_order(station, inbox, order):
    files = {"study.xml": LINKING_XML, "ii.bin": LINKED_SAMPLES}
    for name in order:
        put_in_inbox(station, name, files[name])
        outcomes = inbox.poll_after(5)
    assert [rhms.read(taken.exam.path).samples_uv("II").tolist() for taken in outcomes] == [[1, -2, 3, 4]]
    assert file_contents(station.storage.inbox) == []
    assert station.rejected.all() == []


def test_rejected_files_can_be_retried(station):
    put_in_inbox(station, "a.scp", SCP_FILE[:100])
    (rejection,) = take_in(station)
    rejection.path.write_bytes(SCP_FILE)
    without_sign_in(station).worklist.retry_rejected(station.rejected.all())
    assert [type(outcome) for outcome in take_in(station)] == [ExamTaken]
    assert list(station.storage.rejected.iterdir()) == []


def test_a_senders_temporary_file_is_left_alone_until_abandoned(station):
    path = put_in_inbox(station, "a.scp.part")
    put_in_inbox(station, "Thumbs.db", b"litter")
    assert take_in(station) == []
    os.utime(path, (0, 0))
    assert [taken.source for taken in take_in(station)] == [path]


@pytest.mark.parametrize(
    ("owner", "name"),
    [(durable, "copy"), (durable, "write_json"), (Path, "rename"), (Catalogue, "put"), (durable, "remove")],
)
def test_a_failure_at_any_step_leaves_the_file_in_the_inbox_and_the_next_try_succeeds(
    station, inbox, monkeypatch, owner, name
):
    def fail_with_full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    put_in_inbox(station, "a.scp")
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, fail_with_full_disk)
        assert inbox.poll_after(1) == []
    assert "no space left" in inbox.intake.problems[0]
    assert file_contents(station.storage.inbox) == [SCP_FILE]
    assert station.rejected.all() == []
    assert len(inbox.poll_after(10)) == 1
    assert file_contents(station.storage.inbox) == []
    assert file_contents(station.storage.archive) == [SCP_FILE]
    assert len(station.catalogue.worklist()) == 1
    assert inbox.intake.problems == []


def test_the_bytes_are_flushed_to_disk_before_the_inbox_file_goes(station, monkeypatch):
    path = put_in_inbox(station, "a.scp")
    real_fsync = os.fsync
    was_in_inbox_by_inode = {}

    def record_first_flush(descriptor):
        was_in_inbox_by_inode.setdefault(os.fstat(descriptor).st_ino, path.exists())
        real_fsync(descriptor)

    monkeypatch.setattr(os, "fsync", record_first_flush)
    (taken,) = take_in(station)
    assert was_in_inbox_by_inode[taken.exam.path.stat().st_ino] is True


def test_a_file_that_changes_while_it_is_archived_is_not_removed(station, monkeypatch):
    path = put_in_inbox(station, "a.scp")
    real_copy = durable.copy
    newer = scp.simple_file(values=[9] * 9)

    def overwrite_then_copy(*arguments):
        path.write_bytes(newer)
        return real_copy(*arguments)

    monkeypatch.setattr(durable, "copy", overwrite_then_copy)
    assert take_in(station) == []
    assert file_contents(station.storage.inbox) == [newer]
    assert file_contents(station.storage.archive) == []


def test_two_intakes_take_each_file_once(station):
    for number in range(12):
        put_in_inbox(station, f"{number}.scp", scp.simple_file(values=[number]))
    with ThreadPoolExecutor() as pool:
        outcomes = list(pool.map(take_in, [station, Station(station.storage.root)]))
    assert sum(map(len, outcomes)) == 12
    assert len(station.catalogue.worklist()) == 12
    assert station.rejected.all() == []


@pytest.fixture
def share(station, tmp_path):
    folder = tmp_path / "share"
    folder.mkdir()
    (folder / "a.scp").write_bytes(SCP_FILE)
    (folder / "b.pdf").write_bytes(b"%PDF")
    station.storage.watch(folder)
    return folder


def test_a_watched_folders_files_are_copied_once_and_never_moved(station, share):
    assert len(take_in(station)) == 2
    assert take_in(Station(station.storage.root)) == []
    assert file_contents(share) == sorted([SCP_FILE, b"%PDF"])
    (share / "a.scp").write_bytes(scp.simple_file(values=[7]))
    assert [taken.is_new for taken in take_in(station)] == [True]


def test_a_share_that_vanishes_is_offline_and_nothing_is_taken_twice(station, share, inbox):
    inbox.poll_after(1)
    away = share.rename(share.with_name("away"))
    assert inbox.poll_after(1) == []
    (problem,) = inbox.intake.problems
    assert "offline" in problem
    away.rename(share)
    assert inbox.poll_after(1) == []
    assert inbox.intake.problems == []
    assert len(station.catalogue.worklist()) == 1


def test_a_file_that_has_its_full_size_before_its_content_is_waited_for(station, inbox):
    path = put_in_inbox(station, "a.scp", SCP_FILE[:200].ljust(len(SCP_FILE), b"\0"))
    os.utime(path, (1, 1))
    assert inbox.poll_after(5) == []
    path.write_bytes(SCP_FILE)
    assert [type(outcome) for outcome in inbox.poll_after(1)] == [ExamTaken]


def test_a_linked_file_of_no_stated_length_is_waited_for(station, inbox):
    put_in_inbox(station, "study.xml", LINKING_XML.replace(b'<Duration unit="ms">8</Duration>', b""))
    put_in_inbox(station, "ii.bin", LINKED_SAMPLES[:4])
    assert inbox.poll_after(5) == []
    put_in_inbox(station, "ii.bin", LINKED_SAMPLES)
    assert [taken.exam.record.signal.sample_count for taken in inbox.poll_after(REJECT_AFTER_S)] == [4]


def test_a_device_that_reuses_its_names_never_gives_one_patient_anothers_samples(station, share, inbox):
    (share / "study.xml").write_bytes(LINKING_XML)
    (share / "ii.bin").write_bytes(LINKED_SAMPLES)
    inbox.poll_after(1)
    (share / "study.xml").write_bytes(LINKING_XML.replace(b"P-1", b"P-22"))
    assert inbox.poll_after(5) == []
    (share / "ii.bin").write_bytes(bytes(8))
    os.utime(share / "ii.bin", (1, 1))
    (taken,) = inbox.poll_after(1)
    assert taken.exam.record.patient.id == "P-22"
    assert taken.exam.record.samples_uv("II").tolist() == [0] * 4


def test_a_lost_catalogue_is_rebuilt_from_the_archive(station):
    put_in_inbox(station, "a.scp")
    put_in_inbox(station, "b.scp", scp.simple_file({25: None}))
    take_in(station)
    before = station.catalogue.worklist()
    connect.clear_catalogue(station.storage)
    restarted = Station(station.storage.root)
    take_in(restarted)
    assert restarted.catalogue.worklist() == before
    assert len(before) == 2
