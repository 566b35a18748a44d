"""Reads ISHNE Holter files, with the beats of an `.ann` file of the same name."""

import struct
from binascii import crc_hqx
from datetime import datetime

import numpy as np

from rhms.formats import common, frames
from rhms.formats.base import Format, FormatError, checked_rate
from rhms.formats.linked import LinkedFiles
from rhms.formats.source import Source
from rhms.record import Annotation, Block, Device, Patient, ReadFailure, Record, Sex, Signal
from rhms.record.leads import TWELVE_LEADS
from rhms.record.placeholders import is_placeholder
from rhms.record.samples import AdcCounts

_SIGNATURE = b"ISHNE1.0"
_BEATS_SIGNATURE = b"ANN  1.0"

# A file has a fixed header, then free text, then the samples. These are the header's little-endian fields.
_HEADER_BYTES = 522
_CHECKSUM = slice(8, 10)
_FREE_TEXT_SIZE = slice(10, 14)
_SAMPLE_COUNT = slice(14, 18)
_SAMPLES_OFFSET = slice(22, 26)
_GIVEN_NAME = slice(28, 68)
_FAMILY_NAME = slice(68, 108)
_PATIENT_ID = slice(108, 128)
_SEX = slice(128, 130)
_BIRTH_DATE = slice(132, 138)
_RECORDING_DATE = slice(138, 144)
_START_TIME = slice(150, 156)
_LEAD_COUNT = slice(156, 158)
_LEAD_CODES = slice(158, 182)
_LEAD_STEPS_NV = slice(206, 230)
_RECORDER_TYPE = slice(232, 272)
_SAMPLING_RATE = slice(272, 274)

_CRC_INITIAL_VALUE = 0xFFFF
_MAX_FREE_TEXT_BYTES = 1 << 20
_MAX_LEAD_COUNT = 12
_SAMPLE_BYTES = 2
_LEAD_FAULT_COUNT = -0x8000
_SEXES = {1: Sex.MALE, 2: Sex.FEMALE}
# Code 0 is an unknown lead, and code 1 a generic bipolar one.
_LEAD_NAMES = dict(enumerate(("X", "Y", "Z", *TWELVE_LEADS, "ES", "AS", "AI"), start=2))

# After its header and free text, an `.ann` file has the sample at which it starts, and then the beats.
_START_SAMPLE_BYTES = 4
_BEAT = np.dtype([("label", "S1"), ("second_label", "S1"), ("samples_since_previous", "<u2")])
# An entry with this label is no beat. It only carries the count of samples across a long time with none.
_TIMEOUT_LABEL = b"!"


def recognises(head: bytes) -> bool:
    return head.startswith(_SIGNATURE)


