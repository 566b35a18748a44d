"""Reads a channel's samples from any of their three carriers: `IntValue`, `BinaryData` and `FileLink`.

A rate, a unit or a scale is never guessed.
"""

from pathlib import Path

from rhms.formats import digits
from rhms.formats.base import FormatError, checked_rate
from rhms.formats.common import MAX_STEP_UV
from rhms.formats.linked import LinkedFiles
from rhms.formats.source import LazyInt16Samples
from rhms.formats.timeline import Piece
from rhms.formats.values import HERTZ, MAX_MAGNITUDE, MICROVOLTS, SECONDS, parse_number, unit_factor
from rhms.formats.xml_node import ABSENT, Node
from rhms.record import ReadFailure
from rhms.record.samples import AdcCounts, SliceableArray

_SAMPLE_BYTES = 2
_MAX_QUOTED_CHARACTERS = 40


class WaveformReader:
    """Reads the `Waveform` elements of one document, and keeps track of the files that they link to."""

    def __init__(self, folder: Path, warnings: list[str]) -> None:
        self._warnings = warnings
        self.linked_files = LinkedFiles(folder, "FileLink")
        self.all_lengths_are_stated = True
        """It turns false once a linked file is read whose length the document does not give."""

    def pieces(self, waveform: Node, lead: str) -> list[Piece]:
        """Return a piece for each carrier. Their times count from the start of their own `Record`."""
        x_values = waveform / "XValues"
        rate_hz = _strict_quantity(x_values / "SampleRate", HERTZ, "Hz")
        if rate_hz is None:
            raise FormatError(f"lead {lead} has no SampleRate, so its timing is unknown")
        checked_rate(rate_hz)

        next_start_s = _seconds(x_values / "Xoffset") or 0.0
        pieces = []
        link_without_end = ABSENT
        for y_values in waveform.children("YValues"):
            for carrier in y_values.children("IntValue", "BinaryData", "FileLink"):
                start_s = _seconds(carrier / "From")
                if start_s is None:
                    start_s = next_start_s
                piece = Piece(
                    lead, start_s, rate_hz, self._samples(carrier, y_values.attribute("unit"), lead)
                )
                end_s = _seconds(carrier / "To")
                if end_s is not None:
                    self._check_length([piece], end_s - start_s)
                elif carrier.is_named("FileLink"):
                    link_without_end = carrier
                pieces.append(piece)
                next_start_s = piece.end_s

        if link_without_end:
            duration_s = _seconds(x_values / "Duration")
            if duration_s is None:
                self.all_lengths_are_stated = False
            else:
                self._check_length(pieces, duration_s, link_without_end)
        if not any(len(piece.samples) for piece in pieces):
            self._warnings.append(f"Lead {lead} has no samples.")
        return pieces

    def _samples(self, carrier: Node, unit: str | None, lead: str) -> AdcCounts:
        step_uv = self._step_uv(carrier, unit, lead)
        counts = self._linked_counts(carrier) if carrier.is_named("FileLink") else _inline_counts(carrier)
        return AdcCounts(counts, step_uv)

    def _step_uv(self, carrier: Node, unit: str | None, lead: str) -> float:
        unit_uv = unit_factor(unit, MICROVOLTS)
        if unit_uv is None:
            problem = f"the unit “{unit}”" if unit else "no unit"
            raise FormatError(f"lead {lead} has {problem}, so its voltages are unknown")
        is_link = carrier.is_named("FileLink")
        scale_text = carrier.attribute("scale") if is_link else (carrier / "Scale").text
        if scale_text is None and is_link and unit_uv == 1:
            self._warnings.append(f"Lead {lead}'s FileLink has no scale, so each count is read as 1 µV.")
            scale_text = "1"
        step_uv = (parse_number(scale_text) or 0) * unit_uv
        if not 0 < abs(step_uv) <= MAX_STEP_UV:
            problem = f"the scale “{scale_text}”" if scale_text else "no scale"
            raise FormatError(f"lead {lead} has {problem}, so its voltages are unknown")
        return round(step_uv, 12)

    def _linked_counts(self, link: Node) -> LazyInt16Samples:
        name = _file_name(link)
        source = self.linked_files.required(name)
        if source.size % _SAMPLE_BYTES:
            cause = f"its linked file “{name}” ends in the middle of a sample, after {source.size} bytes"
            raise FormatError(cause, ReadFailure.INCOMPLETE, missing_file=name)
        return LazyInt16Samples(source.read, 0, source.size // _SAMPLE_BYTES)

    def _check_length(self, pieces: list[Piece], stated_s: float, link: Node = ABSENT) -> None:
        """Warn if the samples do not fill their stated time. Raise if a linked file may still be arriving."""
        lead = pieces[0].lead
        rate_hz = pieces[0].rate_hz
        expected_count = stated_s * rate_hz
        actual_count = sum(len(piece.samples) for piece in pieces)
        # Writers differ on whether the end is the last sample or follows it, and round to milliseconds.
        samples_in_half_a_millisecond = rate_hz / 2000
        if abs(expected_count - actual_count) <= 1 + samples_in_half_a_millisecond:
            return
        sizes = f"{expected_count:.0f} samples ({stated_s:g} s at {rate_hz:g} Hz) and has {actual_count}"
        if link and actual_count < expected_count:
            name = _file_name(link)
            cause = f"its linked file “{name}” should have {sizes}"
            raise FormatError(cause, ReadFailure.INCOMPLETE, missing_file=name)
        self._warnings.append(f"Lead {lead} should have {sizes}: its length or its rate is wrong.")


def _file_name(link: Node) -> str:
    return link.text or link.attribute("href") or ""


def _strict_quantity(node: Node, units: dict[str, float], default_unit: str) -> float | None:
    """Return None if the element is absent, but raise if it is there and makes no sense."""
    if node.text is None:
        return None
    unit = node.attribute("unit") or default_unit
    value = parse_number(node.text)
    scale = unit_factor(unit, units)
    if value is None or scale is None or abs(value) > MAX_MAGNITUDE:
        quoted = f"{node.text[:_MAX_QUOTED_CHARACTERS]} {unit}"
        raise FormatError(f"{node.name_and_line} is “{quoted}”, which RHMS cannot read as a quantity")
    return value * scale


def _seconds(node: Node) -> float | None:
    return _strict_quantity(node, SECONDS, "ms")


def _inline_counts(carrier: Node) -> SliceableArray:
    data = carrier / "Data"
    text = data.text or ""
    if carrier.is_named("IntValue"):
        return digits.parse_integers(text, data.name_and_line)
    encoding = carrier.attribute("encoding") or "Base64"
    if encoding.lower() != "base64":
        raise FormatError(
            f"{carrier.name_and_line} is encoded as “{encoding}”, not as Base64", ReadFailure.UNSUPPORTED
        )
    return digits.int16_samples(digits.from_base64(text, data.name_and_line), data.name_and_line)
