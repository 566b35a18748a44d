"""Puts a record together from an ecgAware study. Its `Record`s become blocks on one time axis."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from lxml import etree

from rhms.formats import timeline
from rhms.formats.ecgaware import annotations, patient, reports
from rhms.formats.ecgaware.node import Node
from rhms.formats.ecgaware.session import SENDERS_ALARM, Session, is_raised
from rhms.formats.ecgaware.study import Study
from rhms.formats.ecgaware.values import Values, number
from rhms.formats.ecgaware.waveform import WaveformReader
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.record import Alarm, Annotation, Circumstances, Measurement, Position, Record
from rhms.record.leads import standard_name, unused_name
from rhms.record.times import seconds_between

NAME = "ecgaware"

_KNOWN_ELEMENTS = frozenset(
    """ecgstudy patientdata demographics name sex dob address phone fax email epr height weight hypertension
    diabetes smoker alcohol other comments record recordingdevice type manufacturer model baselinefilter
    lowpassfilter otherfilter recordingsession acquisitiontimestamp acquisitionlocation siteid activity alarm
    value timestamp clinicalprotocol diastolicbp systolicbp medication sweaty pale recordchannel channel
    waveform xvalues xoffset duration samplerate yvalues filelink intvalue binarydata from to data scale
    channelannotations globalannotations pointnotation pointlabel xvalue yvalue comment wavenotation pwave
    qrscomplex twave otherwave onset peak offset interpretation measurement globalmeasurement report heartrate
    electricalaxis diagnosis""".split()  # noqa: SIM905 - a list of 75 strings would be a page long
)


@dataclass
class _Contents:
    pieces: list[Piece] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)

    def extend(self, other: "_Contents", shift_s: float) -> None:
        def shifted(time_s: float | None) -> float | None:
            return None if time_s is None else time_s + shift_s

        self.pieces += [replace(piece, start_s=piece.start_s + shift_s) for piece in other.pieces]
        self.annotations += [
            replace(
                mark, time_s=mark.time_s + shift_s, end_s=shifted(mark.end_s), peak_s=shifted(mark.peak_s)
            )
            for mark in other.annotations
        ]
        self.measurements += other.measurements


def read(source: Source) -> Record:
    study = Study.open(source)
    root, values, sessions = study.root, study.values, study.sessions
    first, last = sessions[0], sessions[-1]
    waveforms = WaveformReader(source.path.parent, values.warnings)
    contents = _Contents()
    for index, session in enumerate(sessions):
        own = _read_contents(session.record, waveforms, values)
        contents.extend(own, _shift_s(sessions[:index], session, contents, own) if index else 0)

    positions = [position for session in sessions for position in session.positions()]
    place = values.place(root.attribute("studyLocation"), "studyLocation")
    if place and place not in [(position.latitude, position.longitude) for position in positions]:
        positions.append(Position(values.time(root.attribute("studyTimeStamp"), "studyTimeStamp"), *place))
    alarms = [alarm for session in sessions for alarm in session.alarms()]
    if is_raised(root.attribute("alarm"), values) and not alarms:
        alarms.append(Alarm(SENDERS_ALARM))
    drugs = dict.fromkeys(drug for session in sessions for drug in session.protocol.texts("Medication"))
    if len({session.device() for session in sessions}) > 1:
        values.warnings.append("The study's records come from different devices; the first is the one named.")
    history = [
        reports.read(node, values, covers_all=session is last)
        for session in sessions
        for node in session.record.children("Report")
    ]
    record = Record(
        format=NAME,
        signal=timeline.assemble(contents.pieces, values.warnings),
        acquired=first.time,
        patient=replace(patient.read(root / "PatientData", values), medication=tuple(drugs)),
        device=first.device(),
        bandwidth=first.bandwidth(),
        circumstances=_circumstances(study),
        vitals=tuple(vital for session in sessions for vital in session.vitals()),
        positions=tuple(positions),
        activities=tuple(activity for session in sessions for activity in session.activities()),
        alarms=tuple(alarms),
        annotations=tuple(sorted(contents.annotations, key=lambda mark: mark.time_s)),
        measurements=tuple(contents.measurements),
        reports=tuple(history),
        linked_files=tuple(dict.fromkeys(waveforms.linked_files)),
        unread_parts=_unknown_elements(study),
    )
    return replace(record, warnings=tuple(values.warnings))


def _read_contents(record: Node, waveforms: WaveformReader, values: Values) -> _Contents:
    contents = _Contents()
    pieces_of: dict[str, list[Piece]] = {}
    for channel in record.children("RecordChannel"):
        lead = standard_name((channel / "Channel").text or "")
        pieces = [piece for node in channel.children("Waveform") for piece in waveforms.pieces(node, lead)]
        if _overlap(pieces_of.get(lead, []), pieces):  # Two leads of one name, not one lead continued.
            lead = unused_name(lead, pieces_of)
            pieces = [replace(piece, lead=lead) for piece in pieces]
        pieces_of.setdefault(lead, []).extend(pieces)
        unit = (channel / "Waveform" / "YValues").attribute("unit")
        for group in channel.children("ChannelAnnotations"):
            contents.annotations += annotations.read(group, lead, unit, values)
        contents.measurements += _measurements(channel.children("Measurement"), lead, values)
    contents.pieces = [piece for pieces in pieces_of.values() for piece in pieces]
    for group in record.children("GlobalAnnotations"):
        contents.annotations += annotations.read(group, None, None, values)
    contents.measurements += _measurements(record.children("GlobalMeasurement"), None, values)
    return contents


def _overlap(earlier: list[Piece], later: list[Piece], shift_s: float = 0) -> bool:
    """Whether `later` starts before the end of what `earlier` has for the same lead."""
    ends = {piece.lead: piece.end_s for piece in sorted(earlier, key=lambda piece: piece.end_s)}
    return any(p.lead in ends and p.start_s + shift_s < ends[p.lead] - 0.5 / p.rate_hz for p in later)


def _shift_s(before: list[Session], session: Session, placed: _Contents, own: _Contents) -> float:
    """Where a later record starts on the first one's time axis."""
    record_id = session.record.attribute("recordID")
    origin = before[0].time
    if origin and session.time:
        shift_s = seconds_between(origin, session.time)
        is_piece = record_id is not None and record_id == before[-1].record.attribute("recordID")
        if is_piece or not _overlap(placed.pieces, own.pieces, shift_s):
            return shift_s
    problem = "overlaps the one before it" if origin and session.time else "has no time of recording"
    session.values.warnings.append(
        f"Record {record_id or len(before) + 1} {problem}. It is shown after that one, not at its true time."
    )
    end_s = max((piece.end_s for piece in placed.pieces), default=0)
    return end_s + 1 - min((piece.start_s for piece in own.pieces), default=0)


