"""Reads Philips Sierra XML, versions 1.03 and 1.04. The two name many things differently."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from rhms.formats import common, digits, timeline, xli, xml_text
from rhms.formats.base import Format, FormatError, checked_rate
from rhms.formats.scp.huffman import Integers
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import ValueReader, parse_number
from rhms.formats.xml_node import Node
from rhms.record import (
    Age,
    Alarm,
    Bandwidth,
    Circumstances,
    Device,
    Measurement,
    MedianBeat,
    Patient,
    ReadFailure,
    Record,
    Report,
    ReportStatus,
)
from rhms.record.leads import LIMB_LEADS, TWELVE_LEADS
from rhms.record.samples import AdcCounts, SliceableArray

_MIN_SAMPLES = 3
_MAX_SAMPLES = 1 << 18
_MAX_LEADS = 32
_MAX_DURATION_MS = 1e9  # The limit keeps a damaged duration from overflowing.
_SAMPLE_BITS = 16
_SAMPLE_BYTES = 2
_STANDARD_LEAD_SETS = ("STD-12", "10-WIRE")

_MEASUREMENT_LABELS = {
    "heartrate": "Heart rate",
    "rrint": "RR",
    "print": "PR",
    "meanprint": "PR",
    "qrsdur": "QRS",
    "meanqrsdur": "QRS",
    "qtint": "QT",
    "meanqtint": "QT",
    "qtcb": "QTc (Bazett)",
    "meanqtc": "QTc (formula not stated)",
    "pfrontaxis": "P axis",
    "qrsfrontaxis": "QRS axis",
    "tfrontaxis": "T axis",
}


def read(source: Source) -> Record:
    document = xml_text.parse(source)
    root = Node(document.root)
    values = ValueReader(list(document.warnings))
    acquisition = root / "dataacquisition"
    characteristics = acquisition / "signalcharacteristics"
    waveforms = root / "waveforms" / "parsedwaveforms"
    interpretation = root / "interpretations" / "interpretation"
    machine = acquisition / "machine"
    device = Device(manufacturer="Philips", model=machine.text, serial_number=machine.attribute("machineid"))
    is_urgent = _lower_attribute(acquisition, "statflag") == "true"
    return Record(
        format="philips-sierra",
        signal=timeline.assemble(_pieces(waveforms, characteristics), values.warnings),
        acquired=_acquisition_time(acquisition, values),
        patient=_patient(root / "patient" / "generalpatientdata", values),
        device=device,
        bandwidth=_bandwidth(waveforms, characteristics),
        circumstances=Circumstances(institution=(acquisition / "acquirer" / "institutionname").text),
        median_beat=_median_beat(root / "waveforms" / "repbeats"),
        alarms=(Alarm("Marked urgent"),) if is_urgent else (),
        measurements=_measurements(interpretation),
        reports=_reports(interpretation, device),
        warnings=tuple(values.warnings),
    )


def _lower_attribute(node: Node, name: str) -> str:
    return (node.attribute(name) or "").lower()


def _acquisition_time(acquisition: Node, values: ValueReader) -> datetime | None:
    day = acquisition.attribute("date")
    if day is None:
        return None
    time_of_day = acquisition.attribute("time") or ""
    return values.parse_time(f"{day} {time_of_day}".strip(), "The time of recording")


def _bandwidth(waveforms: Node, characteristics: Node) -> Bandwidth:
    range_text = (characteristics / "signalbandwidth").text or ""
    lower_edge, _, upper_edge = range_text.partition("-")
    return Bandwidth(
        high_pass_hz=parse_number(waveforms.attribute("hipass") or lower_edge),
        low_pass_hz=parse_number(waveforms.attribute("lowpass") or upper_edge),
    )


def _measurements(interpretation: Node) -> tuple[Measurement, ...]:
    parent = (interpretation / "globalmeasurements") or (interpretation / "interpretationmeasurements")
    return common.parse_device_measurements(
        (label, (parent / name).text) for name, label in _MEASUREMENT_LABELS.items()
    )


def _reports(interpretation: Node, device: Device) -> tuple[Report, ...]:
    lines = [(statement / "leftstatement").text for statement in interpretation.children("statement")]
    lines.append((interpretation / "severity").text)
    text = "\n".join(filter(None, lines))
    return (Report(text, device.name, None, ReportStatus.DEVICE),) if text else ()


def _pieces(waveforms: Node, characteristics: Node) -> Iterator[Piece]:
    rate_text = waveforms.attribute("samplespersecond") or (characteristics / "samplingrate").text
    rate_hz = checked_rate(parse_number(rate_text) or 0)
    duration_ms = parse_number(waveforms.attribute("durationperchannel")) or 0
    duration_ms = min(max(duration_ms, 0), _MAX_DURATION_MS)
    sample_count = round(duration_ms * rate_hz / 1000)
    names = _lead_names(waveforms, characteristics)
    if not _MIN_SAMPLES <= sample_count <= _MAX_SAMPLES:
        raise FormatError(
            f"its leads have {sample_count} samples; "
            f"RHMS reads {_MIN_SAMPLES} to {_MAX_SAMPLES:,} in this format"
        )
    step_text = (
        waveforms.attribute("resolution")
        or (characteristics / "signalresolution").text
        or (characteristics / "resolution").text
    )
    for name, counts in zip(names, _decode_leads(waveforms, names, sample_count), strict=True):
        step_uv = common.checked_step(parse_number(step_text), name)
        yield Piece(name, 0.0, rate_hz, AdcCounts(counts, step_uv))


def _decode_leads(waveforms: Node, names: list[str], sample_count: int) -> Sequence[SliceableArray]:
    method = _lower_attribute(waveforms, "compression") or _lower_attribute(waveforms, "compressmethod")
    is_compressed = (
        method not in ("", "uncompressed") and _lower_attribute(waveforms, "compressflag") != "false"
    )
    sample_bits = parse_number(waveforms.attribute("nbitspersample") or waveforms.attribute("bitspersample"))
    is_known_coding = (
        (method == "xli" or not is_compressed)
        and _lower_attribute(waveforms, "dataencoding") == "base64"
        and sample_bits in (None, _SAMPLE_BITS)
        and not parse_number(waveforms.attribute("signaloffset"))
    )
    if not is_known_coding:
        raise FormatError(
            "its samples are in a Philips coding that RHMS does not read", ReadFailure.UNSUPPORTED
        )
    data = digits.from_base64(waveforms.text or "", waveforms.name_and_line)
    if is_compressed:
        return _with_limb_leads_restored(xli.decode(data, len(names), sample_count), names)

    lead_bytes = _SAMPLE_BYTES * sample_count
    needed_bytes = lead_bytes * len(names)
    # Unused channels may follow; any other length would start each lead inside its neighbour.
    if len(data) < needed_bytes or len(data) % lead_bytes:
        raise FormatError(f"its samples should take {needed_bytes} bytes and take {len(data)}")
    return list(np.frombuffer(data, "<i2", sample_count * len(names)).reshape(len(names), sample_count))


def _with_limb_leads_restored(leads: list[Integers], names: list[str]) -> list[Integers]:
    """Rebuild III, aVR, aVL and aVF. XLI stores only what is left after working them out from I and II."""
    if names[: len(LIMB_LEADS)] != list(LIMB_LEADS):
        if set(names) & {"III", "aVR", "aVL", "aVF"}:
            raise FormatError(
                "its compressed limb leads are in an order that RHMS does not read", ReadFailure.UNSUPPORTED
            )
        return leads
    lead_i, lead_ii, iii_residual, avr_residual, avl_residual, avf_residual, *other_leads = leads
    lead_iii = lead_ii - lead_i - iii_residual
    lead_avr = -avr_residual - (lead_i + lead_ii) // 2
    lead_avl = (lead_i - lead_iii) // 2 - avl_residual
    lead_avf = (lead_ii + lead_iii) // 2 - avf_residual
    return [lead_i, lead_ii, lead_iii, lead_avr, lead_avl, lead_avf, *other_leads]


def _lead_names(waveforms: Node, characteristics: Node) -> list[str]:
    labels = waveforms.attribute("leadlabels")
    names = labels.split() if labels else _standard_lead_names(characteristics)
    if not 0 < len(names) <= _MAX_LEADS:
        raise FormatError(f"it has {len(names)} leads; RHMS reads 1 to {_MAX_LEADS} in this format")
    return common.unique_lead_names(names)


def _standard_lead_names(characteristics: Node) -> list[str]:
    """Name the channels of a standard 12-lead ECG. Any after the twelfth get an empty name."""
    lead_sets = ((characteristics / "acquisitiontype").text, (characteristics / "leadset").text)
    if not any(lead_set in _STANDARD_LEAD_SETS for lead_set in lead_sets):
        raise FormatError("it does not name its leads, and is no standard 12-lead", ReadFailure.UNSUPPORTED)
    stated_count = parse_number((characteristics / "numberchannelsvalid").text) or 0
    # One lead too many is enough for the caller to reject a huge count.
    count = int(min(max(stated_count, 0), _MAX_LEADS + 1))
    names = list(TWELVE_LEADS[:count])
    return names + [""] * (count - len(names))


def _median_beat(beats: Node) -> MedianBeat | None:
    rate_hz = parse_number(beats.attribute("samplespersec"))
    step_uv = parse_number(beats.attribute("resolution"))
    if not rate_hz or not step_uv or _lower_attribute(beats, "dataencoding") != "base64":
        return None
    rate_hz = checked_rate(rate_hz)
    leads = list(beats.children("repbeat"))
    names = common.unique_lead_names(lead.attribute("leadname") or "" for lead in leads)
    pieces = []
    for lead, name in zip(leads, names, strict=True):
        text = (lead / "waveform").text or lead.text or ""
        data = digits.from_base64(text, lead.name_and_line)
        counts = AdcCounts(digits.int16_samples(data, lead.name_and_line), common.checked_step(step_uv, name))
        pieces.append(Piece(name, 0.0, rate_hz, counts))
    return common.assemble_median_beat(pieces)


def _patient(node: Node, values: ValueReader) -> Patient:
    sex = (node / "sex").text or ""
    height = node / "height"
    weight = node / "weight"
    return Patient(
        id=(node / "patientid").text,
        given_name=(node / "name" / "firstname").text,
        family_name=(node / "name" / "lastname").text,
        birth_date=values.parse_date((node / "age" / "dateofbirth").text, "The birth date"),
        stated_age=_stated_age(node / "age"),
        sex=common.SEXES.get(sex.lower()),
        height_cm=values.height_cm(height / "cm", "cm") or values.height_cm(height / "inch", "in"),
        weight_kg=values.weight_kg(weight / "kg", "kg") or values.weight_kg(weight / "lb", "lb"),
    )


def _stated_age(node: Node) -> Age | None:
    """Return the age in the first child whose name is a unit, such as `years`."""
    for child in node.children():
        if age := Age.if_plausible(parse_number(child.text), child.name.lower()):
            return age
    return None


FORMAT = Format(
    key="philips",
    title="Philips Sierra XML",
    recognises=xml_text.root_recogniser("restingecgdata"),
    read=read,
)
