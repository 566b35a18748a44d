"""A clock that is put back suspends nothing."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from rhms.clinic.monitoring import presence
from rhms.clinic.session import sign_in
from rhms.clinic.station import Station
from rhms.clinic.users import accounts
from rhms.clinic.users.access import DeniedError
from rhms.formats.orders import DeviceMode
from rhms.storage import sms_outbox
from rhms.storage.inbox import FolderWatcher
from rhms.storage.register import Notification
from rhms.telemetry.heart import INFERIOR_INJURY, Heart
from tests.support.clinic import PASSWORD, ManualClock, add_staff
from tests.support.inbox import ManualIntake
from tests.support.records import archive, exam, record_of, written

MINUTE_S = 60
HOUR_S = 3600
STEP_BACK_S = -2 * HOUR_S
GRACE_S = 2 * MINUTE_S


@pytest.fixture
def users(station):
    return add_staff(station)


@pytest.fixture
def clock(station, monkeypatch):
    return ManualClock(station, monkeypatch)


def overdue_count_after(station, clock, seconds):
    clock.advance(seconds)
    station.alarm_triggers.check_overdue_devices()
    return len(station.alarms.unacknowledged())


@pytest.mark.both_databases
@pytest.mark.parametrize(("period_s", "silent_s"), [(900, 600), (6 * HOUR_S, 5 * HOUR_S)])
def test_a_silent_device_alarms_on_time_though_the_clock_goes_back(station, users, clock, period_s, silent_s):
    (current,) = archive(station, record_of())
    users["ann"].care.order(current, DeviceMode.BASIC, period_s)
    assert overdue_count_after(station, clock, silent_s) == 0
    restarted = Station(station.storage.root)
    assert overdue_count_after(restarted, clock, STEP_BACK_S) == 0
    assert overdue_count_after(restarted, clock, period_s - silent_s + GRACE_S - 5) == 0
    assert overdue_count_after(restarted, clock, 10) == 1
    users["ann"].alarms.acknowledge(*station.alarms.unacknowledged())
    assert overdue_count_after(station, clock, STEP_BACK_S) == 0


@pytest.mark.parametrize("error_s", [STEP_BACK_S, -365 * 24 * HOUR_S, 7 * HOUR_S])
def test_a_clock_that_is_wrong_for_a_minute_does_not_hide_a_later_silence(station, users, clock, error_s):
    (current,) = archive(station, record_of())
    users["ann"].care.order(current, DeviceMode.BASIC, 6 * HOUR_S)
    is_false_alarm = overdue_count_after(station, clock, error_s) == 1
    assert is_false_alarm == (error_s > 0)
    for alarm in station.alarms.unacknowledged():
        users["ann"].alarms.acknowledge(alarm)
    assert overdue_count_after(station, clock, MINUTE_S - error_s) == 0
    assert overdue_count_after(station, clock, 6 * HOUR_S) == 0
    assert overdue_count_after(station, clock, GRACE_S) == 1


def test_a_contact_just_after_the_step_is_not_moved_with_the_others(station, users, clock):
    (current,) = archive(station, record_of())
    users["ann"].care.order(current, DeviceMode.BASIC, 900)
    clock.advance(STEP_BACK_S)
    station.care_plans.record_contact(current.patient_key)
    assert overdue_count_after(station, clock, 900) == 0
    assert overdue_count_after(station, clock, GRACE_S + 1) == 1


def test_a_contact_that_is_dated_in_the_future_counts_from_now(station, users, clock):
    (current,) = archive(station, record_of())
    users["ann"].care.order(current, DeviceMode.BASIC, 900)
    (plan,) = station.register.care_plans.all()
    station.register.care_plans.put(replace(plan, last_contact_at=clock.now + 1000 * HOUR_S))
    assert overdue_count_after(station, clock, 0) == 0
    assert overdue_count_after(station, clock, 900 + GRACE_S + 1) == 1


def test_an_unanswered_alarm_is_passed_on(station, users, clock):
    archive(station, exam(alarm=True))
    station.escalation.escalate()
    (first,) = station.alarms.unacknowledged()
    clock.advance(STEP_BACK_S)
    station.escalation.escalate()
    (second,) = station.alarms.unacknowledged()
    assert {first.physician, second.physician} == {"ann", "bob"}


def test_a_silenced_cause_alarms_again(station, users, clock):
    archive(station, exam(alarm=True))
    users["ann"].alarms.acknowledge(*station.alarms.unacknowledged(), silence=True)
    clock.advance(STEP_BACK_S)
    archive(station, exam(days=1, alarm=True))
    assert len(station.alarms.unacknowledged()) == 1


def test_a_finding_that_a_technician_acknowledged_comes_back(station, users, clock):
    archive(station, exam(heart=Heart(56, shape=INFERIOR_INJURY)))
    station.new_analysis_queue().analyse_pending()
    users["tess"].alarms.acknowledge(*station.alarms.unacknowledged())
    clock.advance(STEP_BACK_S)
    station.escalation.escalate()
    assert len(station.alarms.unacknowledged()) == 1


def test_a_message_is_tried_again(station, clock):
    message = Notification("1", "alarm", "ann", "sms:+15550100", "Alarm", "Sign in.", 1, clock.now + 5)
    station.register.notifications.put(message)
    clock.advance(STEP_BACK_S)
    station.notifier.deliver_due()
    (queued,) = station.storage.sms_outbox.iterdir()
    assert not sms_outbox.has_overdue_message(station.storage.sms_outbox)
    os.utime(queued, (time.time() + HOUR_S,) * 2)
    assert sms_outbox.has_overdue_message(station.storage.sms_outbox)


def test_a_window_that_has_crashed_does_not_seem_signed_in(station, clock):
    station.new_status_service().heartbeat("ann", None)
    assert len(presence.open_windows(station.register)) == 1
    clock.advance(STEP_BACK_S)
    assert presence.open_windows(station.register) == []


def test_a_study_that_has_grown_is_analysed(station, clock):
    (current,) = archive(station, exam())
    station.new_analysis_queue().analyse_pending()
    station.catalogue.put(replace(station.catalogue.get(current.key), analysis_due_at=clock.now + 600))
    assert station.catalogue.due_for_analysis(HOUR_S, 10) == []
    clock.advance(STEP_BACK_S)
    assert len(station.catalogue.due_for_analysis(HOUR_S, 10)) == 1


def test_an_abandoned_file_that_is_dated_in_the_future_is_taken(station):
    path = written(station.storage.inbox / "a.part", record_of())
    os.utime(path, (time.time() + 100 * HOUR_S,) * 2)
    inbox = ManualIntake(station)
    assert inbox.poll_after(MINUTE_S) == []
    assert len(inbox.poll_after(10 * MINUTE_S)) == 1


def test_files_that_are_dated_in_the_future_keep_their_distance(station, monkeypatch):
    real_stat = os.stat

    def stat_of_a_day_later(path, **keywords):
        status = real_stat(path, **keywords)
        if not str(path).endswith(".dat"):
            return status
        later = {"st_ctime": status.st_ctime + 24 * HOUR_S, "st_mtime_ns": status.st_mtime_ns}
        return os.stat_result(tuple(status), later)

    for name in ("a.hea", "a.dat"):
        (station.storage.inbox / name).write_bytes(b"1")
    monkeypatch.setattr(os, "stat", stat_of_a_day_later)
    watcher = FolderWatcher(station.storage.inbox, station.storage.root, time.monotonic)
    watcher.scan()
    first, second = (file.arrival for file in watcher.files.values())
    assert not first.is_together_with(second)


@pytest.mark.parametrize("failure_count", [1, 3])
def test_nobody_stays_locked_out(station, users, clock, failure_count):
    for _ in range(failure_count):
        with pytest.raises(DeniedError, match="is wrong"):
            sign_in(station, "ann", "wrong")
    clock.advance(STEP_BACK_S)
    assert sign_in(station, "ann", PASSWORD).user.login == "ann"


def sign_in_all_at_once(station, monkeypatch, passwords):
    """Return how each attempt ends, when all are being checked at the same moment."""
    barrier = threading.Barrier(len(passwords))
    is_password_right = accounts.is_password_right

    def check_together(user, password):
        barrier.wait(30)
        return is_password_right(user, password)

    def attempt(password):
        try:
            return sign_in(station, "ann", password).user.login
        except DeniedError as error:
            return "wait" if "too many" in str(error) else "wrong"

    monkeypatch.setattr(accounts, "is_password_right", check_together)
    with ThreadPoolExecutor(len(passwords)) as pool:
        return sorted(pool.map(attempt, passwords))


@pytest.mark.both_databases
def test_simultaneous_right_passwords_all_sign_in(station, users, monkeypatch):
    assert sign_in_all_at_once(station, monkeypatch, [PASSWORD] * 6) == ["ann"] * 6


@pytest.mark.both_databases
def test_simultaneous_guesses_get_no_more_answers_than_one_after_another(station, users, clock, monkeypatch):
    assert sign_in_all_at_once(station, monkeypatch, ["wrong"] * 6) == ["wait"] * 3 + ["wrong"] * 3
