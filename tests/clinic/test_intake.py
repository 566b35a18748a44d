import errno
import json
import os
import struct
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import rhms
from rhms.clinic.ingest.file_handler import PATIENCE_S
from rhms.clinic.ingest.outcomes import ExamTaken
from rhms.clinic.session import without_sign_in
from rhms.clinic.station import Station
from rhms.storage import durable
from rhms.storage.catalogue import Catalogue
from rhms.storage.db import connect
from tests.support import ecgaware, scp
from tests.support.inbox import Running, contents
from tests.support.records import take_in

pytestmark = pytest.mark.both_databases

DATA = scp.simple()
LINKED = ecgaware.study(
    ecgaware.record(ecgaware.channel(carrier='<FileLink scale="1">ii.bin</FileLink>'))
).encode()
WORDS = struct.pack("<4h", 1, -2, 3, 4)


@pytest.fixture
def running(station):
    return Running(station)


def put(station, name, data=DATA):
    path = station.home.inbox / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    return path


def test_a_file_is_taken_once_it_has_stopped_growing(station, running):
    put(station, "device/a.scp")
    assert running.after(0.1) == []
    assert running.intake.waiting_count == 1
    (taken,) = running.after(1)
    assert (contents(station.home.inbox), contents(station.home.archive)) == ([], [DATA])
    assert taken.exam.path.relative_to(station.home.archive).parts[:3] == ("2024", "03", "05")
    assert [entry.path for entry in station.catalogue.worklist()] == [taken.exam.path]


def test_a_file_written_in_two_halves_with_a_pause_is_taken_once_and_whole(station, running):
    path = put(station, "a.scp", DATA[:100])
    assert running.after(PATIENCE_S - 5) == []
    with path.open("ab") as file:
        file.write(DATA[100:])
    assert len(running.after(1)) == 1
    assert (contents(station.home.archive), station.rejected.all()) == ([DATA], [])


def test_a_file_that_stays_short_is_refused_in_the_end(station, running):
    put(station, "a.scp", DATA[:100])
    (refusal,) = running.after(PATIENCE_S)
    assert "cut short" in refusal.reason
    assert (contents(station.home.inbox), contents(station.home.rejected)) == ([], [DATA[:100]])


def test_the_same_bytes_are_archived_once_whatever_their_name(station):
    put(station, "a.scp")
    take_in(station)
    put(station, "again.scp")
    assert [taken.is_new for taken in take_in(station)] == [False]
    assert (len(station.catalogue.worklist()), contents(station.home.inbox)) == (1, [])


def test_another_record_under_the_same_name_is_another_exam(station):
    for values in ([1], [2]):
        put(station, "ecg.scp", scp.simple(values=values))
        take_in(station)
    assert sorted(rhms.read(entry.path).samples_uv("II")[0] for entry in station.catalogue.worklist()) == [
        1,
        2,
    ]


def test_a_repeat_mends_an_archive_that_lost_its_copy(station):
    put(station, "a.scp")
    take_in(station)[0].exam.path.unlink()
    put(station, "a.scp")
    take_in(station)
    assert contents(station.home.archive) == [DATA]


def test_a_pdf_an_unsupported_and_a_damaged_ecg_get_three_reasons(station, running):
    put(station, "letter.pdf", b"%PDF-1.4")
    put(station, "holter.ecg", b"GDF 2.10" + bytes(600))
    put(station, "damaged.scp", DATA[:-2] + b"\x55\x55")
    assert sorted(refusal.name for refusal in running.after(1)) == ["holter.ecg", "letter.pdf"]
    running.after(PATIENCE_S)
    reasons = {refusal.name: refusal.reason for refusal in station.rejected.all()}
    assert [
        "PDF" in reasons["letter.pdf"],
        "GDF" in reasons["holter.ecg"],
        "CRC" in reasons["damaged.scp"],
    ] == [True] * 3
    assert "PDF" in json.loads((station.home.rejected / "letter.pdf.reason.json").read_bytes())["reason"]


def test_refused_files_of_one_name_are_all_kept(station):
    for content in (b"%PDF-1", b"%PDF-2", b"%PDF-1"):
        put(station, "a.pdf", content)
        take_in(station)
    assert contents(station.home.rejected) == [b"%PDF-1", b"%PDF-2"]


