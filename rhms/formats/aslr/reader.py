"""Puts a record together from whichever packets arrived. They are decoded as their samples are asked for."""

import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from rhms.formats import golomb, timeline
from rhms.formats.aslr import lines, packets
from rhms.formats.aslr.sender import ERRORS_UV
from rhms.formats.base import MAX_LEADS, FormatError, checked_rate
from rhms.formats.json_items import MALFORMED, Json, number, text
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.record import Floats, ReadError, ReadFailure, Record
from rhms.record.leads import standard_name, unused_name

MAX_BYTES = 256 << 20
_CHECKED_AT_ONCE = 60


def read(source: Source) -> Record:
    if source.size > MAX_BYTES:
        raise FormatError(
            f"it is larger than the {MAX_BYTES >> 20} MiB that RHMS reads as ASLR", ReadFailure.UNSUPPORTED
        )
    sizes = list(packets.found_in(source.read(0, source.size)))
    found = list(dict.fromkeys(packet for packet, _ in sizes))
    if len({packet.stream for packet in found}) > 1:
        raise FormatError("it has packets of several streams, which may be several patients'")
    bodies = [packet.body for packet in found if packet.kind == packets.SAMPLES]
    descriptions = (p for p in reversed(found) if p.kind in (packets.DESCRIPTION, packets.END))
    about = max(descriptions, key=lambda packet: packet.kind, default=None)
    if about is None:
        raise FormatError("no packet that describes it has arrived whole", ReadFailure.INCOMPLETE)
    warnings: list[str] = []
    try:
        content = packets.inflated(about.body)
        signal = timeline.assemble(_pieces(source.path, content, bodies), warnings)
        record, lost = packets.described(content, signal), int(content.get("packets", 0)) - len(bodies)
    except (KeyError, IndexError, struct.error, zlib.error, *MALFORMED) as error:
        raise FormatError("its description cannot be understood") from error
    if about.kind != packets.END:
        warnings.append("The stream has no last packet, so its end may be missing.")
    if lost > 0:
        warnings.append(f"{lost} of its {lost + len(bodies)} packets did not arrive whole, and left gaps.")
    elif unread := source.size - sum(size for _, size in sizes):
        warnings.append(f"{unread} bytes are in no sound packet, and are not read.")
    return replace(record, warnings=tuple(warnings), states_its_length=about.kind == packets.END)


@dataclass(frozen=True, eq=False)
class _Lead:
    decode: Callable[[bytes], list[Floats]]
    body: bytes
    number: int
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return int(packets.TIMING.unpack_from(self.body)[1])

    def read(self, start: int, stop: int) -> Floats:
        return self.decode(self.body)[self.number][start:stop].copy()


def _pieces(path: Path, content: Json, bodies: Sequence[bytes]) -> Iterator[Piece]:
    rate_hz, error_uv, names = (
        checked_rate(number(content["rate_hz"])),
        number(content["max_error_uv"]),
        list[str](),
    )
    if not (ERRORS_UV[0] <= error_uv <= ERRORS_UV[1] and len(content["leads"]) <= MAX_LEADS):
        raise ValueError
    for name in content["leads"]:
        names.append(unused_name(standard_name(text(name)), names))
    units_uv = [number(each) for each in content.get("units_uv") or [error_uv] * len(names)]
    if len(units_uv) != len(names) or not all(0 < each <= error_uv for each in units_uv):
        raise ValueError

    # Ten minutes, since the analysis asks for that much of one lead after another.
    @lru_cache(maxsize=320)
    def decode(body: bytes) -> list[Floats]:
        bits, count = golomb.Reader(body[packets.TIMING.size :]), packets.TIMING.unpack_from(body)[1]
        try:
            return [lines.decode(bits, count, unit_uv) for unit_uv in units_uv]
        except FormatError as error:
            raise ReadError(path, str(error)) from error

    for body in bodies[:_CHECKED_AT_ONCE]:
        decode(body)
    for body in bodies:
        start_s = packets.TIMING.unpack_from(body)[0] / 1e6
        yield from (
            Piece(name, start_s, rate_hz, _Lead(decode, body, place)) for place, name in enumerate(names)
        )
