"""Tests who may put rejected files back, what is logged, and that it never pairs files by their names."""

import errno
from dataclasses import replace

import pytest

from rhms.clinic.session import without_sign_in
from rhms.clinic.users.permissions import SessionEndedError
from rhms.storage import durable
from rhms.storage.audit import AuditAction
from tests.support import parts
from tests.support.clinic import add_staff, audit_entries
from tests.support.inbox import file_contents, reject_without_arrival, run_to_the_end
from tests.support.parts import archived_pairs, reject_a_pair, reject_one_by_one, samples_of, wfdb_header


@pytest.fixture
def letters(station):
    reject_one_by_one(station, ("a.pdf", b"%PDF-a"), ("b.pdf", b"%PDF-b"))
    return sorted(station.rejected.all(), key=lambda rejection: rejection.name)


def retry_all(station):
    return without_sign_in(station).worklist.retry_rejected(station.rejected.all())


def logged_files(station):
    return [entry.parsed_details["file"] for entry in audit_entries(station, AuditAction.RETRY)]


@pytest.mark.parametrize("login", ["admin", "ann", "tess"])
def test_every_role_may_retry_and_each_file_is_logged(station, letters, login):
    add_staff(station)[login].worklist.retry_rejected(letters)
    assert logged_files(station) == ["a.pdf", "b.pdf"]
    assert {entry.actor for entry in audit_entries(station, AuditAction.RETRY)} == {login}


def test_a_closed_account_may_not_retry(station, letters):
    session = add_staff(station)["tess"]
    station.register.users.put(replace(session.user, is_active=False))
    with pytest.raises(SessionEndedError):
        session.worklist.retry_rejected(letters)
    assert file_contents(station.storage.inbox) == []


def test_a_session_from_before_the_clinic_had_users_may_not_retry(station, letters):
    session = without_sign_in(station)
    add_staff(station)
    with pytest.raises(SessionEndedError):
        session.worklist.retry_rejected(letters)


def test_a_file_that_has_vanished_is_reported_and_the_next_is_put_back(station, letters):
    letters[0].path.unlink()
    result = without_sign_in(station).worklist.retry_rejected(letters)
    assert result.problems == ["a.pdf is no longer among the rejected files."]
    assert logged_files(station) == ["b.pdf"]


def test_a_file_that_cannot_be_copied_is_reported_and_kept(station, letters, monkeypatch):
    real_copy = durable.copy

    def fail_on_the_first(source, target):
        if source.name == "a.pdf":
            raise OSError(errno.EIO, "Input/output error")
        return real_copy(source, target)

    monkeypatch.setattr(durable, "copy", fail_on_the_first)
    result = without_sign_in(station).worklist.retry_rejected(letters)
    assert result.problems == ["a.pdf could not be put back in the inbox: input/output error."]
    assert result.still_rejected == letters[:1]
    assert logged_files(station) == ["b.pdf"]


def test_several_patients_parts_are_held_back_and_other_files_are_not(station, letters):
    reject_a_pair(station)
    reject_one_by_one(station, ("rec.dat", samples_of("B")), ("rec.hea", wfdb_header("B")))
    result = retry_all(station)
    run_to_the_end(station)
    assert len(result.held_back) == 4
    assert len(result.open_matches) == 4
    assert sorted(logged_files(station)) == ["a.pdf", "b.pdf"]
    assert archived_pairs(station) == []


def test_a_retried_file_does_not_come_together_with_what_it_meets_in_the_inbox(station):
    reject_one_by_one(station, ("rec.dat", samples_of("B")))
    (before,) = station.rejected.all()
    retry_all(station)
    reject_one_by_one(station, ("rec.hea", wfdb_header("A")))
    assert archived_pairs(station) == []
    (match,) = without_sign_in(station).worklist.rejected_matches()
    assert match.parts[0].file.arrival == before.arrival


def test_files_that_were_rejected_together_are_taken_together_after_a_retry(station):
    for patient_id in "AB":
        (station.storage.inbox / "rec.hdr").write_bytes(patient_id.encode())
        reject_one_by_one(station, ("rec.dat", samples_of(patient_id)))
    (station.storage.bed_descriptions / "toy.xml").write_text(parts.BED_DESCRIPTION)
    rejections = {rejection.path.name: rejection for rejection in station.rejected.all()}
    crosswise = [rejections[name] for name in ("rec.hdr", "rec (2).dat", "rec (2).hdr", "rec.dat")]
    assert without_sign_in(station).worklist.retry_rejected(crosswise).held_back == []
    run_to_the_end(station)
    assert archived_pairs(station) == [("A", "A"), ("B", "B")]
    assert list(station.storage.rejected.iterdir()) == []


@pytest.mark.parametrize(("checksum", "pairs"), [(0, []), (4 * ord("A"), [("A", "A")])])
def test_parts_whose_arrival_was_not_recorded_are_joined_only_on_evidence(station, tmp_path, checksum, pairs):
    (tmp_path / "rec.hea").write_bytes(wfdb_header("A", checksum))
    (tmp_path / "rec.dat").write_bytes(samples_of("A"))
    reject_without_arrival(
        station.rejected, tmp_path / "rec.hea", "rec.hea", "its linked file is missing", "rec.dat"
    )
    reject_without_arrival(station.rejected, tmp_path / "rec.dat", "rec.dat", "its format is not recognised")
    retry_all(station)
    run_to_the_end(station)
    assert archived_pairs(station) == pairs
    assert all("may belong with" in rejection.reason for rejection in station.rejected.all())