def read(source: Source) -> Record:
    header = source.read(0, _HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise FormatError(
            f"the file is cut short: its header needs {_HEADER_BYTES} bytes, and it has {len(header)}",
            ReadFailure.INCOMPLETE,
        )
    lead_count = _integer(header[_LEAD_COUNT])
    samples_offset = _integer(header[_SAMPLES_OFFSET])
    free_text_bytes = samples_offset - _HEADER_BYTES
    if not (1 <= lead_count <= _MAX_LEAD_COUNT and 0 <= free_text_bytes <= _MAX_FREE_TEXT_BYTES):
        raise FormatError(
            "its header has an impossible number of leads, or puts the samples where they cannot be"
        )
    warnings: list[str] = []
    if _fails_checksum(source, header, samples_offset):
        warnings.append(
            "The header fails its checksum (CRC): the patient, the time and the scale may be wrong."
        )
    sample_count = _count_samples(source, samples_offset, lead_count)
    declared_count = _integer(header[_SAMPLE_COUNT])
    # Writers differ on whether the count is for one lead or for all.
    if declared_count not in (sample_count, sample_count * lead_count):
        warnings.append(
            f"The file declares {declared_count} samples and holds {sample_count} a lead: "
            "a part may be missing."
        )

    leads = _read_leads(source, header, samples_offset, lead_count, sample_count)
    linked = LinkedFiles(source.path.parent)
    beats_file = linked.optional_sibling(f"{source.path.stem}.ann")
    rate_hz = checked_rate(_integer(header[_SAMPLING_RATE]))
    beats = _read_beats(beats_file, header, rate_hz, warnings) if beats_file else ()
    if beats_file and _names_same_recording(beats_file, header):
        linked.mark_verified(beats_file)
    return Record(
        format="ishne",
        signal=Signal(float(rate_hz), (Block(0.0, sample_count),), leads),
        acquired=_read_start_time(header, warnings),
        patient=_read_patient(header, warnings),
        device=Device(model=_printable_text(header[_RECORDER_TYPE])),
        annotations=beats,
        linked_files=linked.names,
        verified_files=linked.verified,
        annotation_files=linked.names,
        awaited_files=linked.absent,
        # Half of a two-lead file looks like a whole one whose count is for all leads.
        states_its_length=declared_count == sample_count,
        unread_parts=("the header's free text",) if free_text_bytes else (),
        warnings=tuple(warnings),
    )


def _integer(field: bytes) -> int:
    return int.from_bytes(field, "little", signed=True)


def _int16_values(field: bytes) -> list[int]:
    return [value for (value,) in struct.iter_unpack("<h", field)]


def _printable_text(field: bytes) -> str | None:
    text = common.decode_text(field)
    return text if text and text.isprintable() else None


def _fails_checksum(source: Source, header: bytes, samples_offset: int) -> bool:
    """Check the CRC of all that lies between it and the samples. A CRC of 0 means that none was written."""
    checksum = int.from_bytes(header[_CHECKSUM], "little")
    if not checksum:
        return False
    covered = source.read(_CHECKSUM.stop, samples_offset - _CHECKSUM.stop)
    return checksum != crc_hqx(covered, _CRC_INITIAL_VALUE)


def _count_samples(source: Source, samples_offset: int, lead_count: int) -> int:
    """Return the samples of each lead by the size of the file, since the header's count may be wrong."""
    frame_bytes = _SAMPLE_BYTES * lead_count
    sample_count, spare_bytes = divmod(source.size - samples_offset, frame_bytes)
    if sample_count <= 0 or spare_bytes:
        needed = samples_offset + frame_bytes * max(sample_count + 1, 1)
        raise FormatError(
            f"the file is cut short: it needs at least {needed} bytes, and it has {source.size}",
            ReadFailure.INCOMPLETE,
        )
    return sample_count


def _read_leads(
    source: Source, header: bytes, samples_offset: int, lead_count: int, sample_count: int
) -> dict[str, AdcCounts]:
    codes = _int16_values(header[_LEAD_CODES])[:lead_count]
    steps_nv = _int16_values(header[_LEAD_STEPS_NV])
    names = common.unique_lead_names(_LEAD_NAMES.get(code, "") for code in codes)
    leads = {}
    for index, name in enumerate(names):
        counts = frames.interleaved_channel(
            source.read,
            offset=samples_offset,
            frame_bytes=_SAMPLE_BYTES * lead_count,
            frame_count=sample_count,
            offset_in_frame=_SAMPLE_BYTES * index,
            samples_per_frame=1,
            dtype="<i2",
        )
        # An unused entry holds -9, which must not pass for a scale.
        step_uv = common.checked_step(max(steps_nv[index], 0) / 1000, name)
        leads[name] = AdcCounts(counts, step_uv, invalid=_LEAD_FAULT_COUNT)
    return leads


def _read_start_time(header: bytes, warnings: list[str]) -> datetime | None:
    day, month, year = _int16_values(header[_RECORDING_DATE])
    hour, minute, second = _int16_values(header[_START_TIME])
    return common.time_from_parts([year, month, day, hour, minute, second], "time of recording", warnings)


def _read_patient(header: bytes, warnings: list[str]) -> Patient:
    day, month, year = _int16_values(header[_BIRTH_DATE])
    return Patient(
        id=_printable_text(header[_PATIENT_ID]),
        given_name=_printable_text(header[_GIVEN_NAME]),
        family_name=_printable_text(header[_FAMILY_NAME]),
        birth_date=common.date_from_parts([year, month, day], "birth date", warnings),
        sex=_SEXES.get(_integer(header[_SEX])),
    )


def _names_same_recording(beats_file: Source, ecg_header: bytes) -> bool:
    """Return whether both files give one real patient ID, and do not give two times of recording."""
    header = beats_file.read(0, _HEADER_BYTES)
    patient_id = _printable_text(ecg_header[_PATIENT_ID])
    if is_placeholder(patient_id) or header[_PATIENT_ID] != ecg_header[_PATIENT_ID]:
        return False
    if not any(header[_RECORDING_DATE]):
        return True
    return all(header[field] == ecg_header[field] for field in (_RECORDING_DATE, _START_TIME))


def _read_beats(
    source: Source, ecg_header: bytes, rate_hz: float, warnings: list[str]
) -> tuple[Annotation, ...]:
    header = source.read(0, _HEADER_BYTES)
    body_offset = _HEADER_BYTES + int.from_bytes(header[_FREE_TEXT_SIZE], "little")
    beats_offset = body_offset + _START_SAMPLE_BYTES
    count, spare_bytes = divmod(source.size - beats_offset, _BEAT.itemsize)
    if (
        not header.startswith(_BEATS_SIGNATURE)
        or header[_PATIENT_ID] != ecg_header[_PATIENT_ID]
        or spare_bytes
        or not 0 <= count <= common.MAX_ANNOTATIONS
    ):
        warnings.append(f"{source.path.name} is damaged or is another patient's, so its beats are not shown.")
        return ()
    beats = np.frombuffer(source.read(beats_offset, count * _BEAT.itemsize), _BEAT)
    start_sample = int.from_bytes(source.read(body_offset, _START_SAMPLE_BYTES), "little")
    samples = start_sample + np.cumsum(beats["samples_since_previous"], dtype=np.int64)
    times_s = samples / rate_hz
    return tuple(
        Annotation(label.decode("latin-1") or "?", time_s)
        for label, time_s in zip(beats["label"].tolist(), times_s.tolist(), strict=True)
        if label != _TIMEOUT_LABEL
    )


FORMAT = Format(key="ishne", title="ISHNE Holter", recognises=recognises, read=read)
