"""Reads GE MUSE's XML export."""

import zlib
from collections.abc import Iterator
from datetime import datetime

from rhms.formats import common, digits, timeline, xml_text
from rhms.formats.base import Format, FormatError, checked_rate
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import MICROVOLTS, ValueReader, parse_number, unit_factor
from rhms.formats.xml_node import Node
from rhms.record import (
    Age,
    Alarm,
    Bandwidth,
    Circumstances,
    Device,
    Patient,
    ReadFailure,
    Record,
    Report,
    ReportStatus,
)
from rhms.record.samples import AdcCounts

_MEASUREMENT_LABELS = {
    "VentricularRate": "Heart rate",
    "AtrialRate": "Atrial rate",
    "PRInterval": "PR",
    "QRSDuration": "QRS",
    "QTInterval": "QT",
    "QTCorrected": "QTc (Bazett)",
    "PAxis": "P axis",
    "RAxis": "QRS axis",
    "TAxis": "T axis",
}
_SAMPLE_BYTES = 2
_MAX_RATE_EXPONENT = 9  # The limit keeps a damaged exponent from overflowing.
_HIGH_PASS_STEPS_PER_HZ = 100


def read(source: Source) -> Record:
    document = xml_text.parse(source)
    root = Node(document.root)
    values = ValueReader(list(document.warnings))
    waveforms = {}
    for waveform in root.children("Waveform"):
        waveform_type = (waveform / "WaveformType").text or ""
        waveforms[waveform_type.lower()] = waveform
    if "rhythm" not in waveforms:
        raise FormatError("this MUSE export has no rhythm waveform", ReadFailure.UNSUPPORTED)
    median_pieces = list(_pieces(waveforms["median"])) if "median" in waveforms else []

    exam = root / "TestDemographics"
    device = Device(
        manufacturer="GE", model=(exam / "AcquisitionDevice").text, serial_number=(exam / "CartNumber").text
    )
    priority = (exam / "Priority").text or ""
    measurements = root / "RestingECGMeasurements"
    return Record(
        format="muse",
        signal=timeline.assemble(_pieces(waveforms["rhythm"]), values.warnings),
        acquired=_time(exam, "Acquisition", values),
        patient=_patient(root / "PatientDemographics", values),
        device=device,
        bandwidth=_bandwidth(waveforms["rhythm"]),
        circumstances=Circumstances(
            institution=(exam / "SiteName").text,
            site=(exam / "LocationName").text,
            indications=exam.texts("TestReason"),
        ),
        median_beat=common.assemble_median_beat(median_pieces),
        alarms=(Alarm("Marked urgent"),) if priority.upper() == "STAT" else (),
        measurements=common.parse_device_measurements(
            (label, (measurements / name).text) for name, label in _MEASUREMENT_LABELS.items()
        ),
        reports=tuple(_reports(root, device, values)),
        warnings=tuple(values.warnings),
    )


def _child_number(parent: Node, name: str) -> float | None:
    return parse_number((parent / name).text)


def _bandwidth(waveform: Node) -> Bandwidth:
    high_pass_steps = _child_number(waveform, "HighPassFilter")
    mains_hz = _child_number(waveform, "ACFilter")
    return Bandwidth(
        high_pass_hz=high_pass_steps / _HIGH_PASS_STEPS_PER_HZ if high_pass_steps else None,
        low_pass_hz=_child_number(waveform, "LowPassFilter") or None,
        other_filters=(f"{mains_hz:g} Hz notch",) if mains_hz else (),
    )


def _pieces(waveform: Node) -> Iterator[Piece]:
    base_hz = _child_number(waveform, "SampleBase") or 0
    exponent = _child_number(waveform, "SampleExponent") or 0
    rate_hz = checked_rate(base_hz * 10 ** min(exponent, _MAX_RATE_EXPONENT))
    leads = list(waveform.children("LeadData"))
    names = common.unique_lead_names((lead / "LeadID").text or "" for lead in leads)
    for lead, name in zip(leads, names, strict=True):
        start_ms = _child_number(lead, "LeadTimeOffset") or 0
        yield Piece(name, start_ms / 1000, rate_hz, _counts(lead, name))


