"""Writes a record as an ecgAware study that is valid against resources/schemas/ecgaware.xsd."""

import base64
import uuid
from typing import BinaryIO

from lxml import etree

from rhms.formats.base import FormatError
from rhms.formats.ecgaware import annotations, measurements, patient, reports, session
from rhms.formats.ecgaware.study import ROOT
from rhms.formats.quantise import Quantiser
from rhms.formats.values import spell
from rhms.formats.xml_node import add, fill
from rhms.formats.xml_text import MAX_BYTES, Element
from rhms.record import Record, Stretch
from rhms.record.times import iso

MAX_CHANNELS = 12
PROFILE_VERSION = "1"


def write(record: Record, out: BinaryIO) -> None:
    signal, circumstances = record.signal, record.circumstances
    if signal.sample_count * len(signal.stored) * 2.8 > MAX_BYTES:
        raise FormatError(f"as ecgAware it would be larger than the {MAX_BYTES >> 30} GiB that RHMS reads")
    study_id = circumstances.study_id or str(uuid.uuid4())
    zone = record.acquired.strftime("%z") if record.acquired else ""
    root = etree.Element(ROOT)
    fill(
        root,
        studyID=study_id,
        studyTimeStamp=iso(record.acquired) or "",
        dateTimeZone=f"{zone[:3]}:{zone[3:5]}" if zone else None,
        studyLocation=session.location(record),
        alarm=str(record.alarm).lower(),
        computerID=circumstances.computer_id,
        investigatorID=circumstances.investigator_id,
        profileVersion=PROFILE_VERSION,
    )
    patient.write(root, record.patient)
    _write_record(add(root, "Record", recordID=circumstances.record_id or f"{study_id}-1"), record)
    if circumstances.comments:
        add(root, "Comments", "\n".join(circumstances.comments))
    etree.indent(root)
    etree.ElementTree(root).write(out, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _write_record(element: Element, record: Record) -> None:
    session.write_device(element, record.device, record.bandwidth)
    session.write_session(element, record)
    quantiser = Quantiser.fit(record.signal)
    # Where there are too many, the limb leads that follow from I and II are the first to go.
    stored = list(record.signal.stored)
    spare = [name for name in ("aVF", "aVL", "aVR", "III") if {name, "I", "II"} <= set(stored)]
    dropped = spare[: max(len(stored) - MAX_CHANNELS, 0)]
    leads = [name for name in stored if name not in dropped][:MAX_CHANNELS]
    for lead in leads:
        channel = add(element, "RecordChannel")
        add(channel, "Channel", lead)
        _write_waveform(add(channel, "Waveform"), quantiser, lead)
        annotations.write(
            channel, (mark for mark in record.annotations if mark.lead == lead), is_global=False
        )
        measurements.write(channel, (m for m in record.measurements if m.lead == lead))
    annotations.write(
        element, (mark for mark in record.annotations if mark.lead not in leads), is_global=True
    )
    measurements.write(element, (m for m in record.measurements if m.lead not in leads), is_global=True)
    for report in record.reports:
        reports.write(element, report)


def _write_waveform(waveform: Element, quantiser: Quantiser, lead: str) -> None:
    signal = quantiser.signal
    stretches = list(quantiser.valid_stretches(lead)) or [Stretch(signal.start_s, 0, 0)]
    x_values = add(waveform, "XValues")
    add(x_values, "Xoffset", spell(stretches[0].start_s * 1000), unit="ms")
    add(x_values, "Duration", spell((signal.end_s - stretches[0].start_s) * 1000), unit="ms")
    add(x_values, "SampleRate", spell(signal.rate_hz), unit="Hz")
    y_values = add(waveform, "YValues", unit="uV")
    for stretch in stretches:
        carrier = add(y_values, "BinaryData", encoding="Base64")
        end_s = stretch.start_s + (stretch.stop - stretch.start) / signal.rate_hz
        words = b"".join(counts.tobytes() for counts in quantiser.counts(lead, stretch.start, stretch.stop))
        add(carrier, "From", spell(stretch.start_s * 1000), unit="ms")
        add(carrier, "To", spell(end_s * 1000), unit="ms")
        add(carrier, "Data").text = base64.b64encode(words).decode()
        add(carrier, "Scale", spell(quantiser.step_nv / 1000))