def _measurements(nodes: Iterator[Node], lead: str | None, values: Values) -> Iterator[Measurement]:
    for node in nodes:
        label = node.attribute("label") or "Measurement"
        own_lead = annotations.own_lead(node)
        label = label.removeprefix(f"{own_lead}: ") if own_lead else label
        if (value := number(node.text)) is not None:
            yield Measurement(label, value, node.attribute("unit") or "", lead or own_lead)
        elif node.text:
            values.ignore(label, node.text, "is not a number")


def _circumstances(study: Study) -> Circumstances:
    root, first = study.root, study.sessions[0]

    def sign(name: str) -> bool | None:
        seen = {study.values.truth((session.protocol / name).text, name) for session in study.sessions}
        return True if True in seen else False if False in seen else None

    sites = dict.fromkeys(site for session in study.sessions for site in session.node.texts("SiteID"))
    return Circumstances(
        study_id=root.attribute("studyID"),
        record_id=first.record.attribute("recordID"),
        site=", ".join(sites) or None,
        investigator_id=root.attribute("investigatorID"),
        computer_id=root.attribute("computerID"),
        comments=root.texts("Comments"),
        sweaty=sign("Sweaty"),
        pale=sign("Pale"),
    )


def _unknown_elements(study: Study) -> tuple[str, ...]:
    names = {Node(element).name for element in study.document.root.iter(etree.Element)}
    return tuple(f"element {name}" for name in sorted(names) if name.lower() not in _KNOWN_ELEMENTS)
