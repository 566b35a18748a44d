"""A station that sleeps holds up no other for long, and all stations go by the server's clock."""

import threading
import time
from contextlib import contextmanager

import pytest

from rhms.clinic.maintenance.health_check import CheckResult, check_storage_folder
from rhms.clinic.station import Station
from rhms.storage.db import postgres as postgres_module
from rhms.storage.db.database import DatabaseError
from rhms.storage.register import CarePlan

pytestmark = pytest.mark.parametrize("station", ["postgres"], indirect=True)


@contextmanager
def asleep_in_a_transaction(station):
    """Hold the register's lock from another thread, and give the list that gets its error on waking."""
    is_asleep = threading.Event()
    wakes = threading.Event()
    errors = []

    def sleep():
        try:
            with station.register.transaction():
                station.register.care_plans.put(CarePlan("sleeper"))
                is_asleep.set()
                wakes.wait()
        except DatabaseError as error:
            errors.append(error)

    thread = threading.Thread(target=sleep)
    thread.start()
    is_asleep.wait()
    try:
        yield errors
    finally:
        wakes.set()
        thread.join()


def test_the_server_gives_up_a_silent_station_within_30_seconds(station):
    rows = station.register.database.execute("select name, setting from pg_settings")
    setting = {row["name"]: row["setting"] for row in rows}
    probing_s = int(setting["tcp_keepalives_interval"]) * int(setting["tcp_keepalives_count"])
    assert 0 < int(setting["tcp_keepalives_idle"]) + probing_s < 30
    assert 0 < int(setting["tcp_user_timeout"]) < 30_000
    assert 0 < int(setting["idle_in_transaction_session_timeout"]) < int(setting["lock_timeout"]) <= 30_000


def test_the_others_go_on_and_the_sleeper_is_told_that_its_change_was_not_made(station, monkeypatch):
    monkeypatch.setitem(postgres_module._SESSION_SETTINGS, "idle_in_transaction_session_timeout", "300ms")
    with asleep_in_a_transaction(Station(station.storage.root)) as errors, station.register.transaction():
        station.register.care_plans.put(CarePlan("awake"))
    assert len(errors) == 1
    assert station.register.care_plans.all() == [CarePlan("awake")]


def test_doctor_names_a_station_that_sleeps_on_the_lock(station, monkeypatch):
    def problems():
        checks = check_storage_folder(station.storage.root)
        return [check.text for check in checks if check.result is CheckResult.PROBLEM]

    monkeypatch.setattr(postgres_module, "_STALLED_AFTER_S", 0)
    assert problems() == []
    with asleep_in_a_transaction(station):
        (problem,) = problems()
    assert "RHMS on " in problem
    assert "every station waits for it" in problem


def test_setting_this_computers_clock_does_not_move_the_shared_one(station, monkeypatch):
    real_time = time.time
    monkeypatch.setattr(time, "time", lambda: real_time() - 7200)
    assert station.register.now() == pytest.approx(real_time(), abs=60)
