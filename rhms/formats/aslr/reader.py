"""Assembles a record from whichever packets arrived, and decodes each when its samples are asked for."""

import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from rhms.formats import golomb, timeline
from rhms.formats.aslr import lines, packets
from rhms.formats.aslr.packets import SAMPLES_HEADER, Packet, PacketKind
from rhms.formats.aslr.sender import ERROR_LIMITS_UV
from rhms.formats.base import MAX_LEADS, FormatError, checked_rate
from rhms.formats.json_items import MALFORMED_JSON_ERRORS, Json, checked_number, checked_text
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.record import Floats, ReadError, ReadFailure, Record
from rhms.record.leads import standard_name, unused_name

MAX_BYTES = 256 << 20

# The first packets are decoded as the file is opened, so that a fault in a short one shows at once.
_PACKETS_CHECKED_ON_OPENING = 60
# These are ten minutes of packets, since the analysis asks for that much of one lead after another.
_CACHED_PACKETS = 320


def read(source: Source) -> Record:
    if source.size > MAX_BYTES:
        raise FormatError(
            f"it is larger than the {MAX_BYTES >> 20} MiB that RHMS reads as ASLR", ReadFailure.UNSUPPORTED
        )
    all_packets = list(packets.find_packets(source.read(0, source.size)))
    unique_packets = list(dict.fromkeys(all_packets))
    if len({packet.stream_id for packet in unique_packets}) > 1:
        raise FormatError("it has packets of several streams, which may be from several patients")
    bodies = [packet.body for packet in unique_packets if packet.kind == PacketKind.SAMPLES]
    description_packet = _best_description_packet(unique_packets)
    warnings: list[str] = []
    try:
        description = packets.decode_description(description_packet.body)
        signal = timeline.assemble(_pieces(source.path, description, bodies), warnings)
        record = packets.record_from_description(description, signal)
        sent_count = int(description.get("packets", 0))
    except (KeyError, IndexError, struct.error, zlib.error, *MALFORMED_JSON_ERRORS) as error:
        raise FormatError("its description cannot be understood") from error

    has_end = description_packet.kind == PacketKind.END
    if not has_end:
        warnings.append("The stream has no last packet, so its end may be missing.")
    lost_count = sent_count - len(bodies)
    stray_bytes = source.size - sum(packet.encoded_size for packet in all_packets)
    if lost_count > 0:
        warnings.append(f"{lost_count} of its {sent_count} packets did not arrive whole, and left gaps.")
    elif stray_bytes:
        warnings.append(f"{stray_bytes} bytes are in no sound packet, and are not read.")
    return replace(record, warnings=tuple(warnings), states_its_length=has_end)


def _best_description_packet(candidates: Sequence[Packet]) -> Packet:
    """Return the end packet, which also counts the others, or failing that the latest description."""
    for kind in (PacketKind.END, PacketKind.DESCRIPTION):
        for packet in reversed(candidates):
            if packet.kind == kind:
                return packet
    raise FormatError("no packet that describes it has arrived whole", ReadFailure.INCOMPLETE)


@dataclass(frozen=True, eq=False)
class _PacketLeadSamples:
    """Stands for one lead's samples in one packet, and decodes them when they are read."""

    decode: Callable[[bytes], list[Floats]]
    body: bytes
    lead_index: int
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        _, sample_count = SAMPLES_HEADER.unpack_from(self.body)
        return int(sample_count)

    def read(self, start: int, stop: int) -> Floats:
        leads_uv = self.decode(self.body)
        return leads_uv[self.lead_index][start:stop].copy()


def _pieces(path: Path, description: Json, bodies: Sequence[bytes]) -> Iterator[Piece]:
    rate_hz = checked_rate(checked_number(description["rate_hz"]))
    names = _lead_names(description)
    units_uv = _lead_units_uv(description, len(names))

    @lru_cache(maxsize=_CACHED_PACKETS)
    def decode(body: bytes) -> list[Floats]:
        _, sample_count = SAMPLES_HEADER.unpack_from(body)
        reader = golomb.GolombReader(body[SAMPLES_HEADER.size :])
        try:
            return [lines.decode(reader, sample_count, unit_uv) for unit_uv in units_uv]
        except FormatError as error:
            raise ReadError(path, str(error)) from error

    for body in bodies[:_PACKETS_CHECKED_ON_OPENING]:
        decode(body)
    for body in bodies:
        start_us, _ = SAMPLES_HEADER.unpack_from(body)
        for index, name in enumerate(names):
            yield Piece(name, start_us / 1e6, rate_hz, _PacketLeadSamples(decode, body, index))


def _lead_names(description: Json) -> list[str]:
    if len(description["leads"]) > MAX_LEADS:
        raise ValueError("too many leads")
    names: list[str] = []
    for spelling in description["leads"]:
        names.append(unused_name(standard_name(checked_text(spelling)), names))
    return names


def _lead_units_uv(description: Json, lead_count: int) -> list[float]:
    """Return the microvolts of one level in each lead. Unless they are stated, they are the allowed error."""
    max_error_uv = checked_number(description["max_error_uv"])
    lowest_uv, highest_uv = ERROR_LIMITS_UV
    if not lowest_uv <= max_error_uv <= highest_uv:
        raise ValueError("the allowed error is out of range")
    stated_units_uv = description.get("units_uv") or [max_error_uv] * lead_count
    units_uv = [checked_number(unit_uv) for unit_uv in stated_units_uv]
    if len(units_uv) != lead_count or not all(0 < unit_uv <= max_error_uv for unit_uv in units_uv):
        raise ValueError("the units do not fit the leads")
    return units_uv
