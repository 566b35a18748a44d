"""The sending side. It holds one packet's samples and no more, so no sample waits over two seconds."""

import zlib
from collections.abc import Iterator

import numpy as np

from rhms.formats import golomb
from rhms.formats.aslr import lines, packets
from rhms.formats.aslr.packets import Packet
from rhms.formats.base import FormatError
from rhms.record import Floats, Record

ERRORS_UV = (0.5, 1000.0)
_PACKET_S, _MOST_VALUES = 2.0, 12_000
_DESCRIBED_EVERY = 5


class Encoder:
    def __init__(self, record: Record, max_error_uv: float) -> None:
        """`record` describes the stream. Its samples are not looked at."""
        if not ERRORS_UV[0] <= max_error_uv <= ERRORS_UV[1]:
            raise FormatError(f"the allowed error lies from {ERRORS_UV[0]:g} to {ERRORS_UV[1]:g} µV")
        self._description = packets.description(record, max_error_uv)
        self._stream = zlib.crc32(packets.deflated(self._description))
        self._units_uv = self._description.get("units_uv") or [max_error_uv] * len(record.signal.stored)
        self._rate_hz, leads = record.sampling_rate_hz, len(self._units_uv)
        self._held = np.empty((leads, min(int(_PACKET_S * self._rate_hz), _MOST_VALUES // leads)))
        self._count, self._start_s, self._sent = 0, 0.0, 0

    def push(self, leads_uv: Floats, start_s: float) -> Iterator[bytes]:
        """Takes any number of samples, a row for each lead, and gives the packets that they complete."""
        if abs((start_s - self._start_s) * self._rate_hz - self._count) > 0.5:
            yield from self._flush()
        done = 0
        while done < leads_uv.shape[1]:
            if not self._count:
                self._start_s = start_s + done / self._rate_hz
            taken = leads_uv[:, done : done + self._held.shape[1] - self._count]
            self._held[:, self._count : self._count + taken.shape[1]] = taken
            self._count, done = self._count + taken.shape[1], done + taken.shape[1]
            if self._count == self._held.shape[1]:
                yield from self._flush()

    def close(self) -> Iterator[bytes]:
        yield from self._flush()
        yield Packet(
            packets.END, self._stream, packets.deflated(self._description | {"packets": self._sent})
        ).encode()

    def _flush(self) -> Iterator[bytes]:
        if not self._count:
            return
        bits = "".join(map(lines.encode, self._held[:, : self._count], self._units_uv))
        body = packets.TIMING.pack(round(1e6 * self._start_s), self._count) + golomb.to_bytes(bits)
        if not self._sent:  # Streams with no name or date are described alike.
            self._stream = zlib.crc32(body, self._stream)
        if self._sent % _DESCRIBED_EVERY == 0:
            yield Packet(packets.DESCRIPTION, self._stream, packets.deflated(self._description)).encode()
        self._count, self._sent = 0, self._sent + 1
        yield Packet(packets.SAMPLES, self._stream, body).encode()


def stream(record: Record, max_error_uv: float) -> Iterator[bytes]:
    encoder, signal = Encoder(record, max_error_uv), record.signal
    for block in signal.stretches():
        for first in range(block.start, block.stop, _MOST_VALUES):
            stop = min(first + _MOST_VALUES, block.stop)
            leads_uv = np.array([signal.samples_uv(lead, first, stop) for lead in signal.stored])
            yield from encoder.push(leads_uv, block.start_s + (first - block.start) / signal.rate_hz)
    yield from encoder.close()
