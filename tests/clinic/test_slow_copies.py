"""A file ends up in the archive whole and once, however it is copied and however long the copy stalls."""

import errno
import itertools
import os
import time
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rhms
from rhms.clinic.ingest.file_handler import REJECT_AFTER_S
from rhms.clinic.session import without_sign_in
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.storage import durable, originals, unfinished
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import AuditAction
from rhms.storage.listing import MAX_DEPTH
from tests.support import samples
from tests.support.clinic import audit_entries
from tests.support.fault_injection import run_and_kill_at_step
from tests.support.inbox import ManualIntake, file_contents, run_to_the_end
from tests.support.records import NOON, exam, record_of, report, take_in, written
from tests.support.slow_copy import SlowCopy

HOUR_S = 3600


@cache
def two_leads():
    record = exam()
    return record_of({lead: record.samples_uv(lead) for lead in ("I", "II")})


@pytest.fixture
def inbox(station):
    return ManualIntake(station)


@pytest.fixture
def file_of(tmp_path):
    """Return a function that gives the bytes of a ten-second ECG in a format."""

    def file_of(key, record=None):
        record = record or two_leads()
        if key == "mfer":
            frames = np.array([record.samples_uv(lead) / 5 for lead in ("I", "II")]).T.round()
            return samples.mfer(frames=frames)
        return written(tmp_path / f"{time.monotonic_ns()}", record, key).read_bytes()

    return file_of


def archived_bytes(station):
    exams = map(ArchivedExam.load, station.archive.exam_folders())
    return sorted(archived.received_path.read_bytes() for archived in exams)


def assert_whole_and_once(station, data):
    station.new_analysis_queue().analyse_pending()
    assert archived_bytes(station) == [data]
    assert station.catalogue.count() == 1
    assert station.alarms.unacknowledged() == []
    assert station.rejected.names() == []
    assert file_contents(station.storage.inbox) == []
    assert station.verifier.verify().problems == []


@pytest.mark.parametrize("preallocation", ["hole", "zeros"])
@pytest.mark.parametrize("key", ["edf", "dicom", "mfer"])
def test_a_copy_that_stalls_for_minutes_is_waited_for(station, inbox, file_of, key, preallocation):
    copy = SlowCopy(station.storage.inbox / "ecg", file_of(key), preallocation)
    priority_intake = station.new_priority_intake(clock=lambda: inbox.now)
    for stall_s in (8, 200):
        assert list(priority_intake.poll()) == []
        assert inbox.poll_after(stall_s) == []
        assert list(priority_intake.poll()) == []
    assert inbox.intake.problems == [
        "The copying of ecg has stalled. RHMS waits a few minutes for the rest of it."
    ]
    copy.finish()
    assert len(inbox.poll_after(REJECT_AFTER_S if key == "mfer" else 1)) == 1
    assert inbox.intake.problems == []
    assert_whole_and_once(station, copy.data)


@pytest.mark.parametrize("stall_s", [8, HOUR_S])
@pytest.mark.parametrize("key", ["edf", "dicom", "mfer", "escp"])
def test_a_copy_may_open_its_file_anew_for_each_part(station, inbox, file_of, key, stall_s):
    path = station.storage.inbox / "ecg"
    copy = SlowCopy(path, file_of(key), "zeros")
    copy.break_off()
    assert len(inbox.poll_after(stall_s)) == (stall_s == HOUR_S)
    with path.open("r+b") as file:
        file.write(copy.data)
    run_to_the_end(station)
    assert_whole_and_once(station, copy.data)


@pytest.mark.parametrize("share", [0, 0.5, 0.99])
@pytest.mark.parametrize("preallocation", ["hole", None])
@pytest.mark.parametrize("key", ["edf", "dicom", "mfer", "escp", "ecgaware"])
def test_a_copy_that_stalls_for_hours_ends_up_whole(station, inbox, file_of, key, preallocation, share):
    copy = SlowCopy(station.storage.inbox / "ecg", file_of(key), preallocation, share)
    assert len(inbox.poll_after(HOUR_S)) == 1
    assert inbox.poll_after(HOUR_S) == []
    copy.finish()
    run_to_the_end(Station(station.storage.root))
    assert_whole_and_once(station, copy.data)


