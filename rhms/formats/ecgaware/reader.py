"""Puts a record together from an ecgAware study. Its `Record` elements become blocks on one time axis."""

from dataclasses import replace

from lxml import etree

from rhms.formats import timeline
from rhms.formats.ecgaware import contents, patient, reports
from rhms.formats.ecgaware.session import SENDER_ALARM_CAUSE, is_alarm_raised
from rhms.formats.ecgaware.study import EcgAwareStudy
from rhms.formats.ecgaware.waveform import WaveformReader
from rhms.formats.source import Source
from rhms.formats.xml_node import Node
from rhms.record import Alarm, Circumstances, Patient, Position, Record, Report

FORMAT_NAME = "ecgaware"
"""A record that is read here has this as its `format`."""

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
    sessions = study.sessions
    first_session = sessions[0]
    warnings = study.values.warnings
    waveforms = WaveformReader(source.path.parent, warnings)
    records = contents.read(study, waveforms)
    pieces = (piece for record in records for piece in record.pieces)
    annotations = (annotation for record in records for annotation, _ in record.annotations)

    positions = _positions(study)
    alarms = _alarms(study)
    if len({session.device() for session in sessions}) > 1:
        warnings.append("The study's records come from different devices; the first is the one named.")
    report_history = _report_history(study)
    return Record(
        format=FORMAT_NAME,
        signal=timeline.assemble(pieces, warnings),
        acquired=first_session.time,
        patient=_patient(study),
        device=first_session.device(),
        bandwidth=first_session.bandwidth(),
        circumstances=_circumstances(study),
        vitals=tuple(vital for session in sessions for vital in session.vitals()),
        positions=tuple(positions),
        activities=tuple(activity for session in sessions for activity in session.activities()),
        alarms=tuple(alarms),
        annotations=tuple(sorted(annotations, key=lambda annotation: annotation.time_s)),
        measurements=tuple(measurement for record in records for measurement in record.measurements),
        reports=tuple(report_history),
        linked_files=waveforms.linked_files.names,
        states_its_length=waveforms.all_lengths_are_stated,
        unread_parts=_unknown_elements(study),
        warnings=tuple(warnings),  # This comes last, since reading the others adds to it.
    )


def _patient(study: EcgAwareStudy) -> Patient:
    drugs = (drug for session in study.sessions for drug in session.protocol.texts("Medication"))
    without_medication = patient.read(study.root / "PatientData", study.values)
    return replace(without_medication, medication=tuple(dict.fromkeys(drugs)))


def _positions(study: EcgAwareStudy) -> list[Position]:
    """Return the position of each record, and that of the study if it is another."""
    positions = [position for session in study.sessions for position in session.positions()]
    record_coordinates = [(position.latitude, position.longitude) for position in positions]
    coordinates = study.values.coordinates(study.root.attribute("studyLocation"), "studyLocation")
    if coordinates and coordinates not in record_coordinates:
        time = study.values.parse_time(study.root.attribute("studyTimeStamp"), "studyTimeStamp")
        positions.append(Position(time, *coordinates))
    return positions


def _alarms(study: EcgAwareStudy) -> list[Alarm]:
    """Return the alarms of the records, or else the study's own."""
    alarms = [alarm for session in study.sessions for alarm in session.alarms()]
    if is_alarm_raised(study.root.attribute("alarm"), study.values) and not alarms:
        alarms.append(Alarm(SENDER_ALARM_CAUSE))
    return alarms


def _report_history(study: EcgAwareStudy) -> list[Report]:
    """Return all reports. Only those in the latest record cover the whole study."""
    history = []
    for session in study.sessions:
        is_latest = session is study.sessions[-1]
        history += reports.read(session.record, study.values, covers_all=is_latest)
    return history


def _circumstances(study: EcgAwareStudy) -> Circumstances:
    root = study.root
    sites = dict.fromkeys(site for session in study.sessions for site in session.node.texts("SiteID"))
    return Circumstances(
        study_id=root.attribute("studyID"),
        record_id=study.sessions[0].record.attribute("recordID"),
        site=", ".join(sites) or None,
        investigator_id=root.attribute("investigatorID"),
        computer_id=root.attribute("computerID"),
        comments=root.texts("Comments"),
        sweaty=_clinical_sign(study, "Sweaty"),
        pale=_clinical_sign(study, "Pale"),
    )


def _clinical_sign(study: EcgAwareStudy, name: str) -> bool | None:
    """Return whether any record notes the sign, or None if no record says either way."""
    answers = [study.values.boolean((session.protocol / name).text, name) for session in study.sessions]
    if all(answer is None for answer in answers):
        return None
    return any(answers)


def _unknown_elements(study: EcgAwareStudy) -> tuple[str, ...]:
    names = {Node(element).name for element in study.document.root.iter(etree.Element)}
    return tuple(f"element {name}" for name in sorted(names) if name.lower() not in _KNOWN_ELEMENTS)
