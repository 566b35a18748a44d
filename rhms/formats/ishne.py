"""ISHNE Holter files, with the beats of an `.ann` file of the same name."""

import struct
from binascii import crc_hqx

import numpy as np

from rhms.formats import common, frames
from rhms.formats.base import Format, FormatError, checked_rate
from rhms.formats.linked import LinkedFiles
from rhms.formats.source import Source
from rhms.record import Annotation, Block, Device, Patient, ReadFailure, Record, Sex, Signal
from rhms.record.leads import TWELVE_LEADS
from rhms.record.samples import Counts

_HEADER_BYTES = 522
_MAX_COMMENT_BYTES = 1 << 20
_LEAD_FAULT = -0x8000
_LEADS = ("", "", "X", "Y", "Z", *TWELVE_LEADS, "ES", "AS", "AI")
_ID = slice(108, 128)


def read(source: Source) -> Record:
    head, warnings = source.read(0, _HEADER_BYTES), list[str]()
    if len(head) < _HEADER_BYTES:
        raise FormatError(
            f"the file is cut short: its header needs {_HEADER_BYTES} bytes, and it has {len(head)}",
            ReadFailure.INCOMPLETE,
        )
    checksum, declared, start = struct.unpack_from("<H4xi4xi", head, 8)
    (count,), (rate_hz,) = struct.unpack_from("<h", head, 156), struct.unpack_from("<h", head, 272)
    if not (1 <= count <= 12 and _HEADER_BYTES <= start <= _HEADER_BYTES + _MAX_COMMENT_BYTES):
        raise FormatError(
            "its header has an impossible number of leads, or puts the samples where they cannot be"
        )
    if checksum and checksum != crc_hqx(source.read(10, start - 10), 0xFFFF):
        warnings.append(
            "The header fails its checksum (CRC): the patient, the time and the scale may be wrong."
        )
    length, rest = divmod(source.size - start, 2 * count)
    if length <= 0 or rest:
        whole = start + 2 * count * max(length + 1, 1)
        raise FormatError(
            f"the file is cut short: it needs at least {whole} bytes, and it has {source.size}",
            ReadFailure.INCOMPLETE,
        )
    # Writers differ on whether the count is for one lead or for all.
    if declared not in (length, length * count):
        warnings.append(
            f"The file declares {declared} samples and holds {length} a lead: a part may be missing."
        )

    codes, steps_nv = (struct.unpack_from(f"<{count}h", head, at) for at in (158, 206))
    leads = {
        name: Counts(
            frames.interleaved(source.read, start, 2 * count, length, 2 * index, 1, "<i2"),
            common.checked_step(max(steps_nv[index], 0) / 1000, name),
            invalid=_LEAD_FAULT,
        )
        for index, name in enumerate(
            common.named(_LEADS[code] if 0 <= code < len(_LEADS) else "" for code in codes)
        )
    }
    sex, _, *stamps = struct.unpack_from("<14h", head, 128)
    born, day, clock = stamps[2::-1], stamps[5:2:-1], stamps[9:]
    linked = LinkedFiles(source.path.parent)
    marks = _beats(linked.beside(f"{source.path.stem}.ann"), head, checked_rate(rate_hz), warnings)
    return Record(
        format="ishne",
        signal=Signal(float(rate_hz), (Block(0.0, length),), leads),
        acquired=common.possible_time([*day, *clock], "time of recording", warnings),
        patient=Patient(
            id=_text(head[_ID]),
            given_name=_text(head[28:68]),
            family_name=_text(head[68:108]),
            birth_date=common.possible_date(born, "birth date", warnings),
            sex={1: Sex.MALE, 2: Sex.FEMALE}.get(sex),
        ),
        device=Device(model=_text(head[232:272])),
        annotations=marks,
        linked_files=linked.names,
        awaited_files=linked.absent,
        states_its_length=declared == length,  # Half of a two-lead file looks like one counted for all.
        unread_parts=("the header's free text",) * (start > _HEADER_BYTES),
        warnings=tuple(warnings),
    )


def _text(field: bytes) -> str | None:
    text = common.text_of(field)
    return text if text and text.isprintable() else None


def _beats(source: Source | None, head: bytes, rate_hz: float, warnings: list[str]) -> tuple[Annotation, ...]:
    if source is None:
        return ()
    own = source.read(0, _HEADER_BYTES)
    start = _HEADER_BYTES + int.from_bytes(own[10:14], "little")
    count, rest = divmod(source.size - start - 4, 4)
    if (
        not own.startswith(b"ANN  1.0")
        or own[_ID] != head[_ID]
        or rest
        or not 0 <= count <= common.MAX_ANNOTATIONS
    ):
        warnings.append(f"{source.path.name} is damaged or is another patient's, so its beats are not shown.")
        return ()
    beats = np.frombuffer(
        source.read(start + 4, 4 * count), [("label", "S1"), ("more", "S1"), ("step", "<u2")]
    )
    times_s = (
        int.from_bytes(source.read(start, 4), "little") + np.cumsum(beats["step"], dtype=np.int64)
    ) / rate_hz
    # "!" only carries the count across a long time with no beat.
    labelled = zip(beats["label"].tolist(), times_s.tolist(), strict=True)
    return tuple(
        Annotation(label.decode("latin-1") or "?", time_s) for label, time_s in labelled if label != b"!"
    )


FORMAT = Format("ishne", "ISHNE Holter", lambda head: head.startswith(b"ISHNE1.0"), read)
