"""Reads and writes the elements `RecordingDevice` and `RecordingSession`."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from rhms.formats.values import (
    HERTZ,
    MAX_PRESSURE_MMHG,
    MAX_QUOTED_CHARACTERS,
    MMHG,
    ValueReader,
    format_decimal,
    parse_boolean,
)
from rhms.formats.xml_node import Node, add_child
from rhms.formats.xml_text import Element
from rhms.record import Activity, Alarm, Bandwidth, Device, Position, Record, Vital, VitalKind
from rhms.record.times import iso

SENDER_ALARM_CAUSE = "Alarm raised by the sender"

_PRESSURE_KINDS = {"DiastolicBP": VitalKind.DIASTOLIC, "SystolicBP": VitalKind.SYSTOLIC}


@dataclass(frozen=True)
class RecordingSession:
    """Reads the device and the circumstances of one `Record` element of a study."""

    record: Node
    time: datetime | None
    values: ValueReader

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
        return Bandwidth(
            high_pass_hz=self.values.quantity(node / "BaselineFilter", HERTZ, "Hz"),
            low_pass_hz=self.values.quantity(node / "LowpassFilter", HERTZ, "Hz"),
            other_filters=node.texts("OtherFilter"),
        )

    def vitals(self) -> Iterator[Vital]:
        for name, kind in _PRESSURE_KINDS.items():
            for node in self.protocol.children(name):
                if pressure_mmhg := self.values.quantity(node, MMHG, "mmHg", MAX_PRESSURE_MMHG):
                    yield Vital(kind, self._timestamp(node), round(pressure_mmhg, 1))

    def positions(self) -> Iterator[Position]:
        text = (self.node / "AcquisitionLocation").text
        if coordinates := self.values.coordinates(text, "AcquisitionLocation"):
            yield Position(self.time, *coordinates)

    def activities(self) -> Iterator[Activity]:
        for node in self.node.children("Activity"):
            if description := node.text:
                yield Activity(description, self._timestamp(node))

    def alarms(self) -> Iterator[Alarm]:
        """Yield an alarm for each time that one was raised, or one with no time if none is given."""
        for node in self.node.children("Alarm"):
            if not is_alarm_raised((node / "Value").text or node.text, self.values):
                continue
            timestamps = node.texts("TimeStamp")
            if not timestamps:
                yield Alarm(SENDER_ALARM_CAUSE)
            for timestamp in timestamps:
                yield Alarm(SENDER_ALARM_CAUSE, self.values.parse_time(timestamp, "An alarm's TimeStamp"))

    def _timestamp(self, node: Node) -> datetime | None:
        return self.values.parse_time(node.attribute("timestamp"), f"The timestamp of {node.name}")


def is_alarm_raised(flag: str | None, values: ValueReader) -> bool:
    """Read an alarm flag. One that makes no sense is raised: a false alarm costs less than a missed one."""
    if not flag:
        return False
    is_raised = parse_boolean(flag)
    if is_raised is None:
        quoted = flag[:MAX_QUOTED_CHARACTERS]
        values.warnings.append(
            f"The alarm flag is “{quoted}”, which is not true or false; it counts as raised."
        )
        return True
    return is_raised


def location_text(record: Record) -> str | None:
    """Return the record's last position as `latitude,longitude`."""
    if not record.positions:
        return None
    position = record.positions[-1]
    return f"{format_decimal(position.latitude)},{format_decimal(position.longitude)}"


def write_device(parent: Element, device: Device, bandwidth: Bandwidth) -> None:
    element = add_child(parent, "RecordingDevice", deviceID=device.serial_number or "")
    texts = {"Type": device.kind, "Manufacturer": device.manufacturer, "Model": device.model}
    for name, text in texts.items():
        if text:
            add_child(element, name, text)
    if bandwidth.high_pass_hz is not None:
        add_child(element, "BaselineFilter", format_decimal(bandwidth.high_pass_hz), unit="Hz")
    if bandwidth.low_pass_hz is not None:
        add_child(element, "LowpassFilter", format_decimal(bandwidth.low_pass_hz), unit="Hz")
    for text in bandwidth.other_filters:
        add_child(element, "OtherFilter", text)


def write_session(parent: Element, record: Record) -> None:
    element = add_child(parent, "RecordingSession")
    add_child(element, "AcquisitionTimeStamp", iso(record.acquired))
    if location := location_text(record):
        add_child(element, "AcquisitionLocation", location)
    if record.circumstances.site:
        add_child(element, "SiteID", record.circumstances.site)
    for activity in record.activities:
        add_child(element, "Activity", activity.description, timestamp=iso(activity.time))
    alarm_element = add_child(element, "Alarm")
    add_child(alarm_element, "Value", str(record.alarm).lower())
    for alarm in record.alarms:
        if alarm.time:
            add_child(alarm_element, "TimeStamp", iso(alarm.time))
    _write_protocol(add_child(element, "ClinicalProtocol"), record)


def _write_protocol(protocol: Element, record: Record) -> None:
    for name, kind in _PRESSURE_KINDS.items():
        for vital in record.vitals:
            if vital.kind is kind:
                add_child(
                    protocol, name, format_decimal(vital.value), timestamp=iso(vital.time) or "", unit="mmHg"
                )
    for drug in record.patient.medication:
        add_child(protocol, "Medication", drug)
    clinical_signs = {"Sweaty": record.circumstances.sweaty, "Pale": record.circumstances.pale}
    for name, is_present in clinical_signs.items():
        if is_present is not None:
            add_child(protocol, name, str(is_present).lower())
