"""Reads the ECG waveforms of a DICOM file."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset
from pydicom.dataelem import RawDataElement

from rhms.formats import common, timeline
from rhms.formats.base import MAX_LEADS, MAX_SPAN_S, FormatError, checked_rate
from rhms.formats.dicom import codes
from rhms.formats.scp.codes import LEADS
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import MICROVOLTS, Values, factor
from rhms.record import (
    Age,
    Annotation,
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

MAX_BYTES = 4 << 30

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_AGE_UNITS = {"Y": "years", "M": "months", "W": "weeks", "D": "days"}
_SEQUENCE_ENDS = (b"\xfe\xff\xdd\xe0", b"\xff\xfe\xe0\xdd")
_UNDEFINED_LENGTH = 0xFFFF_FFFF
_DEFLATED = b"1.2.840.10008.1.2.1.99"


def read(source: Source) -> Record:
    if source.size > MAX_BYTES:
        raise FormatError(f"this DICOM file is larger than {MAX_BYTES >> 30} GiB", ReadFailure.UNSUPPORTED)
    data = source.read(0, source.size)
    # pydicom would inflate it without limit, and what comes before the transfer syntax can be of any length.
    if _DEFLATED in data:
        raise FormatError("this DICOM file is deflated, which RHMS does not read", ReadFailure.UNSUPPORTED)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They quote patients' data, and are about what we do not use.
            return _record(_whole(data))
    except FormatError:
        raise
    except Exception as error:  # pydicom has no one error for a bad file.
        raise FormatError(
            f"the DICOM file is cut short or damaged ({type(error).__name__})", ReadFailure.INCOMPLETE
        ) from error


def _whole(data: bytes) -> Dataset:
    """pydicom takes a value that is cut short for a shorter one, and half an element's header for the end."""
    dataset = pydicom.dcmread(io.BytesIO(data))
    last = dataset.get_item(max(dataset.keys()), keep_deferred=True)
    if isinstance(last, RawDataElement) and last.length != _UNDEFINED_LENGTH:
        needed = last.value_tell + last.length
    else:
        needed = data.rfind(_SEQUENCE_ENDS[dataset.original_encoding[1] is False]) + 8
    if 0 < len(data) - needed < 8 and any(data[needed:]):
        needed += 8
    if needed > len(data):
        cause = f"the file is cut short: it needs at least {needed} bytes, and it has {len(data)}"
        raise FormatError(cause, ReadFailure.INCOMPLETE)
    return dataset


def _text(item: Dataset, keyword: str) -> str | None:
    return str(item.get(keyword) or "").strip("\0 ") or None


def _number(item: Dataset, keyword: str) -> float | None:
    return common.finite(str(item.get(keyword, "")))


def _code(item: Dataset, keyword: str) -> tuple[str, str]:
    entry = (item.get(keyword) or [Dataset()])[0]
    return _text(entry, "CodeValue") or "", _text(entry, "CodeMeaning") or ""


