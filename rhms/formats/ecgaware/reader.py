"""Puts a record together from an ecgAware study. Its `Record`s become blocks on one time axis."""

from dataclasses import replace

from lxml import etree

from rhms.formats import timeline
from rhms.formats.ecgaware import contents, patient, reports
from rhms.formats.ecgaware.session import SENDERS_ALARM, is_raised
from rhms.formats.ecgaware.study import EcgAwareStudy
from rhms.formats.ecgaware.waveform import WaveformReader
from rhms.formats.source import Source
from rhms.formats.xml_node import Node
from rhms.record import Alarm, Circumstances, Position, Record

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


def read(source: Source) -> Record:
    study = EcgAwareStudy.open(source)
    root, values, sessions = study.root, study.values, study.sessions
    first, last = sessions[0], sessions[-1]
    waveforms = WaveformReader(source.path.parent, values.warnings)
    records = contents.read(study, waveforms)
    marks = (mark for each in records for mark, _ in each.annotations)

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
    history = [report for s in sessions for report in reports.read(s.record, values, covers_all=s is last)]
    record = Record(
        format=NAME,
        signal=timeline.assemble((piece for each in records for piece in each.pieces), values.warnings),
        acquired=first.time,
        patient=replace(patient.read(root / "PatientData", values), medication=tuple(drugs)),
        device=first.device(),
        bandwidth=first.bandwidth(),
        circumstances=_circumstances(study),
        vitals=tuple(vital for session in sessions for vital in session.vitals()),
        positions=tuple(positions),
        activities=tuple(activity for session in sessions for activity in session.activities()),
        alarms=tuple(alarms),
        annotations=tuple(sorted(marks, key=lambda mark: mark.time_s)),
        measurements=tuple(measurement for each in records for measurement in each.measurements),
        reports=tuple(history),
        linked_files=waveforms.linked.names,
        states_its_length=waveforms.states_lengths,
        unread_parts=_unknown_elements(study),
    )
    return replace(record, warnings=tuple(values.warnings))


def _circumstances(study: EcgAwareStudy) -> Circumstances:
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


def _unknown_elements(study: EcgAwareStudy) -> tuple[str, ...]:
    names = {Node(element).name for element in study.document.root.iter(etree.Element)}
    return tuple(f"element {name}" for name in sorted(names) if name.lower() not in _KNOWN_ELEMENTS)
