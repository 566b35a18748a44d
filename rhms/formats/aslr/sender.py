"""Encodes samples as ASLR packets. It holds only one packet's samples, so none waits over two seconds."""

import zlib
from collections.abc import Iterator

import numpy as np

from rhms.formats import golomb
from rhms.formats.aslr import lines, packets
from rhms.formats.aslr.packets import Packet, PacketKind
from rhms.formats.base import FormatError
from rhms.record import Floats, Record

ERROR_LIMITS_UV = (0.5, 1000.0)
"""The allowed error has to lie between these two."""

_PACKET_S = 2.0
_MAX_SAMPLES_PER_PACKET = 12_000
_PACKETS_PER_DESCRIPTION = 5
# Samples that start further than this from where the last ones ended follow a gap.
_MAX_DRIFT_SAMPLES = 0.5


class StreamEncoder:
    """Turns samples into the packets of one stream, as the samples come in."""

    def __init__(self, record: Record, max_error_uv: float) -> None:
        """Start a stream that `record` describes. Its samples are not looked at."""
        lowest_uv, highest_uv = ERROR_LIMITS_UV
        if not lowest_uv <= max_error_uv <= highest_uv:
            raise FormatError(f"the allowed error must be from {lowest_uv:g} to {highest_uv:g} µV")
        lead_count = len(record.signal.stored)
        self._description = packets.describe_record(record, max_error_uv)
        self._stream_id = zlib.crc32(packets.encode_description(self._description))
        self._units_uv = self._description.get("units_uv") or [max_error_uv] * lead_count
        self._rate_hz = record.sampling_rate_hz
        self._capacity = min(int(_PACKET_S * self._rate_hz), _MAX_SAMPLES_PER_PACKET // lead_count)
        self._buffer_uv = np.empty((lead_count, self._capacity))
        self._buffered_count = 0
        self._buffer_start_s = 0.0
        self._packets_sent = 0

    def push(self, leads_uv: Floats, start_s: float) -> Iterator[bytes]:
        """Take any number of samples, with a row for each lead, and yield the packets that they complete."""
        drift_samples = (start_s - self._buffer_start_s) * self._rate_hz - self._buffered_count
        if abs(drift_samples) > _MAX_DRIFT_SAMPLES:
            yield from self._flush()
        sample_count = leads_uv.shape[1]
        position = 0
        while position < sample_count:
            filled = self._buffered_count
            if not filled:
                self._buffer_start_s = start_s + position / self._rate_hz
            count = min(self._capacity - filled, sample_count - position)
            self._buffer_uv[:, filled : filled + count] = leads_uv[:, position : position + count]
            self._buffered_count += count
            position += count
            if self._buffered_count == self._capacity:
                yield from self._flush()

    def close(self) -> Iterator[bytes]:
        """Yield the samples that are left, and the packet that ends the stream."""
        yield from self._flush()
        body = packets.encode_description(self._description | {"packets": self._packets_sent})
        yield self._packet(PacketKind.END, body)

    def _flush(self) -> Iterator[bytes]:
        if not self._buffered_count:
            return
        leads_uv = self._buffer_uv[:, : self._buffered_count]
        bits = "".join(map(lines.encode, leads_uv, self._units_uv))
        start_us = round(1e6 * self._buffer_start_s)
        body = packets.SAMPLES_HEADER.pack(start_us, self._buffered_count) + golomb.to_bytes(bits)
        if not self._packets_sent:
            # Streams with no name or date have the same description, so their first samples tell them apart.
            self._stream_id = zlib.crc32(body, self._stream_id)
        if self._packets_sent % _PACKETS_PER_DESCRIPTION == 0:
            yield self._packet(PacketKind.DESCRIPTION, packets.encode_description(self._description))
        self._buffered_count = 0
        self._packets_sent += 1
        yield self._packet(PacketKind.SAMPLES, body)

    def _packet(self, kind: PacketKind, body: bytes) -> bytes:
        return Packet(kind, self._stream_id, body).encode()


def encode_record(record: Record, max_error_uv: float) -> Iterator[bytes]:
    """Yield the packets of a whole record."""
    encoder = StreamEncoder(record, max_error_uv)
    signal = record.signal
    for stretch in signal.stretches():
        for start in range(stretch.start, stretch.stop, _MAX_SAMPLES_PER_PACKET):
            stop = min(start + _MAX_SAMPLES_PER_PACKET, stretch.stop)
            leads_uv = np.array([signal.samples_uv(lead, start, stop) for lead in signal.stored])
            start_s = stretch.start_s + (start - stretch.start) / signal.rate_hz
            yield from encoder.push(leads_uv, start_s)
    yield from encoder.close()