def _record(data: Dataset) -> Record:
    values, groups = Values([]), list(data.get("WaveformSequence") or ())
    if not groups:
        is_ecg = _text(data, "Modality") in ("ECG", None) and "EncapsulatedDocument" not in data
        raise FormatError(
            "this DICOM file holds no waveform", ReadFailure.INCOMPLETE if is_ecg else ReadFailure.NOT_AN_ECG
        )
    order = ">" if data.original_encoding[1] is False else "<"
    pieces = [list(_pieces(group, order, values.warnings)) for group in groups]
    is_beat = [
        bool(re.search("median|average|representative", _text(g, "MultiplexGroupLabel") or "", re.IGNORECASE))
        for g in groups
    ]
    rhythm = [piece for own, beat in zip(pieces, is_beat, strict=True) if not beat for piece in own if piece]
    if not rhythm:
        raise FormatError("this DICOM file has no ECG rhythm", ReadFailure.UNSUPPORTED)
    beat = next(
        ([piece for piece in own if piece] for own, beat in zip(pieces, is_beat, strict=True) if beat), []
    )
    first = next(
        channel
        for group, beat in zip(groups, is_beat, strict=True)
        for channel in group.ChannelDefinitionSequence
        if not beat and _lead(channel)
    )
    offset = _text(data, "TimezoneOffsetFromUTC") or ""
    stamp = _text(data, "AcquisitionDateTime")
    device = Device(
        *(_text(data, keyword) for keyword in ("Manufacturer", "ManufacturerModelName", "DeviceSerialNumber"))
    )
    record = Record(
        format="dicom",
        signal=timeline.assemble(rhythm, values.warnings),
        acquired=values.compact_time(
            stamp and (stamp if re.search("[+-]", stamp) else stamp + offset), "The time of recording"
        ),
        patient=_patient(data, values),
        device=device,
        bandwidth=Bandwidth(
            _number(first, "FilterLowFrequency") or None, _number(first, "FilterHighFrequency") or None
        ),
        circumstances=Circumstances(institution=_text(data, "InstitutionName")),
        median_beat=common.median_beat(beat),
        unread_parts=tuple(dict.fromkeys(_unread(data, groups))),
    )
    leads = [[] if beat else own for own, beat in zip(pieces, is_beat, strict=True)]
    return replace(_with_annotations(record, data, leads), warnings=tuple(values.warnings))


def _unread(data: Dataset, groups: list[Dataset]) -> Iterator[str]:
    for group in groups:
        for number, channel in enumerate(group.ChannelDefinitionSequence, 1):
            if _lead(channel) is None:
                label = _text(channel, "ChannelLabel") or _code(channel, "ChannelSourceSequence")[1]
                yield f"channel {label or number}"
    if any(element.tag.is_private for element in data.elements()):
        yield "private tags"


def _pieces(group: Dataset, order: str, notes: list[str]) -> Iterator[Piece | None]:
    """One for each channel; None for those that are no ECG lead."""
    channels, count = list(group.ChannelDefinitionSequence), int(group.NumberOfWaveformSamples)
    common.check_count(len(channels), MAX_LEADS, "channels in a group")
    spellings = [_lead(channel) for channel in channels]
    if not any(spellings):
        return
    kind, data = _TYPES.get(group.WaveformSampleInterpretation), group.WaveformData
    if kind is None:
        raise FormatError(
            "its DICOM samples are companded or of 64 bits, which RHMS does not read", ReadFailure.UNSUPPORTED
        )
    needed = count * len(channels) * int(kind[1])
    if len(data) not in (needed, needed + needed % 2):
        raise FormatError(
            f"its samples should take {needed} bytes and take {len(data)}", ReadFailure.INCOMPLETE
        )
    if group.NumberOfWaveformChannels != len(channels):
        notes.append(
            f"The file declares {group.NumberOfWaveformChannels} channels, "
            f"but defines and stores {len(channels)}."
        )
    table = np.frombuffer(data, order + kind, count * len(channels)).reshape(count, len(channels))
    # Some writers declare 0 as the padding, although it is an ordinary sample.
    padding = int.from_bytes(
        (group.get("WaveformPaddingValue") or b"")[: int(kind[1])],
        "big" if order == ">" else "little",
        signed=kind[0] == "i",
    )
    rate_hz = checked_rate(_number(group, "SamplingFrequency") or 0)
    start_s = (_number(group, "MultiplexGroupTimeOffset") or 0) / 1000
    for index, (channel, name) in enumerate(
        zip(channels, common.named(s or "-" for s in spellings), strict=True)
    ):
        if spellings[index] is None:
            yield None
            continue
        unit_uv = factor(_code(channel, "ChannelSensitivityUnitsSequence")[0], MICROVOLTS) or 0
        correction = _number(channel, "ChannelSensitivityCorrectionFactor")
        step_uv = common.checked_step(
            (_number(channel, "ChannelSensitivity") or 0)
            * unit_uv
            * (1 if correction is None else correction),
            name,
        )
        zero = common.checked_zero(-(_number(channel, "ChannelBaseline") or 0) * unit_uv / step_uv, name)
        yield Piece(name, start_s, rate_hz, Counts(table[:, index], step_uv, zero, padding or None))