def _counts(lead: Node, name: str) -> AdcCounts:
    data = digits.from_base64((lead / "WaveFormData").text or "", f"lead {name}")
    sample_bytes = _child_number(lead, "LeadSampleSize")
    if sample_bytes not in (None, _SAMPLE_BYTES) or _child_number(lead, "LeadOffsetFirstSample"):
        raise FormatError(
            f"lead {name} is stored in a MUSE layout that RHMS does not read", ReadFailure.UNSUPPORTED
        )
    sample_count = _child_number(lead, "LeadSampleCountTotal")
    if sample_count is not None and _SAMPLE_BYTES * sample_count != len(data):
        raise FormatError(
            f"lead {name} should have {_SAMPLE_BYTES * sample_count:.0f} bytes and has {len(data)}"
        )
    checksum = _child_number(lead, "LeadDataCRC32")
    # The modulo accepts a checksum that was written as a signed number.
    if checksum and checksum % 2**32 != zlib.crc32(data):
        raise FormatError(f"the file is damaged: lead {name} fails its checksum (CRC)")
    units_per_count = _child_number(lead, "LeadAmplitudeUnitsPerBit") or 0
    unit_uv = unit_factor((lead / "LeadAmplitudeUnits").text, MICROVOLTS) or 0
    step_uv = common.checked_step(units_per_count * unit_uv, name)
    return AdcCounts(digits.int16_samples(data, f"lead {name}"), step_uv)


def _iso_date(text: str | None) -> str | None:
    """Reorder MUSE's month-day-year. Any other text is returned as it is."""
    match (text or "").split("-"):
        case [month, day, year] if len(year) == len("YYYY"):
            return f"{year}-{month}-{day}"
    return text


def _time(exam: Node, prefix: str, values: ValueReader) -> datetime | None:
    """Read a pair of elements such as `EditDate` and `EditTime`."""
    day = _iso_date((exam / f"{prefix}Date").text)
    if day is None:
        return None
    time_of_day = (exam / f"{prefix}Time").text or ""
    return values.parse_time(f"{day} {time_of_day}".strip(), f"{prefix}Date and Time")


def _patient(node: Node, values: ValueReader) -> Patient:
    age_unit = (node / "AgeUnits").text or ""
    sex = (node / "Gender").text or ""
    return Patient(
        id=(node / "PatientID").text,
        given_name=(node / "PatientFirstName").text,
        family_name=(node / "PatientLastName").text,
        birth_date=values.parse_date(_iso_date((node / "DateofBirth").text), "The birth date"),
        stated_age=Age.if_plausible(_child_number(node, "PatientAge"), age_unit.lower()),
        sex=common.SEXES.get(sex.lower()),
        height_cm=values.height_cm(node / "HeightCM", "cm") or values.height_cm(node / "HeightIN", "in"),
        weight_kg=values.weight_kg(node / "WeightKG", "kg") or values.weight_kg(node / "WeightLBS", "lb"),
    )


def _reports(root: Node, device: Device, values: ValueReader) -> Iterator[Report]:
    """Yield the device's report, and then the current one if someone has confirmed or changed it."""
    exam = root / "TestDemographics"
    original_text = _diagnosis_text(root / "OriginalDiagnosis")
    current_text = _diagnosis_text(root / "Diagnosis")
    is_confirmed = ((exam / "Status").text or "").upper() == "CONFIRMED"
    if original_text:
        yield Report(original_text, device.name, None, ReportStatus.DEVICE)
    if current_text and (is_confirmed or current_text != original_text):
        name_parts = ((exam / "OverreaderFirstName").text, (exam / "OverreaderLastName").text)
        overreader = " ".join(filter(None, name_parts)) or None
        status = ReportStatus.CONFIRMED if is_confirmed else ReportStatus.UNCONFIRMED
        yield Report(current_text, overreader, _time(exam, "Edit", values), status)


def _diagnosis_text(diagnosis: Node) -> str:
    text = ""
    for statement in diagnosis.children("DiagnosisStatement"):
        text += (statement / "StmtText").text or ""
        text += "\n" if "ENDSLINE" in statement.texts("StmtFlag") else " "
    return text.strip()


FORMAT = Format(key="muse", title="GE MUSE XML", recognises=xml_text.root_recogniser("RestingECG"), read=read)
