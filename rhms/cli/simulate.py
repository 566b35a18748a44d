"""`rhms simulate` acts as the devices of one or more patients, which send their ECGs into a folder."""

import hashlib
import itertools
import os
import re
import signal
import threading
import time
import zlib
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import platformdirs

from rhms import formats
from rhms.cli.input_files import InputFiles
from rhms.cli.output import FAILED, OK, USAGE, complain, progress_counter, say
from rhms.clinic.reading.reporting import check_exportable
from rhms.record import FileError, Patient, Position, Record, times
from rhms.storage.audit import AuditAction
from rhms.telemetry import nmea
from rhms.telemetry.device import SNAPSHOT_S, SimulatedDevice, transmission_length_s
from rhms.telemetry.heart import Heart
from rhms.telemetry.link import InboxLink
from rhms.telemetry.simulated_exams import Scenario, numbered_patient, simulate_loop
from rhms.telemetry.transmission import TransmissionFormat

_MAX_NMEA_BYTES = 64 * 1024 * 1024
_QUEUE_NAME_LENGTH = 16
_START_SPREAD_S = 30
"""Devices are switched on one second apart within this time, so that they do not all send at once."""
_PATIENT_NUMBER_OFFSET = 100
_SLOWEST_RATE_BPM = 62
_RATE_SPREAD_BPM = 20
_POLL_S = 0.25
_STDIN = 0
_STDIN_READ_BYTES = 256


def run(arguments: Namespace) -> int:
    if arguments.phone and arguments.patients > 1:
        complain("--phone can only be used with one patient.")
        return USAGE
    folder = arguments.folder.expanduser().absolute()
    link = _open_link(folder)
    with _replayed_record(arguments) as replayed:
        devices = _make_devices(arguments, replayed, folder, link)
    with formats.as_write_error(folder):
        if arguments.count:
            _send_at_once(devices, link, arguments.count)
        else:
            _send_in_real_time(devices, link, arguments.seconds)
    if link.queued_count:
        complain(f"{folder}: it cannot be reached. {link.queued_count:,} files are held for the next run.")
        return FAILED
    return OK


def _open_link(folder: Path) -> InboxLink:
    """Return a link to the folder. What it cannot deliver waits in a queue in the user's cache."""
    with suppress(OSError):  # If the folder cannot be made, the link is simply down.
        folder.mkdir(parents=True, exist_ok=True)
    queue_name = hashlib.sha256(os.fsencode(folder)).hexdigest()[:_QUEUE_NAME_LENGTH]
    return InboxLink(folder, platformdirs.user_cache_path("rhms", appauthor=False) / "held" / queue_name)


def _make_devices(
    arguments: Namespace, replayed: Record | None, folder: Path, link: InboxLink
) -> list[SimulatedDevice]:
    form = TransmissionFormat(arguments.format)
    orders_folder = arguments.orders or folder.parent / "outbox"
    track = _read_track(arguments.nmea) if arguments.nmea else []
    devices = []
    for index, source in enumerate(_source_records(arguments, replayed)):
        # Each device was switched on a while ago, so that it has something to send.
        if arguments.count:
            running_s = arguments.count * transmission_length_s(form)
        else:
            running_s = SNAPSHOT_S - index % _START_SPREAD_S
        device = SimulatedDevice(
            source,
            form,
            link,
            started_at=times.now() - timedelta(seconds=running_s),
            period_s=arguments.period,
            orders_folder=orders_folder,
            gps_track=itertools.cycle(track),
            max_error_uv=arguments.max_error,
        )
        if arguments.emergency:
            device.raise_alarm()
        devices.append(device)
    return devices


def _source_records(arguments: Namespace, replayed: Record | None) -> Iterator[Record]:
    """Yield the record that each device plays. A replayed one keeps its patient, if there is one device."""
    for number in range(1, arguments.patients + 1):
        patient = numbered_patient(_PATIENT_NUMBER_OFFSET + number)
        source = replayed or _simulate_record(patient, number)
        if arguments.patients == 1:
            if source.patient.id or source.patient.name:
                patient = source.patient
            patient = replace(patient, phone=arguments.phone or _phone_number_of(patient))
        yield replace(source, patient=patient)


