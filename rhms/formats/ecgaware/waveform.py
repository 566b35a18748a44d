"""A channel's samples, from any of the three carriers. Nothing here is guessed or given a default."""

from pathlib import Path

from rhms.formats import digits, values
from rhms.formats.base import FormatError, checked_rate
from rhms.formats.common import MAX_STEP_UV
from rhms.formats.linked import LinkedFiles
from rhms.formats.source import Words
from rhms.formats.timeline import Piece
from rhms.formats.xml_node import Node
from rhms.record import ReadFailure
from rhms.record.samples import Counts, Numbers


class WaveformReader:
    def __init__(self, folder: Path, warnings: list[str]) -> None:
        self._warnings = warnings
        self.linked = LinkedFiles(folder, "FileLink")
        self.states_lengths = True

    def pieces(self, waveform: Node, lead: str) -> list[Piece]:
        """Their times count from the start of their own `Record`."""
        x_values = waveform / "XValues"
        rate_hz = _required(x_values / "SampleRate", values.HERTZ, "Hz")
        if rate_hz is None:
            raise FormatError(f"lead {lead} has no SampleRate, so its timing is unknown")
        checked_rate(rate_hz)
        next_s = _seconds(x_values / "Xoffset") or 0.0
        pieces, links = [], []
        for y_values in waveform.children("YValues"):
            for carrier in y_values.children("IntValue", "BinaryData", "FileLink"):
                start_s = _seconds(carrier / "From")
                samples = self._samples(carrier, y_values.attribute("unit"), lead)
                piece = Piece(lead, next_s if start_s is None else start_s, rate_hz, samples)
                if (end_s := _seconds(carrier / "To")) is not None:
                    self._check_length([piece], end_s - piece.start_s)
                elif carrier.name.lower() == "filelink":
                    links.append(carrier)
                pieces.append(piece)
                next_s = piece.end_s
        if links and (duration_s := _seconds(x_values / "Duration")) is not None:
            self._check_length(pieces, duration_s, links[-1])
        elif links:
            self.states_lengths = False
        if not any(len(piece.samples) for piece in pieces):
            self._warnings.append(f"Lead {lead} has no samples.")
        return pieces

    def _samples(self, carrier: Node, unit: str | None, lead: str) -> Counts:
        unit_uv = values.factor(unit, values.MICROVOLTS)
        if unit_uv is None:
            given = f"the unit “{unit}”" if unit else "no unit"
            raise FormatError(f"lead {lead} has {given}, so its voltages are unknown")
        kind = carrier.name.lower()
        scale = carrier.attribute("scale") if kind == "filelink" else (carrier / "Scale").text
        if scale is None and kind == "filelink" and unit_uv == 1:
            self._warnings.append(f"Lead {lead}'s FileLink has no scale, so each count is read as 1 µV.")
            scale = "1"
        step_uv = (values.number(scale) or 0) * unit_uv
        if not 0 < abs(step_uv) <= MAX_STEP_UV:
            given = f"the scale “{scale}”" if scale else "no scale"
            raise FormatError(f"lead {lead} has {given}, so its voltages are unknown")
        counts = self._linked(carrier) if kind == "filelink" else _inline(carrier)
        return Counts(counts, round(step_uv, 12))

    def _linked(self, link: Node) -> Words:
        name = link.text or link.attribute("href") or ""
        source = self.linked.required(name)
        if source.size % 2:
            cause = f"its linked file “{name}” ends in the middle of a sample, after {source.size} bytes"
            raise FormatError(cause, ReadFailure.INCOMPLETE)
        return Words(source.read, 0, source.size // 2)

    def _check_length(self, pieces: list[Piece], stated_s: float, link: Node | None = None) -> None:
        piece = pieces[0]
        expected, found = stated_s * piece.rate_hz, sum(len(each.samples) for each in pieces)
        # Writers differ on whether the end is the last sample or follows it, and round to milliseconds.
        if abs(expected - found) <= 1 + piece.rate_hz / 2000:
            return
        sizes = f"{expected:.0f} samples ({stated_s:g} s at {piece.rate_hz:g} Hz) and has {found}"
        if link and found < expected:
            raise FormatError(f"its linked file “{link.text}” should have {sizes}", ReadFailure.INCOMPLETE)
        self._warnings.append(f"Lead {piece.lead} should have {sizes}: its length or its rate is wrong.")


def _required(node: Node, units: dict[str, float], usual_unit: str) -> float | None:
    """None if the element is absent; if it is there, it has to make sense."""
    if node.text is None:
        return None
    unit = node.attribute("unit") or usual_unit
    value, scale = values.number(node.text), values.factor(unit, units)
    if value is None or scale is None or abs(value) > 1e15:
        raise FormatError(f"{node.place} is “{node.text[:40]} {unit}”, which RHMS cannot read as a quantity")
    return value * scale


def _seconds(node: Node) -> float | None:
    return _required(node, values.SECONDS, "ms")


def _inline(carrier: Node) -> Numbers:
    data = carrier / "Data"
    text = data.text or ""
    if carrier.name.lower() == "intvalue":
        return digits.integers(text, data.place)
    encoding = carrier.attribute("encoding") or "Base64"
    if encoding.lower() != "base64":
        raise FormatError(
            f"{carrier.place} is encoded as “{encoding}”, not as Base64", ReadFailure.UNSUPPORTED
        )
    return digits.words(digits.from_base64(text, data.place), data.place)
