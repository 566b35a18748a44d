"""Reads the ECG waveforms of a DICOM file.

A file has multiplex groups. Each is a table of channels sampled together: a rhythm or a median beat.
"""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any, Literal

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import Dataset
from pydicom.dataelem import RawDataElement

from rhms.formats import common, timeline
from rhms.formats.base import MAX_LEADS, FormatError, checked_rate
from rhms.formats.dicom import codes
from rhms.formats.dicom.annotations import GroupPieces, add_annotations
from rhms.formats.dicom.elements import get_code, get_number, get_text
from rhms.formats.scp.codes import LEADS
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import MAX_WEIGHT_KG, MICROVOLTS, ValueReader, unit_factor
from rhms.record import (
    Age,
    Bandwidth,
    Circumstances,
    Device,
    Patient,
    ReadFailure,
    Record,
)
from rhms.record.samples import AdcCounts

MAX_BYTES = 4 << 30

_SAMPLE_DTYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_AGE_UNITS = {"Y": "years", "M": "months", "W": "weeks", "D": "days"}
_SEQUENCE_END_TAGS = {"little": b"\xfe\xff\xdd\xe0", "big": b"\xff\xfe\xe0\xdd"}
# The shortest header of an element is a tag and a length. The end of a sequence is no more than that.
_ELEMENT_HEADER_BYTES = 8
_UNDEFINED_LENGTH = 0xFFFF_FFFF
_DEFLATED_SYNTAX_UID = b"1.2.840.10008.1.2.1.99"
_MEDIAN_BEAT_LABEL = re.compile("median|average|representative", re.IGNORECASE)
# Higher codes are other signals, such as pressures.
_MAX_LEAD_CODE = 255
_MAX_HEIGHT_M = 2.8

_ByteOrder = Literal["big", "little"]


def read(source: Source) -> Record:
    if source.size > MAX_BYTES:
        raise FormatError(f"this DICOM file is larger than {MAX_BYTES >> 30} GiB", ReadFailure.UNSUPPORTED)
    data = source.read(0, source.size)
    # pydicom would inflate it without limit, and what comes before the transfer syntax can be of any length.
    if _DEFLATED_SYNTAX_UID in data:
        raise FormatError("this DICOM file is deflated, which RHMS does not read", ReadFailure.UNSUPPORTED)
    try:
        with warnings.catch_warnings():
            # pydicom's warnings quote patients' data, and are about elements that we do not use.
            warnings.simplefilter("ignore")
            return _read_record(_parse_complete_file(data))
    except FormatError:
        raise
    except Exception as error:  # pydicom has no single error type for a bad file.
        raise FormatError(
            f"the DICOM file is cut short or damaged ({type(error).__name__})", ReadFailure.INCOMPLETE
        ) from error


def _byte_order(dataset: Dataset) -> _ByteOrder:
    _, is_little_endian = dataset.original_encoding
    return "big" if is_little_endian is False else "little"


def _parse_complete_file(data: bytes) -> Dataset:
    """Parse the file, and raise `FormatError` if it is cut short.

    pydicom takes a value that is cut short for a shorter one, and half an element's header for the end.
    """
    dataset = pydicom.dcmread(io.BytesIO(data))
    last_element = dataset.get_item(max(dataset.keys()), keep_deferred=True)
    if isinstance(last_element, RawDataElement) and last_element.length != _UNDEFINED_LENGTH:
        needed = last_element.value_tell + last_element.length
    else:
        needed = data.rfind(_SEQUENCE_END_TAGS[_byte_order(dataset)]) + _ELEMENT_HEADER_BYTES
    ends_inside_header = 0 < len(data) - needed < _ELEMENT_HEADER_BYTES and any(data[needed:])
    if ends_inside_header:
        needed += _ELEMENT_HEADER_BYTES
    if needed > len(data):
        cause = f"the file is cut short: it needs at least {needed} bytes, and it has {len(data)}"
        raise FormatError(cause, ReadFailure.INCOMPLETE)
    return dataset