@pytest.mark.both_databases
def test_the_false_pause_of_a_part_is_withdrawn_and_its_exam_replaced(station, inbox, file_of):
    copy = SlowCopy(station.storage.inbox / "ecg", file_of("dicom"))
    (part,) = inbox.poll_after(HOUR_S)
    assert "may be a copy that broke off" in part.exam.record.warnings[0]
    station.new_analysis_queue().analyse_pending()
    assert len(station.alarms.unacknowledged()) == 1
    copy.finish()
    (whole,) = run_to_the_end(station)
    assert whole.exam.record.warnings == ()
    assert_whole_and_once(station, copy.data)
    (replaced,) = audit_entries(station, AuditAction.REPLACED)
    assert (replaced.exam_id, replaced.parsed_details["by_exam"]) == (part.exam.key, whole.exam.key)


@pytest.mark.parametrize("folder_name", ["inbox", "watched"])
def test_a_copy_that_broke_off_is_replaced_when_it_is_made_again(
    station, inbox, file_of, tmp_path, folder_name
):
    folder = station.storage.inbox
    if folder_name == "watched":
        folder = tmp_path / "share"
        folder.mkdir()
        station.storage.watch(folder)
    copy = SlowCopy(folder / "ecg", file_of("dicom"))
    copy.break_off()
    inbox.poll_after(HOUR_S)
    (folder / "ecg").write_bytes(copy.data)
    inbox.poll_after(1)
    assert_whole_and_once(station, copy.data)


@pytest.mark.both_databases
def test_a_part_is_replaced_even_if_the_catalogue_was_rebuilt_meanwhile(station, inbox, file_of):
    copy = SlowCopy(station.storage.inbox / "ecg", file_of("dicom"))
    inbox.poll_after(HOUR_S)
    without_sign_in(station).administration.rebuild()
    copy.finish()
    run_to_the_end(station)
    assert_whole_and_once(station, copy.data)


def wfdb_files(folder, record, *, has_checksums):
    """Return the bytes of a record's header and of its samples."""
    header = written(folder / "rec.hea", record, "wfdb")
    lines = header.read_text().splitlines()
    if not has_checksums:
        signal_lines = [line.split() for line in lines[1:3]]
        lines[1:3] = [" ".join([*fields[:6], "0", *fields[7:]]) for fields in signal_lines]
    return "\n".join(lines).encode() + b"\n", header.with_suffix(".dat").read_bytes()


@pytest.mark.parametrize("has_checksums", [True, False])
@pytest.mark.parametrize("preallocation", ["hole", None])
@pytest.mark.parametrize("is_watched", [True, False])
def test_the_samples_of_a_record_in_two_files_may_stall_too(
    station, inbox, tmp_path, is_watched, preallocation, has_checksums
):
    folder = station.storage.inbox
    if is_watched:
        folder = tmp_path / "share"
        folder.mkdir()
        station.storage.watch(folder)
    header, data = wfdb_files(tmp_path, two_leads(), has_checksums=has_checksums)
    copy = SlowCopy(folder / "rec.dat", data, preallocation)
    (folder / "rec.hea").write_bytes(header)
    assert inbox.poll_after(8) == []
    assert inbox.poll_after(HOUR_S) != []
    copy.finish()
    inbox.poll_after(HOUR_S)
    inbox.poll_after(HOUR_S)
    assert_whole_and_once(station, header)
    (entry,) = station.catalogue.worklist()
    assert entry.path.with_suffix(".dat").read_bytes() == data


def test_another_patients_samples_in_the_same_file_never_get_the_first_ones_header(station, inbox, tmp_path):
    header, data = wfdb_files(tmp_path, two_leads(), has_checksums=False)
    (station.storage.inbox / "rec.hea").write_bytes(header)
    with (station.storage.inbox / "rec.dat").open("wb", buffering=0) as file:
        file.write(data[:-1] + b"\0")
        assert len(inbox.poll_after(REJECT_AFTER_S)) == 1
        file.seek(0)
        file.write(data[::-1])
    run_to_the_end(station)
    assert station.catalogue.count() == 1
    assert file_contents(station.storage.rejected) == [data[::-1]]


def test_two_stalled_copies_of_one_name_make_one_exam_each(station, inbox, file_of):
    copies = []
    for days in (1, 2):
        record = replace(two_leads(), acquired=NOON + timedelta(days=days))
        copies.append(SlowCopy(station.storage.inbox / "ecg", file_of("edf", record), share=0.99))
        assert len(inbox.poll_after(HOUR_S)) == 1
    for copy in copies:
        copy.finish()
    run_to_the_end(station)
    assert archived_bytes(station) == sorted(copy.data for copy in copies)


