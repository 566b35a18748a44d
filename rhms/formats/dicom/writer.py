"""Writes a DICOM ECG: a 12-lead, a general or an ambulatory one, whichever the record fits."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

from pydicom import Dataset, FileMetaDataset, uid
from pydicom.valuerep import DSfloat

from rhms.formats import common
from rhms.formats.base import FormatError
from rhms.formats.dicom import codes
from rhms.formats.quantise import INVALID_COUNT, Quantiser
from rhms.formats.scp.codes import LEADS
from rhms.formats.values import compact
from rhms.record import Record, Signal, times

_MAX_TEXT = 1024
_UNITS = {"ms": ("ms", "millisecond"), "°": ("deg", "degree"), "/min": ("{H.B.}/min", "BPM")}


def _item(**elements: Any) -> Dataset:
    item = Dataset()
    for keyword, value in elements.items():
        if value is not None:
            setattr(item, keyword, DSfloat(value, auto_format=True) if isinstance(value, float) else value)
    return item


def _code(value: str, meaning: str, scheme: str = codes.SCHEME) -> list[Dataset]:
    version = "1.3" if scheme == codes.SCHEME else None
    return [
        _item(
            CodeValue=value, CodingSchemeDesignator=scheme, CodingSchemeVersion=version, CodeMeaning=meaning
        )
    ]


def _line(text: str | None, length: int = 64) -> str:
    """A backslash would part it into several values."""
    return " ".join("".join(c if c >= " " and c != "\\" else " " for c in text or "").split())[:length]


def write(record: Record, out: BinaryIO) -> None:
    record = common.without_gaps(record)
    if 2 * record.signal.sample_count * len(record.signal.stored) >= 0xFFFF_FFFE:
        raise FormatError("the record is larger than the 4 GiB that a DICOM waveform can hold")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They would quote the patient's data.
        data = _dataset(record)
        data.file_meta = FileMetaDataset(_item(TransferSyntaxUID=uid.ExplicitVRLittleEndian))
        data.save_as(out, enforce_file_format=True)


def _dataset(record: Record) -> Dataset:
    signal, patient, time, now = record.signal, record.patient, record.acquired, times.now()
    is_general = 200 <= signal.rate_hz <= 1000 or len(signal.stored) > 12
    is_resting = is_general and len(signal.stored) <= 13 and signal.sample_count <= 16_384
    kind = uid.TwelveLeadECGWaveformStorage if is_resting else uid.GeneralECGWaveformStorage
    groups = [_group(record, signal, "RHYTHM", "ORIGINAL")]
    if record.median_beat and is_general:
        groups.append(_group(record, record.median_beat.signal, "MEDIAN BEAT", "DERIVED"))
    names = (" ".join(filter(None, (patient.family_name, patient.second_family_name))), patient.given_name)
    age = record.age if record.age and record.age.unit != "hours" and record.age.value < 1000 else None
    return _item(
        SpecificCharacterSet="ISO_IR 192",
        SOPClassUID=kind if is_general else uid.AmbulatoryECGWaveformStorage,
        **{f"{level}InstanceUID": uid.generate_uid(None) for level in ("SOP", "Study", "Series")},
        Modality="ECG",
        StudyDate=f"{time:%Y%m%d}" if time else "",
        StudyTime=f"{time:%H%M%S}" if time else "",
        ContentDate=f"{time or now:%Y%m%d}",
        ContentTime=f"{time or now:%H%M%S}",
        AcquisitionDateTime=compact(time) if time else "",
        **dict.fromkeys(("AccessionNumber", "ReferringPhysicianName", "StudyID"), ""),
        SeriesNumber=1,
        InstanceNumber=1,
        PatientID=patient.id if _line(patient.id) == patient.id else "",  # A cut ID could be someone else's.
        PatientName="^".join(_line(name).replace("^", " ").replace("=", " ") for name in names).rstrip("^")[
            :64
        ],
        PatientBirthDate=f"{patient.birth_date:%Y%m%d}" if patient.birth_date else "",
        PatientSex=(patient.sex or "")[:1].upper(),
        PatientAge=f"{age.value:03}{age.unit[0].upper()}" if age else None,
        PatientSize=patient.height_cm / 100 if patient.height_cm else None,
        PatientWeight=float(patient.weight_kg) if patient.weight_kg else None,
        Manufacturer=_line(record.device.manufacturer),
        ManufacturerModelName=_line(record.device.model) or None,
        DeviceSerialNumber=_line(record.device.serial_number) or None,
        InstitutionName=_line(record.circumstances.institution) or None,
        AcquisitionContextSequence=[],
        WaveformSequence=groups,
        WaveformAnnotationSequence=list(_annotations(record, list(signal.stored))) or None,
    )


def _group(record: Record, signal: Signal, label: str, originality: str) -> Dataset:
    quantiser, bandwidth = Quantiser.fit(signal), record.bandwidth
    channels = [
        _item(
            ChannelLabel=_line(lead, 16),
            ChannelSourceSequence=_code(
                f"{codes.LEAD_PREFIXES[0]}{LEADS.code(lead) or 0}", _line(f"Lead {lead}")
            ),
            ChannelSensitivity=quantiser.step_nv / 1000,
            ChannelSensitivityUnitsSequence=_code("uV", "microvolt", "UCUM"),
            ChannelSensitivityCorrectionFactor=1.0,
            ChannelBaseline=0.0,
            ChannelSampleSkew=0.0,
            WaveformBitsStored=16,
            FilterLowFrequency=float(bandwidth.high_pass_hz or 0) or None,
            FilterHighFrequency=float(bandwidth.low_pass_hz or 0) or None,
        )
        for lead in signal.stored
    ]
    group = _item(
        MultiplexGroupLabel=label,
        WaveformOriginality=originality,
        NumberOfWaveformChannels=len(channels),
        NumberOfWaveformSamples=signal.sample_count,
        SamplingFrequency=float(signal.rate_hz),
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    if quantiser.invalid:
        group.add_new("WaveformPaddingValue", "OW", INVALID_COUNT.to_bytes(2, "little", signed=True))
    group.add_new(
        "WaveformData", "OW", b"".join(frames.tobytes() for frames in quantiser.frames(list(signal.stored)))
    )
    return group


def _annotations(record: Record, leads: Sequence[str]) -> Iterator[Dataset]:
    if report := record.signed_report or next(reversed(record.reports), None):
        byline = [f"{report.status.capitalize()} by {report.author}"] if report.is_signed else []
        for line in filter(str.strip, [*report.text.splitlines(), *byline]):
            for start in range(0, len(line), _MAX_TEXT):
                yield _item(
                    UnformattedTextValue=line[start : start + _MAX_TEXT], ReferencedWaveformChannels=[1, 0]
                )
    known = {label: code for code, label in codes.MEASUREMENTS.items()}
    for m in record.measurements:
        if (
            m.lead is None
            and m.unit in _UNITS
            and (code := known.get(m.label) or (m.label.startswith("QTc") and "5.10.2.5-5"))
        ):
            yield _item(
                ConceptNameCodeSequence=_code(code, _line(m.label)),
                NumericValue=float(m.value),
                MeasurementUnitsCodeSequence=_code(*_UNITS[m.unit], "UCUM"),
                ReferencedWaveformChannels=[1, 0],
            )
    for mark in record.annotations:
        text = mark.label + (f" ({mark.lead})" if mark.lead and mark.lead not in leads else "")
        yield _item(
            UnformattedTextValue=_line(f"{text}: {mark.comment}" if mark.comment else text, _MAX_TEXT),
            ReferencedWaveformChannels=[1, leads.index(mark.lead) + 1 if mark.lead in leads else 0],
            TemporalRangeType="POINT" if mark.end_s is None else "SEGMENT",
            ReferencedTimeOffsets=[
                f"{time_s:.6f}" for time_s in (mark.time_s, mark.end_s) if time_s is not None
            ],
        )
