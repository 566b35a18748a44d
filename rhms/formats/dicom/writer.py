"""Writes a DICOM ECG: a 12-lead, a general or an ambulatory one, whichever the record fits."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

from pydicom import Dataset, FileMetaDataset, uid
from pydicom.valuerep import DSfloat

from rhms.formats import common
from rhms.formats.base import FormatError
from rhms.formats.dicom import codes
from rhms.formats.quantise import INVALID_COUNT, Quantiser
from rhms.formats.scp.codes import LEADS
from rhms.formats.values import format_compact_time
from rhms.record import Age, Patient, Record, Signal, times

# These are the most characters that DICOM allows in a short string, a long string and a short text.
_SHORT_STRING_LENGTH = 16
_LONG_STRING_LENGTH = 64
_SHORT_TEXT_LENGTH = 1024
_MAX_VALUE_BYTES = 0xFFFF_FFFE
_MAX_AGE_VALUE = 999
_SAMPLE_BITS = 16
_SAMPLE_BYTES = 2
_UTF_8 = "ISO_IR 192"

# These limits of DICOM's classes of ECG decide which one a record is written as.
_MIN_GENERAL_RATE_HZ = 200
_MAX_GENERAL_RATE_HZ = 1000
_MAX_AMBULATORY_CHANNELS = 12
_MAX_TWELVE_LEAD_CHANNELS = 13
_MAX_TWELVE_LEAD_SAMPLES = 16_384

# A measurement's unit is written as a UCUM code and its meaning.
_UCUM_UNITS = {"ms": ("ms", "millisecond"), "°": ("deg", "degree"), "/min": ("{H.B.}/min", "BPM")}
_MEASUREMENT_CODES = {label: code for code, label in codes.MEASUREMENTS.items()}


def write(record: Record, out: BinaryIO) -> None:
    record = common.fill_gaps(record)
    if _SAMPLE_BYTES * record.signal.sample_count * len(record.signal.stored) >= _MAX_VALUE_BYTES:
        raise FormatError("the record is larger than the 4 GiB that a DICOM waveform can hold")
    with warnings.catch_warnings():
        # pydicom's warnings would quote the patient's data.
        warnings.simplefilter("ignore")
        dataset = _record_dataset(record)
        dataset.file_meta = FileMetaDataset(_dataset(TransferSyntaxUID=uid.ExplicitVRLittleEndian))
        dataset.save_as(out, enforce_file_format=True)


def _dataset(**elements: Any) -> Dataset:
    """Return a data set of the elements that are not None. An empty text is written as an empty element."""
    dataset = Dataset()
    for keyword, value in elements.items():
        if isinstance(value, float):
            setattr(dataset, keyword, DSfloat(value, auto_format=True))
        elif value is not None:
            setattr(dataset, keyword, value)
    return dataset


def _code_sequence(value: str, meaning: str, scheme: str = codes.SCHEME) -> list[Dataset]:
    code = _dataset(
        CodeValue=value,
        CodingSchemeDesignator=scheme,
        CodingSchemeVersion=codes.SCHEME_VERSION if scheme == codes.SCHEME else None,
        CodeMeaning=meaning,
    )
    return [code]


def _single_line(text: str | None, length: int = _LONG_STRING_LENGTH) -> str:
    """Return the text cut to length, with no control characters and no backslash, which separates values."""
    words = re.sub(r"[\x00-\x1f\\]", " ", text or "").split()
    return " ".join(words)[:length]


def _sop_class(signal: Signal) -> uid.UID:
    channel_count = len(signal.stored)
    has_general_rate = _MIN_GENERAL_RATE_HZ <= signal.rate_hz <= _MAX_GENERAL_RATE_HZ
    if not has_general_rate and channel_count <= _MAX_AMBULATORY_CHANNELS:
        return uid.AmbulatoryECGWaveformStorage
    if channel_count <= _MAX_TWELVE_LEAD_CHANNELS and signal.sample_count <= _MAX_TWELVE_LEAD_SAMPLES:
        return uid.TwelveLeadECGWaveformStorage
    return uid.GeneralECGWaveformStorage


def _record_dataset(record: Record) -> Dataset:
    patient = record.patient
    time = record.acquired
    content_time = time or times.now()
    sop_class = _sop_class(record.signal)
    groups = [_multiplex_group(record, record.signal, "RHYTHM", "ORIGINAL")]
    if record.median_beat and sop_class != uid.AmbulatoryECGWaveformStorage:
        groups.append(_multiplex_group(record, record.median_beat.signal, "MEDIAN BEAT", "DERIVED"))
    annotations = [*_report_items(record), *_measurement_items(record), *_annotation_items(record)]
    # An ID that was cut or respelled could be someone else's.
    is_id_kept_exactly = _single_line(patient.id) == patient.id
    return _dataset(
        SpecificCharacterSet=_UTF_8,
        SOPClassUID=sop_class,
        SOPInstanceUID=uid.generate_uid(None),
        StudyInstanceUID=uid.generate_uid(None),
        SeriesInstanceUID=uid.generate_uid(None),
        Modality="ECG",
        StudyDate=f"{time:%Y%m%d}" if time else "",
        StudyTime=f"{time:%H%M%S}" if time else "",
        ContentDate=f"{content_time:%Y%m%d}",
        ContentTime=f"{content_time:%H%M%S}",
        AcquisitionDateTime=format_compact_time(time) if time else "",
        AccessionNumber="",
        ReferringPhysicianName="",
        StudyID="",
        SeriesNumber=1,
        InstanceNumber=1,
        PatientID=patient.id if is_id_kept_exactly else "",
        PatientName=_person_name(patient),
        PatientBirthDate=f"{patient.birth_date:%Y%m%d}" if patient.birth_date else "",
        PatientSex=(patient.sex or "")[:1].upper(),
        PatientAge=_age_string(record.age),
        PatientSize=patient.height_cm / 100 if patient.height_cm else None,
        PatientWeight=float(patient.weight_kg) if patient.weight_kg else None,
        Manufacturer=_single_line(record.device.manufacturer),
        ManufacturerModelName=_single_line(record.device.model) or None,
        DeviceSerialNumber=_single_line(record.device.serial_number) or None,
        InstitutionName=_single_line(record.circumstances.institution) or None,
        AcquisitionContextSequence=[],
        WaveformSequence=groups,
        WaveformAnnotationSequence=annotations or None,
    )


def _person_name(patient: Patient) -> str:
    """Return the name as `family^given`. The separators ^ and = cannot stand inside either part."""
    family_names = " ".join(name for name in (patient.family_name, patient.second_family_name) if name)
    parts = [re.sub(r"[\^=]", " ", _single_line(name)) for name in (family_names, patient.given_name)]
    return "^".join(parts).rstrip("^")[:_LONG_STRING_LENGTH]


def _age_string(age: Age | None) -> str | None:
    """Return the age as three digits and a letter, such as 045Y, or None if it cannot be written so."""
    if not age or age.unit == "hours" or age.value > _MAX_AGE_VALUE:
        return None
    return f"{age.value:03}{age.unit[0].upper()}"


def _multiplex_group(record: Record, signal: Signal, label: str, originality: str) -> Dataset:
    quantiser = Quantiser.fit(signal)
    leads = list(signal.stored)
    group = _dataset(
        MultiplexGroupLabel=label,
        WaveformOriginality=originality,
        NumberOfWaveformChannels=len(leads),
        NumberOfWaveformSamples=signal.sample_count,
        SamplingFrequency=float(signal.rate_hz),
        ChannelDefinitionSequence=[_channel_definition(record, lead, quantiser.step_nv) for lead in leads],
        WaveformBitsAllocated=_SAMPLE_BITS,
        WaveformSampleInterpretation="SS",
    )
    if quantiser.invalid_runs:
        padding = INVALID_COUNT.to_bytes(_SAMPLE_BYTES, "little", signed=True)
        group.add_new("WaveformPaddingValue", "OW", padding)
    samples = b"".join(frames.tobytes() for frames in quantiser.frames(leads))
    group.add_new("WaveformData", "OW", samples)
    return group


def _channel_definition(record: Record, lead: str, step_nv: int) -> Dataset:
    lead_code = LEADS.code(lead) or codes.UNSPECIFIED_LEAD
    high_pass_hz = record.bandwidth.high_pass_hz
    low_pass_hz = record.bandwidth.low_pass_hz
    return _dataset(
        ChannelLabel=_single_line(lead, _SHORT_STRING_LENGTH),
        ChannelSourceSequence=_code_sequence(
            f"{codes.SCP_LEAD_PREFIX}{lead_code}", _single_line(f"Lead {lead}")
        ),
        ChannelSensitivity=step_nv / 1000,
        ChannelSensitivityUnitsSequence=_code_sequence("uV", "microvolt", "UCUM"),
        ChannelSensitivityCorrectionFactor=1.0,
        ChannelBaseline=0.0,
        ChannelSampleSkew=0.0,
        WaveformBitsStored=_SAMPLE_BITS,
        FilterLowFrequency=float(high_pass_hz) if high_pass_hz else None,
        FilterHighFrequency=float(low_pass_hz) if low_pass_hz else None,
    )


def _report_items(record: Record) -> Iterator[Dataset]:
    """Yield the lines of the signed report, or else of the latest one."""
    if not record.reports:
        return
    report = record.signed_report or record.reports[-1]
    lines = report.text.splitlines()
    if report.is_signed:
        lines.append(f"{report.status.capitalize()} by {report.author}")
    for line in lines:
        if not line.strip():
            continue
        for start in range(0, len(line), _SHORT_TEXT_LENGTH):
            yield _dataset(
                UnformattedTextValue=line[start : start + _SHORT_TEXT_LENGTH],
                ReferencedWaveformChannels=[codes.FIRST_GROUP, codes.ALL_CHANNELS],
            )


def _measurement_items(record: Record) -> Iterator[Dataset]:
    """Yield the measurements that are of all leads together, and that DICOM has a code for."""
    for measurement in record.measurements:
        # One code stands for the QTc by any formula.
        is_qtc = measurement.label.startswith("QTc")
        code = codes.QTC if is_qtc else _MEASUREMENT_CODES.get(measurement.label)
        if code and measurement.lead is None and measurement.unit in _UCUM_UNITS:
            unit_code, unit_meaning = _UCUM_UNITS[measurement.unit]
            yield _dataset(
                ConceptNameCodeSequence=_code_sequence(code, _single_line(measurement.label)),
                NumericValue=float(measurement.value),
                MeasurementUnitsCodeSequence=_code_sequence(unit_code, unit_meaning, "UCUM"),
                ReferencedWaveformChannels=[codes.FIRST_GROUP, codes.ALL_CHANNELS],
            )


def _annotation_items(record: Record) -> Iterator[Dataset]:
    leads = list(record.signal.stored)
    for annotation in record.annotations:
        text = annotation.label
        channel_number = codes.ALL_CHANNELS
        if annotation.lead in leads:
            channel_number = leads.index(annotation.lead) + 1
        elif annotation.lead:
            # A derived lead has no channel to refer to.
            text += f" ({annotation.lead})"
        if annotation.comment:
            text += f": {annotation.comment}"
        times_s = [annotation.time_s]
        if annotation.end_s is not None:
            times_s.append(annotation.end_s)
        yield _dataset(
            UnformattedTextValue=_single_line(text, _SHORT_TEXT_LENGTH),
            ReferencedWaveformChannels=[codes.FIRST_GROUP, channel_number],
            TemporalRangeType="POINT" if annotation.end_s is None else "SEGMENT",
            ReferencedTimeOffsets=[f"{time_s:.6f}" for time_s in times_s],
        )