def test_a_whole_file_that_is_stored_with_holes_does_not_wait(station, inbox):
    frames = np.array([two_leads().samples_uv(lead) / 5 for lead in ("I", "II")]).T.round()
    data = samples.dicom([samples.dicom_group(frames=frames)], private_bytes=40_000)
    with (station.storage.inbox / "ecg").open("wb") as file:
        for start in range(0, len(data), 4096):
            if any(data[start : start + 4096]):
                file.seek(start)
                file.write(data[start : start + 4096])
        file.truncate(len(data))
    (taken,) = inbox.poll_after(0.7)
    assert taken.exam.record.warnings == ()


def test_a_recorder_that_states_the_length_last_makes_one_exam(station, inbox, file_of):
    data = file_of("edf")
    count_field = slice(236, 244)
    header_size = int(data[184:192])
    half_size = header_size + (len(data) - header_size) // 2
    with (station.storage.inbox / "ecg").open("wb", buffering=0) as file:
        file.write(data[: count_field.start] + b"-1".ljust(8) + data[count_field.stop : half_size])
        (part,) = inbox.poll_after(HOUR_S)
        assert part.exam.record.signal.recorded_s == 5
        file.seek(0)
        file.write(data)
    run_to_the_end(station)
    assert_whole_and_once(station, data)


@pytest.mark.parametrize("use", ["report", "window"])
def test_a_part_that_a_reader_has_worked_on_is_kept_and_points_to_the_whole(station, inbox, file_of, use):
    copy = SlowCopy(station.storage.inbox / "ecg", file_of("dicom"))
    (part,) = inbox.poll_after(HOUR_S)
    if use == "report":
        without_sign_in(station).exams.save(part.exam, Amendment(report()))
    else:
        station.new_status_service().heartbeat(None, part.exam.key)
    copy.finish()
    (whole,) = run_to_the_end(station)
    kept = station.exams.open(station.catalogue.get(part.exam.key).path)
    assert f"The whole of it has since arrived as another exam ({whole.exam.key})" in kept.record.warnings[0]
    assert len(kept.record.reports) == (use == "report")
    assert station.verifier.verify().problems == []


def test_a_flat_recording_is_never_taken_for_a_part_of_the_next(station, inbox, file_of):
    flat = record_of({lead: np.zeros(5000) for lead in ("I", "II")})
    sent = [file_of("edf", flat), file_of("edf")]
    for data in sent:
        (station.storage.inbox / "ecg").write_bytes(data)
        assert len(inbox.poll_after(REJECT_AFTER_S)) == 1
    assert archived_bytes(station) == sorted(sent)


@pytest.mark.parametrize("key", ["edf", "dicom", "escp", "ecgaware"])
@pytest.mark.parametrize("flat_s", [0, 1])
def test_an_ordinary_file_waits_no_longer_even_if_it_ends_in_zeros(station, inbox, file_of, key, flat_s):
    leads = {lead: np.append(two_leads().samples_uv(lead), np.zeros(500 * flat_s)) for lead in ("I", "II")}
    (station.storage.inbox / "ecg").write_bytes(file_of(key, record_of(leads)))
    (taken,) = inbox.poll_after(0.7)
    assert taken.exam.record.warnings == ()
    assert list(station.storage.inbox.iterdir()) == []


def test_a_recording_that_really_ends_flat_raises_its_alarm(station, inbox, file_of):
    leads = {lead: np.append(two_leads().samples_uv(lead), np.zeros(3000)) for lead in ("I", "II")}
    (station.storage.inbox / "ecg").write_bytes(file_of("dicom", record_of(leads)))
    assert len(inbox.poll_after(REJECT_AFTER_S)) == 1
    station.new_analysis_queue().analyse_pending()
    assert len(station.alarms.unacknowledged()) == 1


def test_an_unfilled_file_leaves_after_a_day_and_is_deleted_once_it_is_closed(
    station, inbox, file_of, monkeypatch
):
    def poll_days_later(days):
        later = time.time() + days * 24 * HOUR_S
        monkeypatch.setattr(time, "time", lambda: later)
        inbox.poll_after(HOUR_S)
        return len(file_contents(station.storage.inbox)), len(file_contents(station.storage.originals))

    copy = SlowCopy(station.storage.inbox / "ecg", file_of("dicom"))
    assert poll_days_later(0.9) == (1, 0)
    assert poll_days_later(0.2) == (0, 1)
    assert poll_days_later(3.1) == (0, 1)
    copy.break_off()
    assert poll_days_later(0) == (0, 0)
    assert station.catalogue.count() == 1


