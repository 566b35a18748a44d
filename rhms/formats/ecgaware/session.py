"""`RecordingDevice` and `RecordingSession`."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from rhms.formats.values import HERTZ, MMHG, Values, spell
from rhms.formats.xml_node import Node, add
from rhms.formats.xml_text import Element
from rhms.record import Activity, Alarm, Bandwidth, Device, Position, Record, Vital, VitalKind
from rhms.record.times import iso

SENDERS_ALARM = "Alarm raised by the sender"

_PRESSURES = {"DiastolicBP": VitalKind.DIASTOLIC, "SystolicBP": VitalKind.SYSTOLIC}


@dataclass(frozen=True)
class RecordingSession:
    """One `Record` element of a study."""

    record: Node
    time: datetime | None
    values: Values

    @property
    def node(self) -> Node:
        return self.record / "RecordingSession"

    @property
    def protocol(self) -> Node:
        return self.node / "ClinicalProtocol"

    def device(self) -> Device:
        node = self.record / "RecordingDevice"
        return Device(
            manufacturer=(node / "Manufacturer").text,
            model=(node / "Model").text,
            serial_number=node.attribute("deviceID"),
            kind=(node / "Type").text,
        )

    def bandwidth(self) -> Bandwidth:
        node = self.record / "RecordingDevice"
        corners = (
            self.values.quantity(node / name, HERTZ, "Hz") for name in ("BaselineFilter", "LowpassFilter")
        )
        return Bandwidth(next(corners), next(corners), node.texts("OtherFilter"))

    def vitals(self) -> Iterator[Vital]:
        for name, kind in _PRESSURES.items():
            for node in self.protocol.children(name):
                if value := self.values.quantity(node, MMHG, "mmHg", 400):
                    yield Vital(kind, self._stamp(node), round(value, 1))

    def positions(self) -> Iterator[Position]:
        if place := self.values.place((self.node / "AcquisitionLocation").text, "AcquisitionLocation"):
            yield Position(self.time, *place)

    def activities(self) -> Iterator[Activity]:
        return (Activity(text, self._stamp(n)) for n in self.node.children("Activity") if (text := n.text))

    def alarms(self) -> Iterator[Alarm]:
        for alarm in self.node.children("Alarm"):
            if is_raised((alarm / "Value").text or alarm.text, self.values):
                times = [self.values.time(text, "An alarm's TimeStamp") for text in alarm.texts("TimeStamp")]
                yield from (Alarm(SENDERS_ALARM, time) for time in times or [None])

    def _stamp(self, node: Node) -> datetime | None:
        return self.values.time(node.attribute("timestamp"), f"The timestamp of {node.name}")


def is_raised(flag: str | None, values: Values) -> bool:
    """A flag that cannot be understood counts as raised: a false alarm costs less than a missed one."""
    truth = Values([]).truth(flag, "")
    if flag and truth is None:
        values.warnings.append(
            f"The alarm flag is “{flag[:80]}”, which is not true or false; it counts as raised."
        )
    return bool(flag) and truth is not False


def location(record: Record) -> str | None:
    if not record.positions:
        return None
    return f"{spell(record.positions[-1].latitude)},{spell(record.positions[-1].longitude)}"


def write_device(parent: Element, device: Device, bandwidth: Bandwidth) -> None:
    element = add(parent, "RecordingDevice", deviceID=device.serial_number or "")
    for name, text in (("Type", device.kind), ("Manufacturer", device.manufacturer), ("Model", device.model)):
        if text:
            add(element, name, text)
    for name, corner in (
        ("BaselineFilter", bandwidth.high_pass_hz),
        ("LowpassFilter", bandwidth.low_pass_hz),
    ):
        if corner is not None:
            add(element, name, spell(corner), unit="Hz")
    for text in bandwidth.other_filters:
        add(element, "OtherFilter", text)


def write_session(parent: Element, record: Record) -> None:
    element = add(parent, "RecordingSession")
    add(element, "AcquisitionTimeStamp", iso(record.acquired))
    for name, text in (("AcquisitionLocation", location(record)), ("SiteID", record.circumstances.site)):
        if text:
            add(element, name, text)
    for activity in record.activities:
        add(element, "Activity", activity.description, timestamp=iso(activity.time))
    alarm = add(element, "Alarm")
    add(alarm, "Value", str(record.alarm).lower())
    for time in filter(None, (raised.time for raised in record.alarms)):
        add(alarm, "TimeStamp", iso(time))
    protocol = add(element, "ClinicalProtocol")
    for name, kind in _PRESSURES.items():
        for vital in record.vitals:
            if vital.kind is kind:
                add(protocol, name, spell(vital.value), timestamp=iso(vital.time) or "", unit="mmHg")
    for drug in record.patient.medication:
        add(protocol, "Medication", drug)
    for name, sign in (("Sweaty", record.circumstances.sweaty), ("Pale", record.circumstances.pale)):
        if sign is not None:
            add(protocol, name, str(sign).lower())