@contextmanager
def _replayed_record(arguments: Namespace) -> Iterator[Record | None]:
    """Give the record to replay, if there is one. It counts as exported once the devices have it."""
    if not arguments.source:
        yield None
        return
    with InputFiles(arguments).releasing(arguments.source, AuditAction.EXPORT, to=arguments.folder) as record:
        check_exportable(record, Path(arguments.source))
        yield record


def _simulate_record(patient: Patient, number: int) -> Record:
    heart = Heart(_SLOWEST_RATE_BPM + number % _RATE_SPREAD_BPM, anatomy_seed=number)
    return simulate_loop(Scenario(patient, heart), number)


def _phone_number_of(patient: Patient) -> str | None:
    """Return the patient's own number if it is usable, and otherwise make one up."""
    digits = re.sub(r"[^+\d]", "", patient.phone or "")
    if re.fullmatch(r"\+?\d{3,20}", digits):
        return patient.phone
    # Each patient gets a different number, or the station would take one's messages for another's.
    identity = repr((patient.id, patient.name, patient.birth_date))
    return f"+999{zlib.crc32(identity.encode()):010}"


def _read_track(path: Path) -> list[Position]:
    """Return the GPS positions in a file of NMEA sentences."""
    with path.open("rb") as file:
        data = file.read(_MAX_NMEA_BYTES)
    text = data.replace(b"\0", b"").decode("ascii", "ignore")
    track = list(nmea.parse_positions(text))
    if not track:
        raise FileError(path, "it has no valid GGA or RMC sentence with a fix")
    return track


def _send_at_once(devices: Sequence[SimulatedDevice], link: InboxLink, count: int) -> None:
    """Let each device send `count` times, taking turns."""
    sent_count = 0
    with progress_counter("sent", count * len(devices)) as progress:
        for _ in range(count):
            for device in devices:
                device.send_next()
                sent_count += 1
                progress(sent_count)
    if not link.queued_count:
        say(f"Sent: {sent_count:,}.")


def _send_in_real_time(devices: Sequence[SimulatedDevice], link: InboxLink, duration_s: float | None) -> None:
    """Send until Ctrl+C, or until the time is up. The keyboard and the status line are the first device's."""
    started_at = time.monotonic()
    button_pressed = _listen_for_enter()
    stopping = _listen_for_stop_signals()
    say("Sending. Enter is the emergency button, and Ctrl+C stops.")
    first_device = devices[0]
    printed_status = ""
    while True:
        if button_pressed.is_set():
            button_pressed.clear()
            first_device.raise_alarm()
        for device in devices:
            device.run_until(time.time() - device.started_at.timestamp())
        status = _describe_status(first_device, link)
        if status != printed_status:
            say(status)
            printed_status = status
        if stopping.wait(_POLL_S):
            return
        if duration_s is not None and time.monotonic() - started_at >= duration_s:
            return


def _listen_for_enter() -> threading.Event:
    """Return an event that is set whenever something arrives on standard input."""
    pressed = threading.Event()

    def listen() -> None:
        with suppress(OSError):
            while os.read(_STDIN, _STDIN_READ_BYTES):
                pressed.set()

    threading.Thread(target=listen, daemon=True).start()
    return pressed


def _listen_for_stop_signals() -> threading.Event:
    """Return an event that Ctrl+C and SIGTERM set. Python lets only the main thread arrange that."""
    stopping = threading.Event()
    if threading.current_thread() is threading.main_thread():
        for signal_number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(signal_number, lambda *_: stopping.set())
    return stopping


def _describe_status(device: SimulatedDevice, link: InboxLink) -> str:
    status = f"In {device.mode} mode, every {device.sends_every_s} s."
    if link.queued_count:
        status += " The link is down."
    return status
