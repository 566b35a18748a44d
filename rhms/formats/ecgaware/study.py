"""Opens an ecgAware document and puts its records in order."""

from dataclasses import dataclass

from rhms.formats import xml_text
from rhms.formats.base import FormatError
from rhms.formats.ecgaware.session import RecordingSession
from rhms.formats.source import Source
from rhms.formats.values import Values
from rhms.formats.xml_node import Node
from rhms.record.times import seconds_between

ROOT = "ECGStudy"


@dataclass(frozen=True)
class EcgAwareStudy:
    document: xml_text.Document
    values: Values
    sessions: list[RecordingSession]
    """Earliest first; those with no time last."""

    @property
    def root(self) -> Node:
        return Node(self.document.root)

    @classmethod
    def open(cls, source: Source) -> "EcgAwareStudy":
        document = xml_text.parse(source)
        root = Node(document.root)
        values = Values(list(document.warnings))
        values.read_zone(root.attribute("dateTimeZone"))
        records = list(root.children("Record"))
        if not records:
            raise FormatError("the study has no Record")
        if len(list(root.children("PatientData"))) > 1:
            raise FormatError("the study has more than one PatientData, so its patient is uncertain")

        sessions = []
        for record in records:
            stamp = (record / "RecordingSession" / "AcquisitionTimeStamp").text
            if stamp is None and len(records) == 1:  # The study's stamp is that of its latest record.
                stamp = root.attribute("studyTimeStamp")
            sessions.append(RecordingSession(record, values.time(stamp, "The time of recording"), values))
        if origin := next((session.time for session in sessions if session.time), None):
            sessions.sort(key=lambda s: seconds_between(origin, s.time) if s.time else float("inf"))
        return cls(document, values, sessions)
