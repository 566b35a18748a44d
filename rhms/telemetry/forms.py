"""The four forms in which a device sends a recording."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from enum import StrEnum

from rhms.formats import WRITABLE, aslr, sms
from rhms.record import Block, Patient, Record, Signal
from rhms.record.samples import Microvolts

_SMS_RATE_HZ = 250
Files = list[tuple[str, bytes]]


class Form(StrEnum):
    ESCP = "escp"
    ECGAWARE = "ecgaware"
    ASLR = "aslr"
    SMS = "sms"


def files(record: Record, form: Form, max_error_uv: float = aslr.USUAL_ERROR_UV) -> Files:
    """Each with its name."""
    starts = record.clock_time(record.signal.start_s)
    assert starts
    if form is Form.SMS:
        return spooled(sms.alert_messages(_for_sms(record)), record.patient, starts)
    kind, out = aslr.with_error(max_error_uv) if form is Form.ASLR else WRITABLE[form], io.BytesIO()
    assert kind.files
    (write,) = kind.files(record, "").values()
    write(out)
    patient = re.sub(r"\W", "-", record.patient.id or "", flags=re.ASCII)[:40]
    return [(f"ecg-{patient}-{starts:%Y%m%d-%H%M%S}{kind.suffix}", out.getvalue())]


def spooled(messages: Sequence[str], patient: Patient, time: datetime) -> Files:
    """As Gammu SMSD would store them."""
    sender = re.sub(r"[^+\d]", "", patient.phone or "", flags=re.ASCII)
    return [(sms.inbox_name(sender, time, serial), text.encode()) for serial, text in enumerate(messages)]


def rhythm_lead(record: Record) -> str:
    return next((lead for lead in ("II", "MLII") if lead in record.lead_names), record.lead_names[0])


def _for_sms(record: Record) -> Record:
    lead, rate_hz = rhythm_lead(record), round(record.sampling_rate_hz)
    values_uv = record.samples_uv(lead)
    if rate_hz > _SMS_RATE_HZ:
        from scipy.signal import resample_poly

        values_uv, rate_hz = resample_poly(values_uv, _SMS_RATE_HZ, rate_hz, padtype="edge"), _SMS_RATE_HZ
    return replace(
        record, signal=Signal(rate_hz, (Block(0.0, len(values_uv)),), {lead: Microvolts(values_uv)})
    )
