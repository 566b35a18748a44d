"""GE MUSE's XML export."""

import zlib
from collections.abc import Iterator
from datetime import datetime

from rhms.formats import common, digits, timeline, xml_text
from rhms.formats.base import Format, FormatError, checked_rate
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import MICROVOLTS, Values, factor, number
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
from rhms.record.samples import Counts

_MEASUREMENTS = {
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


def read(source: Source) -> Record:
    document = xml_text.parse(source)
    root, values = Node(document.root), Values(list(document.warnings))
    test = root / "TestDemographics"
    waveforms = {((node / "WaveformType").text or "").lower(): node for node in root.children("Waveform")}
    if "rhythm" not in waveforms:
        raise FormatError("this MUSE export has no rhythm waveform", ReadFailure.UNSUPPORTED)
    rhythm, beat = waveforms["rhythm"], list(_pieces(waveforms["median"])) if "median" in waveforms else []
    high_pass, mains = number((rhythm / "HighPassFilter").text), number((rhythm / "ACFilter").text)
    device = Device("GE", (test / "AcquisitionDevice").text, (test / "CartNumber").text)
    return Record(
        format="muse",
        signal=timeline.assemble(_pieces(rhythm), values.warnings),
        acquired=_time(test, "Acquisition", values),
        patient=_patient(root / "PatientDemographics", values),
        device=device,
        bandwidth=Bandwidth(
            high_pass / 100 if high_pass else None,
            number((rhythm / "LowPassFilter").text) or None,
            (f"{mains:g} Hz notch",) if mains else (),
        ),
        circumstances=Circumstances(
            institution=(test / "SiteName").text,
            site=(test / "LocationName").text,
            indications=test.texts("TestReason"),
        ),
        median_beat=common.median_beat(beat),
        alarms=(Alarm("Marked urgent"),) * (((test / "Priority").text or "").upper() == "STAT"),
        measurements=common.stated(
            (label, (root / "RestingECGMeasurements" / name).text) for name, label in _MEASUREMENTS.items()
        ),
        reports=tuple(_reports(root, device, values)),
        warnings=tuple(values.warnings),
    )


def _pieces(waveform: Node) -> Iterator[Piece]:
    base, exponent = (number((waveform / name).text) or 0 for name in ("SampleBase", "SampleExponent"))
    rate_hz = checked_rate(base * 10 ** min(exponent, 9))
    leads = list(waveform.children("LeadData"))
    for lead, name in zip(leads, common.named((lead / "LeadID").text or "" for lead in leads), strict=True):
        data = digits.from_base64((lead / "WaveFormData").text or "", f"lead {name}")
        checksum, count, size = (
            number((lead / n).text) for n in ("LeadDataCRC32", "LeadSampleCountTotal", "LeadSampleSize")
        )
        if size not in (None, 2) or number((lead / "LeadOffsetFirstSample").text):
            raise FormatError(
                f"lead {name} is stored in a MUSE layout that RHMS does not read", ReadFailure.UNSUPPORTED
            )
        if count is not None and 2 * count != len(data):
            raise FormatError(f"lead {name} should have {2 * count:.0f} bytes and has {len(data)}")
        if checksum and checksum % (1 << 32) != zlib.crc32(data):
            raise FormatError(f"the file is damaged: lead {name} fails its checksum (CRC)")
        unit_uv = factor((lead / "LeadAmplitudeUnits").text, MICROVOLTS) or 0
        step_uv = common.checked_step((number((lead / "LeadAmplitudeUnitsPerBit").text) or 0) * unit_uv, name)
        start_s = (number((lead / "LeadTimeOffset").text) or 0) / 1000
        yield Piece(name, start_s, rate_hz, Counts(digits.words(data, f"lead {name}"), step_uv))


def _iso(day: str | None) -> str | None:
    """MUSE writes month-day-year."""
    parts = (day or "").split("-")
    return f"{parts[2]}-{parts[0]}-{parts[1]}" if len(parts) == 3 and len(parts[2]) == 4 else day


def _time(test: Node, prefix: str, values: Values) -> datetime | None:
    day, clock = _iso((test / f"{prefix}Date").text), (test / f"{prefix}Time").text
    return values.time(day and f"{day} {clock or ''}".strip(), f"{prefix}Date and Time")


def _patient(node: Node, values: Values) -> Patient:
    age, unit = number((node / "PatientAge").text), ((node / "AgeUnits").text or "").lower()
    return Patient(
        id=(node / "PatientID").text,
        given_name=(node / "PatientFirstName").text,
        family_name=(node / "PatientLastName").text,
        birth_date=values.day(_iso((node / "DateofBirth").text), "The birth date"),
        stated_age=Age.stated(age, unit),
        sex=common.SEXES.get(((node / "Gender").text or "").lower()),
        height_cm=values.body(node / "HeightCM", "cm") or values.body(node / "HeightIN", "in"),
        weight_kg=values.body(node / "WeightKG", "kg") or values.body(node / "WeightLBS", "lb"),
    )


def _reports(root: Node, device: Device, values: Values) -> Iterator[Report]:
    def text(diagnosis: Node) -> str:
        parts = (
            ((s / "StmtText").text or "") + ("\n" if "ENDSLINE" in s.texts("StmtFlag") else " ")
            for s in diagnosis.children("DiagnosisStatement")
        )
        return "".join(parts).strip()

    test, original, current = (
        root / "TestDemographics",
        text(root / "OriginalDiagnosis"),
        text(root / "Diagnosis"),
    )
    is_confirmed = ((test / "Status").text or "").upper() == "CONFIRMED"
    if original:
        yield Report(original, device.name, None, ReportStatus.DEVICE)
    if current and (is_confirmed or current != original):
        reader = (
            " ".join(filter(None, ((test / f"Overreader{part}Name").text for part in ("First", "Last"))))
            or None
        )
        yield Report(
            current,
            reader,
            _time(test, "Edit", values),
            ReportStatus.CONFIRMED if is_confirmed else ReportStatus.UNCONFIRMED,
        )


FORMAT = Format("muse", "GE MUSE XML", xml_text.has_root("RestingECG"), read)
