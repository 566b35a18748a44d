"""`rhms simulate`."""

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
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import platformdirs

from rhms import formats
from rhms.cli.files import Files
from rhms.cli.output import OK, REFUSED, USAGE, complain, counting, say
from rhms.clinic.reading.reporting import check_exportable
from rhms.record import FileError, Patient, Position, Record, times
from rhms.storage.audit import Action
from rhms.telemetry import nmea
from rhms.telemetry.device import SNAPSHOT_S, SimulatedDevice, seconds_of_one
from rhms.telemetry.forms import Form
from rhms.telemetry.heart import Heart
from rhms.telemetry.link import Link
from rhms.telemetry.simulated_exams import Scenario, looped, numbered_patient

_MAX_NMEA_BYTES = 64 << 20


def run(arguments: Namespace) -> int:
    if arguments.phone and arguments.patients > 1:
        complain("--phone is for one patient.")
        return USAGE
    folder, form = arguments.folder.expanduser().absolute(), Form(arguments.format)
    with suppress(OSError):  # Then the link is down.
        folder.mkdir(parents=True, exist_ok=True)
    store = hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
    link = Link(folder, platformdirs.user_cache_path("rhms", appauthor=False) / "held" / store)
    track, devices = _track(arguments.nmea), []
    for number, source in enumerate(_sources(arguments)):
        # Each has been on for a while, so that it has something to send; and not all for equally long.
        running_s = arguments.count * seconds_of_one(form) if arguments.count else SNAPSHOT_S - number % 30
        started, outbox = (
            times.now() - timedelta(seconds=running_s),
            arguments.orders or folder.parent / "outbox",
        )
        devices.append(
            SimulatedDevice(
                source,
                form,
                link,
                started,
                arguments.period,
                outbox,
                itertools.cycle(track),
                arguments.max_error,
            )
        )
        if arguments.emergency:
            devices[-1].raise_alarm()
    with formats.as_write_error(folder):
        _send(devices, arguments.count) if arguments.count else _keep_sending(
            devices, link, arguments.seconds
        )
    if link.held:
        complain(f"{folder}: it cannot be reached. {link.held:,} files are held for the next run.")
        return REFUSED
    return OK


def _sources(arguments: Namespace) -> Iterator[Record]:
    """A replayed record keeps its patient, as long as there is only one."""
    replayed = arguments.source and Files(arguments).release(
        arguments.source, Action.EXPORT, to=arguments.folder
    )
    if replayed:
        check_exportable(replayed, Path(arguments.source))
    for number in range(1, arguments.patients + 1):
        patient = numbered_patient(100 + number)
        source = replayed or looped(Scenario(patient, Heart(62 + number % 20, build=number)), number)
        if number == arguments.patients == 1:
            own = source.patient if source.patient.id or source.patient.name else patient
            has_number = re.fullmatch(r"\+?\d{3,20}", re.sub(r"[^+\d]", "", own.phone or ""))
            patient = replace(own, phone=arguments.phone or (own.phone if has_number else _number_for(own)))
        yield replace(source, patient=patient)


def _number_for(patient: Patient) -> str:
    """Its own for each patient, or the station would take one's messages for another's."""
    return f"+999{zlib.crc32(repr((patient.id, patient.name, patient.birth_date)).encode()):010}"


def _track(path: Path | None) -> list[Position]:
    if path is None:
        return []
    with path.open("rb") as file:
        track = list(nmea.positions(file.read(_MAX_NMEA_BYTES).replace(b"\0", b"").decode("ascii", "ignore")))
    if not track:
        raise FileError(path, "it has no sound GGA or RMC sentence with a fix")
    return track


def _send(devices: Sequence[SimulatedDevice], count: int) -> None:
    with counting("sent", count * len(devices)) as progress:
        for done, (_, device) in enumerate(itertools.product(range(count), devices), 1):
            device.send_next()
            progress(done)
    if not devices[0].link.held:
        say(f"Sent: {count * len(devices):,}.")


def _keep_sending(devices: Sequence[SimulatedDevice], link: Link, seconds: float | None) -> None:
    pressed, stopping, started = threading.Event(), threading.Event(), time.monotonic()

    def listen() -> None:
        with suppress(OSError):
            while os.read(0, 256):
                pressed.set()

    threading.Thread(target=listen, daemon=True).start()
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stopping.set())
    say("Sending. Enter is the emergency button, and Ctrl+C stops.")
    told = ""
    while True:
        if pressed.is_set():
            pressed.clear()
            devices[0].raise_alarm()
        for device in devices:
            device.run_until(time.time() - device.started.timestamp())
        state = (
            f"In {devices[0].mode} mode, every {devices[0].sends_every_s} s."
            + " The link is down." * bool(link.held)
        )
        if state != told:
            say(told := state)
        if stopping.wait(0.25) or (seconds is not None and time.monotonic() - started >= seconds):
            return
