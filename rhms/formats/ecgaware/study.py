"""Opens an ecgAware document and puts its records in order."""

from dataclasses import dataclass

from rhms.formats import xml_text
from rhms.formats.base import FormatError
from rhms.formats.ecgaware.session import RecordingSession
from rhms.formats.source import Source
from rhms.formats.values import ValueReader
from rhms.formats.xml_node import Node
from rhms.record.times import seconds_between

ROOT_ELEMENT = "ECGStudy"


@dataclass(frozen=True)
class EcgAwareStudy:
    """Holds a parsed document about one patient, with a session for each of its `Record` elements."""

    document: xml_text.Document
    values: ValueReader
    sessions: list[RecordingSession]
    """The earliest comes first, and those with no time come last."""

    @property
    def root(self) -> Node:
        return Node(self.document.root)

    @classmethod
    def open(cls, source: Source) -> "EcgAwareStudy":
        document = xml_text.parse(source)
        root = Node(document.root)
        values = ValueReader(list(document.warnings))
        values.read_zone(root.attribute("dateTimeZone"))
        records = list(root.children("Record"))
        if not records:
            raise FormatError("the study has no Record")
        if len(list(root.children("PatientData"))) > 1:
            raise FormatError("the study has more than one PatientData, so its patient is uncertain")

        sessions = []
        for record in records:
            timestamp = (record / "RecordingSession" / "AcquisitionTimeStamp").text
            if timestamp is None and len(records) == 1:  # The study's timestamp is that of its latest record.
                timestamp = root.attribute("studyTimeStamp")
            sessions.append(
                RecordingSession(record, values.parse_time(timestamp, "The time of recording"), values)
            )
        return cls(document, values, _sorted_by_time(sessions))


def _sorted_by_time(sessions: list[RecordingSession]) -> list[RecordingSession]:
    origin = next((session.time for session in sessions if session.time), None)

    def start_s(session: RecordingSession) -> float:
        return seconds_between(origin, session.time) if origin and session.time else float("inf")

    return sorted(sessions, key=start_s)
