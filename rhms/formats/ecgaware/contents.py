"""Reads what each `Record` element of a study holds, and puts it on the time axis of the whole study."""

import math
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

_GAP_BEFORE_UNPLACED_RECORD_S = 1


@dataclass
class RecordContents:
    """Holds the samples, annotations and measurements of one `Record` element."""

    node: Node
    start_s: float = 0.0
    """It counts from the start of the study's first record."""
    channels: dict[str, Node] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
    annotations: list[tuple[Annotation, Node]] = field(default_factory=list)
    """Each comes with the element that holds it."""
    measurements: list[Measurement] = field(default_factory=list)

    def move_to(self, start_s: float) -> None:
        """Turn times from the record's own start into times on the study's axis."""
        self.start_s = start_s
        self.pieces = [replace(piece, start_s=piece.start_s + start_s) for piece in self.pieces]
        self.annotations = [(annotation.shifted(start_s), node) for annotation, node in self.annotations]


def read(study: EcgAwareStudy, waveforms: WaveformReader) -> list[RecordContents]:
    records = []
    earlier_pieces: list[Piece] = []
    for index, session in enumerate(study.sessions):
        contents = _read_record(session, waveforms)
        if earlier_sessions := study.sessions[:index]:
            contents.move_to(_start_s(session, contents.pieces, earlier_sessions, earlier_pieces))
        records.append(contents)
        earlier_pieces += contents.pieces
    return records


def _read_record(session: RecordingSession, waveforms: WaveformReader) -> RecordContents:
    record = session.record
    values = session.values
    contents = RecordContents(record)
    for channel in record.children("RecordChannel"):
        lead = standard_name((channel / "Channel").text or "")
        pieces = []
        for waveform in channel.children("Waveform"):
            pieces += waveforms.pieces(waveform, lead)
        if _overlap(contents.pieces, pieces):  # These are two leads of one name, not one lead continued.
            lead = unused_name(lead, contents.channels)
            pieces = [replace(piece, lead=lead) for piece in pieces]
        contents.channels[lead] = channel
        contents.pieces += pieces
        voltage_unit = (channel / "Waveform" / "YValues").attribute("unit")
        for group in channel.children("ChannelAnnotations"):
            contents.annotations += annotations.read(group, lead, voltage_unit, values)
        contents.measurements += measurements.read(channel.children("Measurement"), lead, values)
    for group in record.children("GlobalAnnotations"):
        contents.annotations += annotations.read(group, None, None, values)
    contents.measurements += measurements.read(record.children("GlobalMeasurement"), None, values)
    return contents


def _overlap(earlier: list[Piece], later: list[Piece], shift_s: float = 0) -> bool:
    """Return whether some lead has both in the same stretch of time, once `later` is shifted."""
    earlier_spans = _spans_by_lead(earlier)
    for lead, (start_s, end_s) in _spans_by_lead(later).items():
        if lead in earlier_spans:
            earlier_start_s, earlier_end_s = earlier_spans[lead]
            if start_s + shift_s < earlier_end_s and earlier_start_s < end_s + shift_s:
                return True
    return False


def _spans_by_lead(pieces: list[Piece]) -> dict[str, tuple[float, float]]:
    """Return each lead's start and end. It ends half a sample early, so that rounding makes no overlap."""
    starts_s: dict[str, float] = {}
    last_pieces: dict[str, Piece] = {}
    for piece in pieces:
        starts_s[piece.lead] = min(piece.start_s, starts_s.get(piece.lead, math.inf))
        if piece.lead not in last_pieces or piece.end_s >= last_pieces[piece.lead].end_s:
            last_pieces[piece.lead] = piece
    return {lead: (starts_s[lead], last.end_s - 0.5 / last.rate_hz) for lead, last in last_pieces.items()}


def _start_s(
    session: RecordingSession,
    pieces: list[Piece],
    earlier_sessions: list[RecordingSession],
    earlier_pieces: list[Piece],
) -> float:
    """Return where a record starts in the study. One that cannot lie at its true time follows the others."""
    record_id = session.record.attribute("recordID")
    study_start = earlier_sessions[0].time
    if study_start and session.time:
        start_s = seconds_between(study_start, session.time)
        previous_id = earlier_sessions[-1].record.attribute("recordID")
        continues_previous = record_id is not None and record_id == previous_id
        if continues_previous or not _overlap(earlier_pieces, pieces, start_s):
            return start_s
        problem = "overlaps the one before it"
    else:
        problem = "has no time of recording"

    record_name = record_id or str(len(earlier_sessions) + 1)
    session.values.warnings.append(
        f"Record {record_name} {problem}. It is shown after that one, not at its true time."
    )
    earlier_end_s = max((piece.end_s for piece in earlier_pieces), default=0)
    first_sample_s = min((piece.start_s for piece in pieces), default=0)
    return round(earlier_end_s + _GAP_BEFORE_UNPLACED_RECORD_S - first_sample_s, 3)
