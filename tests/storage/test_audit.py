"""The audit log's chain."""

import csv
import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from rhms.clinic.station import Station
from rhms.clinic.users.access import DeniedError
from rhms.storage.audit import AuditAction
from rhms.storage.db.database import DatabaseError
from tests.support.clinic import add_staff

pytestmark = pytest.mark.both_databases


@pytest.fixture
def log(station):
    for number in range(5):
        station.audit.for_actor("=ann").log(AuditAction.VIEW, f"exam {number}", note='Zoë, "x"\n')
    return station.audit_log


def tamper(station, statement):
    """Run a statement as only the database's owner can, after dropping the triggers."""
    database = station.register.database
    is_on_server = station.storage.database_url is not None
    triggers = ["audit_append_only on audit"] if is_on_server else ["audit_no_update", "audit_no_delete"]
    for trigger in triggers:
        database.execute(f"drop trigger {trigger}")
    database.execute(statement)


@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        ("update audit set actor = 'bob' where number = 2", "Entry 2 of the audit log has been changed"),
        ("delete from audit where number = 3", "lacks the entries between 2 and 4"),
        ("delete from audit where number > 3", "had reached entry 5"),
    ],
)
def test_a_change_is_rejected_and_one_that_is_forced_shows(station, log, statement, fault):
    with pytest.raises(DatabaseError, match="append-only"):
        station.register.database.execute(statement)
    assert list(log.find_problems()) == []
    tamper(station, statement)
    assert fault in " ".join(log.find_problems())
    station.audit.log(AuditAction.VIEW)
    assert list(log.find_problems())


def test_writers_at_the_same_time_make_one_chain(station):
    stations = [Station(station.storage.root) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        list(
            pool.map(lambda number: stations[number % 3].audit.log(AuditAction.VIEW, str(number)), range(45))
        )
    assert station.audit_log.last().number == 45
    assert list(station.audit_log.find_problems()) == []


def test_the_export_can_be_checked_without_rhms(station, log, tmp_path):
    users = add_staff(station)
    with pytest.raises(DeniedError):
        users["ann"].administration.export_audit(tmp_path / "log.csv")
    count = users["admin"].administration.export_audit(tmp_path / "log.csv")
    with (tmp_path / "log.csv").open(encoding="utf-8-sig", newline="") as file:
        _, *rows = csv.reader(file)
    assert len(rows) == count
    assert rows[0][2] == "'=ann"
    assert station.audit_log.last().action == "export"
    assert station.audit_log.last().number == count + 1
    previous_hash = ""
    for row in rows:
        cells = [cell.removeprefix("'") for cell in row]
        number, at, actor, station_name, action, exam_id, details, entry_hash = cells
        values = [previous_hash, int(number), at, actor, station_name, action, exam_id or None, details]
        hashed_text = json.dumps(values, separators=(",", ":"))
        assert hashlib.sha256(hashed_text.encode()).hexdigest() == entry_hash
        previous_hash = entry_hash