def test_a_reader_that_crashes_does_not_stop_the_files_behind_it(station, monkeypatch):
    read = rhms.formats.read
    monkeypatch.setattr("rhms.formats.read", lambda path, *_: 1 / 0 if path.name == "a.scp" else read(path))
    put(station, "a.scp", b"odd")
    put(station, "b.scp")
    assert sorted(type(outcome).__name__ for outcome in take_in(station)) == ["ExamTaken", "Rejection"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_document_and_its_linked_file_are_taken_as_one_in_either_order(station, running, order):
    for name, data in [("study.xml", LINKED), ("ii.bin", WORDS)][::order]:
        put(station, name, data)
        outcomes = running.after(5)
    assert [rhms.read(taken.exam.path).samples_uv("II").tolist() for taken in outcomes] == [[1, -2, 3, 4]]
    assert (contents(station.home.inbox), station.rejected.all()) == ([], [])


def test_refused_files_can_be_retried(station):
    for name, data in [("study.xml", LINKED), ("ii.bin", WORDS)]:
        put(station, name, data)
        take_in(station)
    without_sign_in(station).worklist.retry_rejected(station.rejected.all())
    assert [type(outcome) for outcome in take_in(station)] == [ExamTaken]
    assert list(station.home.rejected.iterdir()) == []


def test_a_senders_temporary_file_is_left_alone_until_abandoned(station):
    path = put(station, "a.scp.part")
    put(station, "Thumbs.db", b"litter")
    assert take_in(station) == []
    os.utime(path, (0, 0))
    assert [taken.source for taken in take_in(station)] == [path]


@pytest.mark.parametrize(
    ("owner", "name"),
    [(durable, "copy"), (durable, "write_json"), (Path, "rename"), (Catalogue, "put"), (durable, "remove")],
)
def test_a_failure_at_any_step_leaves_the_file_in_the_inbox_and_the_next_try_succeeds(
    station, running, monkeypatch, owner, name
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    put(station, "a.scp")
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, full)
        assert running.after(1) == []
    assert "no space left" in running.intake.problems[0]
    assert (contents(station.home.inbox), station.rejected.all()) == ([DATA], [])
    assert len(running.after(10)) == 1
    assert (contents(station.home.inbox), contents(station.home.archive)) == ([], [DATA])
    assert (len(station.catalogue.worklist()), running.intake.problems) == (1, [])


def test_the_bytes_are_flushed_to_disk_before_the_inbox_file_goes(station, monkeypatch):
    path, flushed, fsync = put(station, "a.scp"), {}, os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda fd: (flushed.setdefault(os.fstat(fd).st_ino, path.exists()), fsync(fd))
    )
    (taken,) = take_in(station)
    assert flushed[taken.exam.path.stat().st_ino] is True


def test_a_file_that_changes_while_it_is_archived_is_not_removed(station, monkeypatch):
    path, copy = put(station, "a.scp"), durable.copy
    newer = scp.simple(values=[9] * 9)
    monkeypatch.setattr(durable, "copy", lambda *arguments: (path.write_bytes(newer), copy(*arguments))[1])
    assert take_in(station) == []
    assert (contents(station.home.inbox), contents(station.home.archive)) == ([newer], [])


def test_two_intakes_take_each_file_once(station):
    for number in range(12):
        put(station, f"{number}.scp", scp.simple(values=[number]))
    with ThreadPoolExecutor() as pool:
        outcomes = list(pool.map(take_in, [station, Station(station.home.root)]))
    assert sum(map(len, outcomes)) == len(station.catalogue.worklist()) == 12
    assert station.rejected.all() == []


@pytest.fixture
def share(station, tmp_path):
    folder = tmp_path / "share"
    folder.mkdir()
    (folder / "a.scp").write_bytes(DATA)
    (folder / "b.pdf").write_bytes(b"%PDF")
    station.home.watch(folder)
    return folder


def test_a_watched_folders_files_are_copied_once_and_never_moved(station, share):
    assert len(take_in(station)) == 2
    assert take_in(Station(station.home.root)) == []
    assert contents(share) == sorted([DATA, b"%PDF"])
    (share / "a.scp").write_bytes(scp.simple(values=[7]))
    assert [taken.is_new for taken in take_in(station)] == [True]


def test_a_share_that_vanishes_is_offline_and_nothing_is_taken_twice(station, share, running):
    running.after(1)
    away = share.rename(share.with_name("away"))
    assert running.after(1) == []
    assert ["offline" in problem for problem in running.intake.problems] == [True]
    away.rename(share)
    assert (running.after(1), running.intake.problems, len(station.catalogue.worklist())) == ([], [], 1)


def test_a_file_that_has_its_full_size_before_its_content_is_waited_for(station, running):
    path = put(station, "a.scp", DATA[:200].ljust(len(DATA), b"\0"))
    os.utime(path, (1, 1))
    assert running.after(5) == []
    path.write_bytes(DATA)
    assert [type(outcome) for outcome in running.after(1)] == [ExamTaken]


def test_a_linked_file_of_no_stated_length_is_waited_for(station, running):
    put(station, "study.xml", LINKED.replace(b'<Duration unit="ms">8</Duration>', b""))
    put(station, "ii.bin", WORDS[:4])
    assert running.after(5) == []
    put(station, "ii.bin", WORDS)
    assert [taken.exam.record.signal.sample_count for taken in running.after(PATIENCE_S)] == [4]


def test_a_device_that_reuses_its_names_never_gives_one_patient_anothers_samples(station, share, running):
    (share / "study.xml").write_bytes(LINKED)
    (share / "ii.bin").write_bytes(WORDS)
    running.after(1)
    (share / "study.xml").write_bytes(LINKED.replace(b"P-1", b"P-22"))
    assert running.after(5) == []
    (share / "ii.bin").write_bytes(bytes(8))
    os.utime(share / "ii.bin", (1, 1))
    (taken,) = running.after(1)
    assert (taken.exam.record.patient.id, taken.exam.record.samples_uv("II").tolist()) == ("P-22", [0] * 4)


def test_a_lost_catalogue_is_rebuilt_from_the_archive(station):
    put(station, "a.scp")
    put(station, "b.scp", scp.simple({25: None}))
    take_in(station)
    before = station.catalogue.worklist()
    connect.clear_catalogue(station.home)
    take_in(again := Station(station.home.root))
    assert (again.catalogue.worklist(), len(before)) == (before, 2)