def _read_record(dataset: Dataset) -> Record:
    groups = list(dataset.get("WaveformSequence") or ())
    if not groups:
        is_ecg = get_text(dataset, "Modality") in ("ECG", None) and "EncapsulatedDocument" not in dataset
        raise FormatError(
            "this DICOM file holds no waveform", ReadFailure.INCOMPLETE if is_ecg else ReadFailure.NOT_AN_ECG
        )
    values = ValueReader([])
    rhythm: list[Piece] = []
    median_beats: list[list[Piece]] = []
    rhythm_by_group: list[GroupPieces] = []
    for group in groups:
        pieces = _read_group(group, _byte_order(dataset), values.warnings)
        leads = [piece for piece in pieces if piece]
        if _is_median_beat(group):
            median_beats.append(leads)
            rhythm_by_group.append([])
        else:
            rhythm += leads
            rhythm_by_group.append(pieces)
    if not rhythm:
        raise FormatError("this DICOM file has no ECG rhythm", ReadFailure.UNSUPPORTED)

    record = Record(
        format="dicom",
        signal=timeline.assemble(rhythm, values.warnings),
        acquired=_read_start_time(dataset, values),
        patient=_read_patient(dataset, values),
        device=Device(
            manufacturer=get_text(dataset, "Manufacturer"),
            model=get_text(dataset, "ManufacturerModelName"),
            serial_number=get_text(dataset, "DeviceSerialNumber"),
        ),
        bandwidth=_read_bandwidth(groups),
        circumstances=Circumstances(institution=get_text(dataset, "InstitutionName")),
        median_beat=common.assemble_median_beat(median_beats[0]) if median_beats else None,
        unread_parts=tuple(dict.fromkeys(_unread_parts(dataset, groups))),
    )
    record = add_annotations(record, dataset, rhythm_by_group)
    return replace(record, warnings=tuple(values.warnings))


def _is_median_beat(group: Dataset) -> bool:
    return bool(_MEDIAN_BEAT_LABEL.search(get_text(group, "MultiplexGroupLabel") or ""))


def _read_start_time(dataset: Dataset, values: ValueReader) -> datetime | None:
    utc_offset = get_text(dataset, "TimezoneOffsetFromUTC") or ""
    text = get_text(dataset, "AcquisitionDateTime")
    if text and not re.search("[+-]", text):
        text += utc_offset
    return values.parse_compact_time(text, "The time of recording")


def _read_bandwidth(groups: list[Dataset]) -> Bandwidth:
    """Return the bandwidth of the first lead of the rhythm."""
    for group in groups:
        if _is_median_beat(group):
            continue
        for channel in group.ChannelDefinitionSequence:
            if _lead_name(channel):
                return Bandwidth(
                    high_pass_hz=get_number(channel, "FilterLowFrequency") or None,
                    low_pass_hz=get_number(channel, "FilterHighFrequency") or None,
                )
    return Bandwidth()


def _unread_parts(dataset: Dataset, groups: list[Dataset]) -> Iterator[str]:
    for group in groups:
        for number, channel in enumerate(group.ChannelDefinitionSequence, 1):
            if _lead_name(channel) is None:
                label = (
                    get_text(channel, "ChannelLabel") or get_code(channel, "ChannelSourceSequence").meaning
                )
                yield f"channel {label or number}"
    if any(element.tag.is_private for element in dataset.elements()):
        yield "private tags"


def _read_group(group: Dataset, byte_order: _ByteOrder, record_warnings: list[str]) -> GroupPieces:
    """Return a piece or None for each channel of a group, or nothing at all if it has no ECG lead."""
    channels = list(group.ChannelDefinitionSequence)
    sample_count = int(group.NumberOfWaveformSamples)
    common.check_count(len(channels), MAX_LEADS, "channels in a group")
    spellings = [_lead_name(channel) for channel in channels]
    if not any(spellings):
        return []
    table = _sample_table(group, byte_order, sample_count, len(channels))
    if group.NumberOfWaveformChannels != len(channels):
        record_warnings.append(
            f"The file declares {group.NumberOfWaveformChannels} channels, "
            f"but defines and stores {len(channels)}."
        )
    padding_bytes = (group.get("WaveformPaddingValue") or b"")[: table.itemsize]
    padding = int.from_bytes(padding_bytes, byte_order, signed=table.dtype.kind == "i")
    # Some writers declare 0 as the padding, although it is an ordinary sample.
    invalid_count = padding or None
    rate_hz = checked_rate(get_number(group, "SamplingFrequency") or 0)
    start_s = (get_number(group, "MultiplexGroupTimeOffset") or 0) / 1000
    names = common.unique_lead_names(spelling or "-" for spelling in spellings)
    pieces: list[Piece | None] = []
    for index, name in enumerate(names):
        if spellings[index] is None:
            pieces.append(None)
        else:
            step_uv, zero = _read_calibration(channels[index], name)
            pieces.append(
                Piece(name, start_s, rate_hz, AdcCounts(table[:, index], step_uv, zero, invalid_count))
            )
    return pieces