def test_an_inbox_on_another_disk_keeps_the_original_under_a_hidden_name(
    station, inbox, file_of, monkeypatch
):
    real_move = durable.move

    def move_within_one_disk(source, target):
        if target.parent == station.storage.originals:
            raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))
        real_move(source, target)

    monkeypatch.setattr(durable, "move", move_within_one_disk)
    copy = SlowCopy(station.storage.inbox / "ecg", file_of("dicom"), share=0.99)
    assert len(inbox.poll_after(HOUR_S)) == 1
    (hidden,) = station.storage.inbox.iterdir()
    assert hidden.name.startswith(originals.IN_PLACE_PREFIX)
    assert inbox.poll_after(HOUR_S) == []
    copy.finish()
    run_to_the_end(station)
    assert archived_bytes(station) == [copy.data]


def test_killed_at_each_step_of_replacing_a_part(tmp_path, file_of):
    data = file_of("dicom")
    for step in itertools.count(0, 3):
        station = Station(tmp_path / f"home-{step}")
        copy = SlowCopy(station.storage.inbox / "ecg", data)
        ManualIntake(station).poll_after(HOUR_S)
        copy.finish()
        was_killed = run_and_kill_at_step(step, take_in, station.storage.root)
        take_in(station)
        assert_whole_and_once(station, data)
        assert len(audit_entries(station, AuditAction.REPLACED)) == 1
        if not was_killed:
            break
    assert step > 30


@given(whole=st.binary(max_size=40), partial=st.binary(max_size=40), data=st.data())
def test_a_part_is_a_start_of_the_whole_with_any_bytes_zeroed(tmp_path, whole, partial, data):
    def is_part(content):
        (tmp_path / "partial").write_bytes(content)
        return unfinished.is_part_of(tmp_path / "partial", tmp_path / "whole")

    (tmp_path / "whole").write_bytes(whole)
    start = whole[: data.draw(st.integers(0, len(whole)))]
    assert is_part(bytes(data.draw(st.sampled_from([byte, 0])) for byte in start))
    holds_more = len(partial) > len(whole) or any(
        a not in (0, b) for a, b in zip(partial, whole, strict=False)
    )
    assert is_part(partial) is not holds_more


def test_a_linked_folder_is_copied_from_once_and_left_as_it_is(station, inbox, tmp_path):
    ward = tmp_path / "ward"
    (ward / "bed 1").mkdir(parents=True)
    emergency = written(ward / "bed 1" / "a.scp", exam(alarm=True))
    (station.storage.inbox / "ward").symlink_to(ward)
    (ward / "circle").symlink_to(ward)
    (ward / "back").symlink_to(station.storage.inbox)
    assert len(inbox.poll_after(1)) == 1
    assert len(station.alarms.unacknowledged()) == 1
    assert run_to_the_end(station) == []
    assert rhms.read(emergency).alarm


@pytest.mark.parametrize(
    ("target", "cause"),
    [("home/archive", "is not followed"), (".", "is not followed"), ("gone", "be reached")],
)
def test_a_link_that_cannot_be_followed_is_reported(station, inbox, tmp_path, target, cause):
    (station.storage.inbox / "ward").symlink_to(tmp_path / target)
    assert inbox.poll_after(HOUR_S) == []
    (problem,) = inbox.intake.problems
    assert str(station.storage.inbox / "ward") in problem
    assert cause in problem


def test_folders_nested_past_the_limit_are_reported_and_stop_nothing(station, inbox, tmp_path):
    folders = list(itertools.accumulate(["d"] * 1100, os.path.join, initial=station.storage.inbox))[1:]
    for folder in folders:
        os.mkdir(folder)  # noqa: PTH102
    try:
        deepest_read = station.storage.inbox.joinpath(*["d"] * MAX_DEPTH)
        written(deepest_read / "a.scp", replace(two_leads(), acquired=None))
        written(station.storage.inbox / "b.scp", two_leads())
        assert len(inbox.poll_after(1)) == 2
        (problem,) = inbox.intake.problems
        assert f"nested more than {MAX_DEPTH} deep" in problem
        result = without_sign_in(station).administration.back_up(tmp_path / "backups")
        assert (result.problems, len(result.notes)) == ([], 1)
    finally:
        for folder in reversed(folders):
            os.rmdir(folder)  # noqa: PTH106