def _lead(channel: Dataset) -> str | None:
    """By its code, since the text varies."""
    value, meaning = _code(channel, "ChannelSourceSequence")
    for prefix in codes.LEAD_PREFIXES:
        # Higher numbers are other signals, such as pressures.
        if (
            value.startswith(prefix)
            and (number := value.removeprefix(prefix)).isdigit()
            and int(number) < 256
        ):
            return LEADS.name(int(number)) if int(number) else _text(channel, "ChannelLabel") or "ECG"
    return next(
        (text for text in (meaning, _text(channel, "ChannelLabel") or "") if common.looks_like_ecg(text)),
        None,
    )


def _patient(data: Dataset, values: Values) -> Patient:
    family, given, middle, *_ = [
        *(_text(data, "PatientName") or "").strip("=").split("=")[0].split("^"),
        "",
        "",
    ]
    age, height_m, weight_kg = (
        _text(data, "PatientAge") or "",
        _number(data, "PatientSize") or 0,
        _number(data, "PatientWeight") or 0,
    )
    return Patient(
        id=_text(data, "PatientID"),
        family_name=family.strip() or None,
        given_name=f"{given} {middle}".strip() or None,
        birth_date=values.day(_text(data, "PatientBirthDate"), "The birth date"),
        stated_age=Age.stated(common.finite(age[:-1]), _AGE_UNITS.get(age[-1:], "")),
        sex=common.SEXES.get((_text(data, "PatientSex") or "").lower()),
        height_cm=round(100 * height_m, 1) if 0 < height_m < 2.8 else None,
        weight_kg=weight_kg if 0 < weight_kg < 700 else None,
    )


def _many(value: Any) -> list[Any]:
    return [] if value in (None, "") else [value] if isinstance(value, int | float) else list(value)


def _with_annotations(record: Record, data: Dataset, leads: list[list[Piece | None]]) -> Record:
    """`leads` has each group's channels, and nothing for a median beat."""
    marks: list[Annotation] = []
    stated, lines = [], []
    for item in data.get("WaveformAnnotationSequence") or ():
        (code, meaning), text = _code(item, "ConceptNameCodeSequence"), _text(item, "UnformattedTextValue")
        group, channel, *_ = [*_many(item.get("ReferencedWaveformChannels")), 1, 0]
        own = leads[group - 1] if 0 < group <= len(leads) else []
        piece, lead = next(filter(None, own), None), own[channel - 1] if 0 < channel <= len(own) else None
        times_s = [float(offset) for offset in _many(item.get("ReferencedTimeOffsets"))]
        times_s += [
            (sample - 1) / piece.rate_hz for sample in _many(item.get("ReferencedSamplePositions")) if piece
        ]
        label = codes.BOUNDARIES.get(code) or text or meaning
        if code in codes.MEASUREMENTS and not channel:
            stated.append((codes.MEASUREMENTS[code], str(item.get("NumericValue", ""))))
        elif "TemporalRangeType" not in item and text:
            lines.append(text)
        elif piece and label and times_s and all(abs(time_s) <= MAX_SPAN_S for time_s in times_s):
            is_interval = _text(item, "TemporalRangeType") == "SEGMENT"
            common.check_count(len(marks) + len(times_s), common.MAX_ANNOTATIONS, "annotations")
            end_s = max(times_s) if is_interval else None
            marks += [
                Annotation(label, time_s, end_s, lead.lead if lead else None).shifted(piece.start_s)
                for time_s in ([min(times_s)] if is_interval else times_s)
            ]
    return replace(
        record,
        annotations=tuple(sorted(marks, key=lambda mark: mark.time_s)),
        measurements=common.stated(stated),
        reports=(Report("\n".join(lines), None, None, ReportStatus.UNCONFIRMED),) if lines else (),
    )
