"""Encodes a recording in one of the four formats that a device sends."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from enum import StrEnum

from rhms.formats import WRITABLE_FORMATS, aslr, sms
from rhms.record import Block, Patient, Record, Signal
from rhms.record.samples import Microvolts

_MAX_SMS_RATE_HZ = 250
_MAX_ID_CHARACTERS_IN_NAME = 40

NamedFiles = list[tuple[str, bytes]]
"""Each item is a file's name and its contents."""


class TransmissionFormat(StrEnum):
    """Lists the formats in which a device can send."""

    ESCP = "escp"
    ECGAWARE = "ecgaware"
    ASLR = "aslr"
    SMS = "sms"


def encode_record(
    record: Record, transmission_format: TransmissionFormat, max_error_uv: float = aslr.DEFAULT_MAX_ERROR_UV
) -> NamedFiles:
    """Return the files that carry a record in this format."""
    start_time = record.clock_time(record.signal.start_s)
    assert start_time
    if transmission_format is TransmissionFormat.SMS:
        messages = sms.alert_messages(_reduce_for_sms(record))
        return as_gammu_files(messages, record.patient, start_time)
    format_ = (
        aslr.format_with_max_error(max_error_uv)
        if transmission_format is TransmissionFormat.ASLR
        else WRITABLE_FORMATS[transmission_format]
    )
    assert format_.files
    (write,) = format_.files(record, "").values()
    out = io.BytesIO()
    write(out)
    patient_id = re.sub(r"\W", "-", record.patient.id or "", flags=re.ASCII)[:_MAX_ID_CHARACTERS_IN_NAME]
    return [(f"ecg-{patient_id}-{start_time:%Y%m%d-%H%M%S}{format_.suffix}", out.getvalue())]


def as_gammu_files(messages: Sequence[str], patient: Patient, time: datetime) -> NamedFiles:
    """Return text messages as the files in which Gammu SMSD would store them."""
    sender = re.sub(r"[^+\d]", "", patient.phone or "", flags=re.ASCII)
    return [(sms.inbox_name(sender, time, serial), text.encode()) for serial, text in enumerate(messages)]


def rhythm_lead(record: Record) -> str:
    """Return the lead that the device monitors, which is lead II if the record has it."""
    for lead in ("II", "MLII"):
        if lead in record.lead_names:
            return lead
    return record.lead_names[0]


def _reduce_for_sms(record: Record) -> Record:
    """Return the record with its rhythm lead alone, at a rate that text messages can carry."""
    lead = rhythm_lead(record)
    rate_hz = round(record.sampling_rate_hz)
    values_uv = record.samples_uv(lead)
    if rate_hz > _MAX_SMS_RATE_HZ:
        from scipy.signal import resample_poly

        values_uv = resample_poly(values_uv, _MAX_SMS_RATE_HZ, rate_hz, padtype="edge")
        rate_hz = _MAX_SMS_RATE_HZ
    signal = Signal(rate_hz, (Block(0.0, len(values_uv)),), {lead: Microvolts(values_uv)})
    return replace(record, signal=signal)
