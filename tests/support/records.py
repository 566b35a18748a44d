"""Makes records and files for tests."""

import itertools
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np

import rhms
from rhms.formats import Amendment
from rhms.record import Block, Patient, Record, Report, ReportStatus, Signal
from rhms.record.samples import Microvolts
from rhms.storage import record_files
from rhms.telemetry.heart import Heart
from rhms.telemetry.simulated_exams import Scenario, simulate

NOON = datetime(2024, 3, 5, 12, tzinfo=UTC)
PATIENT = Patient(id="P-1", given_name="Zoë", family_name="Case", birth_date=date(1950, 4, 3))


def signal_of(leads, rate_hz=500.0, blocks=None):
    stored = {name: Microvolts(np.asarray(values, float)) for name, values in leads.items()}
    if not blocks:
        first_lead = next(iter(stored.values()))
        blocks = (Block(0.0, len(first_lead)),)
    return Signal(rate_hz, blocks, stored)


def record_of(leads=None, rate_hz=500.0, blocks=None, **details):
    signal = signal_of(leads or {"II": [1, 2, 3, 4]}, rate_hz, blocks)
    return Record("test", signal, **{"acquired": NOON, "patient": PATIENT, **details})


def exam(patient=PATIENT, heart=None, days=0, seed=1, details=None, **scenario_fields):
    """Return a simulated ten-second 12-lead. `details` replaces fields of the record."""
    record = simulate(
        Scenario(patient, heart or Heart(), **scenario_fields), NOON + timedelta(days=days), seed
    )
    return replace(record, **(details or {}))


def written(path, record, key="escp"):
    record_files.write(record, key, path)
    return path


def read_bytes(folder, data, name="ecg"):
    path = folder / name
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return rhms.read(path)


def report(text="Sinus rhythm", author="Dr A", status=ReportStatus.CONFIRMED):
    return Report(text, author, NOON, status)


def save_report(path, *arguments, **keywords):
    return record_files.amend(path, Amendment(report(*arguments, **keywords)), lambda _: None)


def take_in(station):
    """Import everything in the inbox, with a clock so fast that no file is waited for."""
    intake = station.new_intake(clock=itertools.count(step=100).__next__)
    # The first poll sees the files, and the second finds that they have stopped growing.
    return [*intake.poll(), *intake.poll()]


def archive(station, *records):
    """Put records into the archive through the inbox, and return their exams in the same order."""
    for number, record in enumerate(records):
        written(station.storage.inbox / f"{number}.scp", record)
    exams = {outcome.source.name: outcome.exam for outcome in take_in(station)}
    return [exams[f"{number}.scp"] for number in range(len(records))]


def archive_and_sign(station, *records):
    """Archive records without their signed reports, and then sign those here. Return the exams."""
    unsigned = [replace(record, reports=_reports_of(record, is_signed=False)) for record in records]
    exams = []
    for record, archived in zip(records, archive(station, *unsigned), strict=True):
        for signed_report in _reports_of(record, is_signed=True):
            archived = station.exam_writer.save(archived, Amendment(signed_report))
        exams.append(archived)
    return exams


def _reports_of(record, is_signed):
    return tuple(each for each in record.reports if each.is_signed is is_signed)


def read_files(folder, files):
    """Write all the files, and read the first."""
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return rhms.read(folder / next(iter(files)))
