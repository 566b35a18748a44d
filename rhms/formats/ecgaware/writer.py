"""Writes a record as an ecgAware study that is valid against resources/schemas/ecgaware.xsd."""

import base64
import uuid
from datetime import datetime
from typing import BinaryIO

from lxml import etree

from rhms.formats.base import FormatError
from rhms.formats.ecgaware import annotations, measurements, patient, reports, session
from rhms.formats.ecgaware.study import ROOT_ELEMENT
from rhms.formats.quantise import Quantiser
from rhms.formats.values import format_decimal
from rhms.formats.xml_node import add_child, set_content
from rhms.formats.xml_text import MAX_BYTES, MAX_GIB, Element
from rhms.record import Record, Signal, Stretch
from rhms.record.times import iso

MAX_CHANNELS = 12
PROFILE_VERSION = "1"

_ESTIMATED_BYTES_PER_SAMPLE = 2.8  # Base64 turns a sample's two bytes into 2.67.


def write(record: Record, out: BinaryIO) -> None:
    signal = record.signal
    if signal.sample_count * len(signal.stored) * _ESTIMATED_BYTES_PER_SAMPLE > MAX_BYTES:
        raise FormatError(f"as ecgAware it would be larger than the {MAX_GIB} GiB that RHMS reads")
    circumstances = record.circumstances
    study_id = circumstances.study_id or str(uuid.uuid4())
    record_id = circumstances.record_id or f"{study_id}-1"
    root = etree.Element(ROOT_ELEMENT)
    set_content(
        root,
        studyID=study_id,
        studyTimeStamp=iso(record.acquired) or "",
        dateTimeZone=_utc_offset_text(record.acquired),
        studyLocation=session.location_text(record),
        alarm=str(record.alarm).lower(),
        computerID=circumstances.computer_id,
        investigatorID=circumstances.investigator_id,
        profileVersion=PROFILE_VERSION,
    )
    patient.write(root, record.patient)
    _write_record(add_child(root, "Record", recordID=record_id), record)
    if circumstances.comments:
        add_child(root, "Comments", "\n".join(circumstances.comments))
    etree.indent(root)
    etree.ElementTree(root).write(out, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _utc_offset_text(time: datetime | None) -> str | None:
    """Return the time's zone as `-03:00`, if it has one."""
    offset = time.strftime("%z") if time else ""
    if not offset:
        return None
    sign_and_hours = offset[:3]
    minutes = offset[3:5]
    return f"{sign_and_hours}:{minutes}"


def _write_record(element: Element, record: Record) -> None:
    session.write_device(element, record.device, record.bandwidth)
    session.write_session(element, record)
    quantiser = Quantiser.fit(record.signal)
    leads = _leads_to_write(record.signal)
    for lead in leads:
        channel = add_child(element, "RecordChannel")
        add_child(channel, "Channel", lead)
        _write_waveform(add_child(channel, "Waveform"), quantiser, lead)
        lead_annotations = (annotation for annotation in record.annotations if annotation.lead == lead)
        annotations.write(channel, lead_annotations, is_global=False)
        lead_measurements = (measurement for measurement in record.measurements if measurement.lead == lead)
        measurements.write(channel, lead_measurements)

    other_annotations = (annotation for annotation in record.annotations if annotation.lead not in leads)
    annotations.write(element, other_annotations, is_global=True)
    other_measurements = (measurement for measurement in record.measurements if measurement.lead not in leads)
    measurements.write(element, other_measurements, is_global=True)
    for report in record.reports:
        reports.write(element, report)


def _leads_to_write(signal: Signal) -> list[str]:
    """Return as many leads as fit. The limb leads that follow from I and II are the first to go."""
    leads = list(signal.stored)
    if "I" in leads and "II" in leads:
        for derived_lead in ("aVF", "aVL", "aVR", "III"):
            if len(leads) > MAX_CHANNELS and derived_lead in leads:
                leads.remove(derived_lead)
    return leads[:MAX_CHANNELS]


def _write_waveform(waveform: Element, quantiser: Quantiser, lead: str) -> None:
    """Write a carrier for each stretch of valid samples. A lead that has none gets an empty one."""
    signal = quantiser.signal
    stretches = list(quantiser.valid_stretches(lead)) or [Stretch(signal.start_s, 0, 0)]
    first_sample_s = stretches[0].start_s
    x_values = add_child(waveform, "XValues")
    add_child(x_values, "Xoffset", format_decimal(first_sample_s * 1000), unit="ms")
    add_child(x_values, "Duration", format_decimal((signal.end_s - first_sample_s) * 1000), unit="ms")
    add_child(x_values, "SampleRate", format_decimal(signal.rate_hz), unit="Hz")
    y_values = add_child(waveform, "YValues", unit="uV")
    for stretch in stretches:
        carrier = add_child(y_values, "BinaryData", encoding="Base64")
        end_s = stretch.start_s + (stretch.stop - stretch.start) / signal.rate_hz
        words = b"".join(counts.tobytes() for counts in quantiser.counts(lead, stretch.start, stretch.stop))
        add_child(carrier, "From", format_decimal(stretch.start_s * 1000), unit="ms")
        add_child(carrier, "To", format_decimal(end_s * 1000), unit="ms")
        # The text is set directly, since Base64 is long and never needs an escape.
        add_child(carrier, "Data").text = base64.b64encode(words).decode()
        add_child(carrier, "Scale", format_decimal(quantiser.step_nv / 1000))
