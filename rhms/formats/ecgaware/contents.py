"""What each `Record` of a study holds, on the time axis of the whole study."""

from dataclasses import dataclass, field, replace

from rhms.formats.ecgaware import annotations, measurements
from rhms.formats.ecgaware.session import RecordingSession
from rhms.formats.ecgaware.study import EcgAwareStudy
from rhms.formats.ecgaware.waveform import WaveformReader
from rhms.formats.timeline import Piece
from rhms.formats.xml_node import Node
from rhms.record import Annotation, Measurement
from rhms.record.leads import standard_name, unused_name
from rhms.record.times import seconds_between


@dataclass
class Contents:
    record: Node
    shift_s: float = 0.0
    """When this record starts, after the study's first."""
    channels: dict[str, Node] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
    annotations: list[tuple[Annotation, Node]] = field(default_factory=list)
    """Each with the element that it came from."""
    measurements: list[Measurement] = field(default_factory=list)


def read(study: EcgAwareStudy, waveforms: WaveformReader) -> list[Contents]:
    placed: list[Contents] = []
    for index, session in enumerate(study.sessions):
        own = _read_record(session, waveforms)
        if index:
            earlier = [piece for contents in placed for piece in contents.pieces]
            own.shift_s = _shift_s(study.sessions[:index], session, earlier, own.pieces)
            own.pieces = [replace(piece, start_s=piece.start_s + own.shift_s) for piece in own.pieces]
            own.annotations = [(mark.shifted(own.shift_s), node) for mark, node in own.annotations]
        placed.append(own)
    return placed


def _read_record(session: RecordingSession, waveforms: WaveformReader) -> Contents:
    record, values = session.record, session.values
    contents = Contents(record)
    for channel in record.children("RecordChannel"):
        lead = standard_name((channel / "Channel").text or "")
        pieces = [piece for node in channel.children("Waveform") for piece in waveforms.pieces(node, lead)]
        if _overlap(contents.pieces, pieces):  # Two leads of one name, not one lead continued.
            lead = unused_name(lead, contents.channels)
            pieces = [replace(piece, lead=lead) for piece in pieces]
        contents.channels[lead] = channel
        contents.pieces += pieces
        unit = (channel / "Waveform" / "YValues").attribute("unit")
        for group in channel.children("ChannelAnnotations"):
            contents.annotations += annotations.read(group, lead, unit, values)
        contents.measurements += measurements.read(channel.children("Measurement"), lead, values)
    for group in record.children("GlobalAnnotations"):
        contents.annotations += annotations.read(group, None, None, values)
    contents.measurements += measurements.read(record.children("GlobalMeasurement"), None, values)
    return contents


def _overlap(earlier: list[Piece], later: list[Piece], shift_s: float = 0) -> bool:
    """Whether some lead has both in the same stretch of time."""

    def spans(pieces: list[Piece]) -> dict[str, tuple[float, float]]:
        starts = {p.lead: p.start_s for p in sorted(pieces, key=lambda p: -p.start_s)}
        ends = {p.lead: p.end_s - 0.5 / p.rate_hz for p in sorted(pieces, key=lambda p: p.end_s)}
        return {lead: (starts[lead], ends[lead]) for lead in starts}

    taken = spans(earlier)
    return any(
        lead in taken and start_s + shift_s < taken[lead][1] and taken[lead][0] < end_s + shift_s
        for lead, (start_s, end_s) in spans(later).items()
    )


def _shift_s(
    before: list[RecordingSession], session: RecordingSession, earlier: list[Piece], own: list[Piece]
) -> float:
    record_id = session.record.attribute("recordID")
    origin = before[0].time
    if origin and session.time:
        shift_s = seconds_between(origin, session.time)
        is_piece = record_id is not None and record_id == before[-1].record.attribute("recordID")
        if is_piece or not _overlap(earlier, own, shift_s):
            return shift_s
    problem = "overlaps the one before it" if origin and session.time else "has no time of recording"
    session.values.warnings.append(
        f"Record {record_id or len(before) + 1} {problem}. It is shown after that one, not at its true time."
    )
    end_s = max((piece.end_s for piece in earlier), default=0)
    return round(end_s + 1 - min((piece.start_s for piece in own), default=0), 3)
