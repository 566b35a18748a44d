"""Reads a WFDB record from its header."""

import re
from datetime import datetime

import numpy as np

from rhms.formats import common
from rhms.formats.base import FormatError, checked_rate
from rhms.formats.frames import Framed
from rhms.formats.linked import LinkedFiles
from rhms.formats.source import Source
from rhms.formats.values import MICROVOLTS, Values, factor
from rhms.formats.wfdb import annotations, header, signals
from rhms.formats.wfdb.header import Channel, WfdbHeader
from rhms.record import Age, Annotation, Block, Circumstances, Patient, ReadFailure, Record, Signal
from rhms.record.samples import Counts, Excerpt, Patchwork, Samples

_NOT_ECG = re.compile(
    r"\b(resp|pleth|ppg|abp|art|bp|pap|cvp|icp|co2|s[apv]?o2|eeg|emg|eog|temp|acc|pcg|flow)", re.IGNORECASE
)
_STATED = re.compile(r"<?(patient id|name|birth date|sex|age)>?\s*:\s*(.+)", re.IGNORECASE)
_SUMMED_SAMPLES = 1 << 22


def read(source: Source) -> Record:
    if source.size > header.MAX_BYTES:
        raise FormatError("its header is larger than 1 MiB", ReadFailure.UNSUPPORTED)
    head, values, linked = (
        header.parse(source.read(0, source.size)),
        Values([]),
        LinkedFiles(source.path.parent),
    )
    ecg = [index for index, channel in enumerate(head.channels) if _is_ecg(channel)]
    if not ecg:
        raise FormatError("this WFDB record has no ECG signal", ReadFailure.UNSUPPORTED)
    rates = {head.channels[index].per_frame for index in ecg}
    if len(rates) > 1:
        raise FormatError(
            "its WFDB leads have different sampling rates, which RHMS does not read", ReadFailure.UNSUPPORTED
        )
    frame_hz, per_frame = head.rate_hz or 0, rates.pop()
    rate_hz = checked_rate(frame_hz * per_frame)
    for channel in head.channels:
        if channel.format not in signals.CODINGS:
            raise FormatError(
                f"its samples are in WFDB format {channel.format}, which RHMS does not read",
                ReadFailure.UNSUPPORTED,
            )
    files = {channel.file: linked.required(channel.file) for channel in head.channels}
    frames = min(_frames(head, name, file) for name, file in files.items())
    names = common.named(head.channels[index].name for index in ecg)
    leads = {
        name: _lead(head, index, name, files[head.channels[index].file], frames, values.warnings)
        for name, index in zip(names, ecg, strict=True)
    }
    if 0 < len(values.warnings) == sum(bool(head.channels[index].checksum) for index in ecg):
        # Then the file that belongs here may be yet to come.
        name = head.channels[ecg[0]].file
        cause = f"its linked file “{name}” fails every checksum: it is damaged, or is another record's"
        raise FormatError(cause, missing=name)
    stated = {
        match[1].lower(): match[2] for comment in head.comments if (match := _STATED.fullmatch(comment))
    }
    marks = _annotations(linked.optional(f"{head.name}.atr"), frame_hz, values.warnings)
    return Record(
        format="wfdb",
        signal=Signal(rate_hz, (Block(0.0, frames * per_frame),), leads),
        acquired=_start(head, values.warnings),
        patient=Patient(
            id=stated.get("patient id"),
            family_name=stated.get("name"),
            birth_date=values.day(stated.get("birth date"), "The birth date"),
            stated_age=Age.stated(common.finite(stated.get("age", "")), "years"),
            sex=common.SEXES.get(stated.get("sex", "").lower()),
        ),
        circumstances=Circumstances(
            comments=tuple(text for text in head.comments if not _STATED.fullmatch(text))
        ),
        annotations=tuple(marks),
        linked_files=linked.names,
        awaited_files=linked.absent,
        states_its_length=head.length is not None and not head.may_go_on,
        unread_parts=tuple(f"channel {channel.name}" for channel in head.channels if not _is_ecg(channel)),
        warnings=tuple(values.warnings),
    )