def _sample_table(
    group: Dataset, byte_order: _ByteOrder, sample_count: int, channel_count: int
) -> NDArray[Any]:
    """Return a group's counts, with a column for each channel."""
    dtype = _SAMPLE_DTYPES.get(group.WaveformSampleInterpretation)
    data = group.WaveformData
    if dtype is None:
        raise FormatError(
            "its DICOM samples are companded or of 64 bits, which RHMS does not read", ReadFailure.UNSUPPORTED
        )
    needed = sample_count * channel_count * np.dtype(dtype).itemsize
    # DICOM pads a value to an even length.
    if len(data) not in (needed, needed + needed % 2):
        raise FormatError(
            f"its samples should take {needed} bytes and take {len(data)}", ReadFailure.INCOMPLETE
        )
    order_sign = ">" if byte_order == "big" else "<"
    counts = np.frombuffer(data, order_sign + dtype, sample_count * channel_count)
    return counts.reshape(sample_count, channel_count)


def _read_calibration(channel: Dataset, name: str) -> tuple[float, float]:
    """Return the microvolts of one count, and the count that stands for 0 µV."""
    unit_uv = unit_factor(get_code(channel, "ChannelSensitivityUnitsSequence").value, MICROVOLTS) or 0
    correction = get_number(channel, "ChannelSensitivityCorrectionFactor")
    if correction is None:
        correction = 1
    sensitivity = get_number(channel, "ChannelSensitivity") or 0
    step_uv = common.checked_step(sensitivity * unit_uv * correction, name)
    baseline = get_number(channel, "ChannelBaseline") or 0
    return step_uv, common.checked_zero(-baseline * unit_uv / step_uv, name)


def _lead_name(channel: Dataset) -> str | None:
    """Return the channel's name, or None if it is no ECG lead. Its code decides, since the text varies."""
    source = get_code(channel, "ChannelSourceSequence")
    label = get_text(channel, "ChannelLabel") or ""
    code = _lead_code(source.value)
    if code == codes.UNSPECIFIED_LEAD:
        return label or "ECG"
    if code is not None:
        return LEADS.name(code)
    for text in (source.meaning, label):
        if common.looks_like_ecg(text):
            return text
    return None


def _lead_code(code_value: str) -> int | None:
    """Return the SCP-ECG lead code in a channel's source code, if it has one."""
    for prefix in codes.LEAD_PREFIXES:
        number = code_value.removeprefix(prefix)
        if code_value.startswith(prefix) and number.isdigit() and int(number) <= _MAX_LEAD_CODE:
            return int(number)
    return None


def _read_patient(dataset: Dataset, values: ValueReader) -> Patient:
    # A name may be spelled in several scripts, which are separated by "=". The first spelling is taken.
    spellings = (get_text(dataset, "PatientName") or "").strip("=").split("=")
    family_name, given_name, middle_name, *_ = [*spellings[0].split("^"), "", ""]
    # An age is a number and a letter for its unit, such as 045Y.
    age = get_text(dataset, "PatientAge") or ""
    height_m = get_number(dataset, "PatientSize") or 0
    weight_kg = get_number(dataset, "PatientWeight") or 0
    return Patient(
        id=get_text(dataset, "PatientID"),
        family_name=family_name.strip() or None,
        given_name=f"{given_name} {middle_name}".strip() or None,
        birth_date=values.parse_date(get_text(dataset, "PatientBirthDate"), "The birth date"),
        stated_age=Age.if_plausible(common.parse_finite(age[:-1]), _AGE_UNITS.get(age[-1:], "")),
        sex=common.SEXES.get((get_text(dataset, "PatientSex") or "").lower()),
        height_cm=round(100 * height_m, 1) if 0 < height_m < _MAX_HEIGHT_M else None,
        weight_kg=weight_kg if 0 < weight_kg < MAX_WEIGHT_KG else None,
    )