def _is_ecg(channel: Channel) -> bool:
    is_voltage = factor(channel.unit, MICROVOLTS) is not None
    if common.looks_like_ecg(channel.name):
        return common.is_lead(channel.name, channel.unit, is_voltage=is_voltage)
    return is_voltage and not _NOT_ECG.search(channel.name)


def _frames(head: WfdbHeader, name: str, file: Source) -> int:
    together = [channel for channel in head.channels if channel.file == name]
    if len({channel.format for channel in together}) > 1:
        raise FormatError(f"the signals in “{name}” have different formats")
    frame_bits = signals.CODINGS[together[0].format].bits * sum(channel.per_frame for channel in together)
    found, spare_bits = divmod(max(file.size - together[0].offset, 0) * 8, frame_bits)
    # With no stated length, only a part of a frame shows that the end is missing. Format 212 may be padded.
    is_padding = spare_bits < (16 if together[0].format == 212 and frame_bits % 8 else 8)
    if found < (wanted := head.length or max(found + (not is_padding), 1)):
        needed = together[0].offset - (-wanted * frame_bits // 8)
        raise FormatError(
            f"its linked file “{name}” is cut short: it needs {needed} bytes, and it has {file.size}",
            ReadFailure.INCOMPLETE,
        )
    return head.length or found


def _lead(head: WfdbHeader, index: int, name: str, file: Source, frames: int, warnings: list[str]) -> Samples:
    channel, coding = head.channels[index], signals.CODINGS[head.channels[index].format]
    together = [each for each in head.channels if each.file == channel.file]
    first = sum(each.per_frame for each in head.channels[:index] if each.file == channel.file)
    width = sum(each.per_frame for each in together)
    counts = signals.channel(
        file.read, together[0].offset, coding, width, range(first, first + channel.per_frame), frames
    )
    step_uv = common.checked_step(
        (factor(channel.unit, MICROVOLTS) or 0) / channel.gain if channel.gain else 0, name
    )
    if head.length and channel.checksum and (_sum(counts) - channel.checksum) % (1 << 16):
        warnings.append(f"Lead {name} fails its checksum: its samples are damaged.")
    samples = Counts(counts, step_uv, channel.baseline, coding.invalid)
    if skew := min(channel.skew * channel.per_frame, len(samples)):
        return Patchwork([(0, Excerpt(samples, skew, len(samples) - skew))], len(samples))
    return samples


def _sum(counts: Framed) -> int:
    return sum(
        int(counts[start : start + _SUMMED_SAMPLES].sum(dtype=np.int64))
        for start in range(0, len(counts), _SUMMED_SAMPLES)
    )


def _annotations(source: Source | None, frame_hz: float, warnings: list[str]) -> list[Annotation]:
    if source is None:
        return []
    try:
        if source.size > annotations.MAX_BYTES:
            raise FormatError(f"it is larger than {annotations.MAX_BYTES >> 20} MiB")
        return sorted(annotations.decode(source.read(0, source.size), frame_hz), key=lambda m: m.time_s)
    except FormatError as error:
        warnings.append(f"The annotation file is left out: {error}.")
        return []


def _start(head: WfdbHeader, warnings: list[str]) -> datetime | None:
    """A time of day with no date says nothing about when."""
    if not (head.time and head.date):
        return None
    match = re.fullmatch(
        r"(\d{1,2})/(\d{1,2})/(\d{1,4}) (\d{1,2}):(\d{1,2}):(\d{1,2})(\.\d+)?",
        f"{head.date} {head.time}",
        re.ASCII,
    )
    parts = (
        [*(int(match[group]) for group in (3, 2, 1, 4, 5, 6)), int((match[7] or ".")[1:7].ljust(6, "0"))]
        if match
        else [1, 0, 0]
    )
    return common.possible_time(parts, "time of recording", warnings)
