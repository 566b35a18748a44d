"""Everything that a record says in words, as titled lists of name and value."""

from collections.abc import Iterator, Sequence

from rhms.i18n import length, tr, when
from rhms.paper.painter import captions
from rhms.record import Device, Record

Details = Sequence[tuple[str, object]]


def sections(record: Record) -> Iterator[tuple[str, Details]]:
    """Entries with nothing to say are left out, and so are sections with none."""
    for title, entries in (
        (tr("Warnings about the file"), [("", warning) for warning in record.warnings]),
        (tr("Alarms and activities"), _happenings(record)),
        (tr("Medical background"), _background(record)),
        (tr("This recording"), _recording(record)),
        (tr("Devices"), _devices(record)),
        (tr("Patient"), _person(record)),
        (tr("Device's measurements"), _measurements(record)),
    ):
        if filled := [(name, value) for name, value in entries if value]:
            yield title, filled


def _yes_no(value: bool | None) -> str | None:
    return None if value is None else tr("yes") if value else tr("no")


def _happenings(record: Record) -> Details:
    timed = [(tr("ALARM"), alarm.cause, alarm.time) for alarm in record.alarms]
    timed += [(tr("Activity"), activity.description, activity.time) for activity in record.activities]
    return [
        (kind, f"{text}, {when(time, seconds=True)}" if time else text) for kind, text, time in timed[:200]
    ]


def _background(record: Record) -> Details:
    patient = record.patient
    return [
        (tr("Allergies"), "\n".join(map(str, patient.allergies))),
        (tr("Medication"), "\n".join(patient.medication)),
        (tr("History"), "\n".join(patient.history)),
        (tr("Hereditary"), patient.hereditary_history),
        (tr("Blood type"), patient.blood_type),
        (tr("Hypertension"), _yes_no(patient.hypertension)),
        (tr("Diabetes"), _yes_no(patient.diabetes)),
        (tr("Smoker"), _yes_no(patient.smoker)),
        (tr("Alcohol"), _yes_no(patient.alcohol)),
        (tr("Height"), patient.height_cm and f"{patient.height_cm:.4g} cm"),
        (tr("Weight"), patient.weight_kg and f"{patient.weight_kg:.4g} kg"),
        (tr("Notes"), patient.notes),
    ]


def _person(record: Record) -> Details:
    patient = record.patient
    return [
        (tr("Phone"), patient.phone),
        (tr("Fax"), patient.fax),
        (tr("E-mail"), patient.email),
        (tr("Address"), patient.address),
        (tr("Second ID"), patient.second_id),
        (tr("Birthplace"), patient.birthplace),
        (tr("Profession"), patient.profession),
        (tr("Religion"), patient.religion),
        (tr("Race"), patient.race),
        (tr("Nationality"), patient.nationality and f"{patient.nationality:03} (ISO 3166)"),
        (tr("Insured in"), patient.insurance_country and f"{patient.insurance_country:03} (ISO 3166)"),
    ]


def _recording(record: Record) -> Details:
    about, signal, restriction = record.circumstances, record.signal, record.restriction
    return [
        (tr("Indication"), "\n".join(about.indications)),
        (tr("Comments"), "\n".join(about.comments)),
        (tr("Sweaty"), _yes_no(about.sweaty)),
        (tr("Pale"), _yes_no(about.pale)),
        (tr("Signal"), f"{length(signal.recorded_s)}, {signal.rate_hz:.5g} Hz"),
        (tr("Blocks"), len(signal.blocks) > 1 and len(signal.blocks)),
        (tr("Bandwidth"), captions.bandwidth(record)),
        (tr("Electrodes"), about.electrode_placement),
        (tr("Place"), ", ".join(filter(None, (about.institution, about.department, about.site)))),
        (tr("Referred by"), about.referring_physician),
        (tr("Technician"), about.technician),
        (tr("Investigator"), about.investigator_id),
        (tr("Study"), " / ".join(filter(None, (about.study_id, about.record_id)))),
        (tr("Computer"), about.computer_id),
        (tr("Format"), f"{record.format}, {record.access}"),
        (tr("For specialties"), restriction and ", ".join(map(str, restriction.specialties))),
        (tr("Kept, not read"), ", ".join(record.unread_parts)),
    ]


def _devices(record: Record) -> Details:
    def described(device: Device) -> str:
        serial = device.serial_number and tr("serial {0}").format(device.serial_number)
        software = device.software and tr("software {0}").format(device.software)
        return ", ".join(filter(None, (device.name, device.kind, serial, software)))

    others = ((role.value, described(device)) for role, device in record.other_devices.items())
    return [("ECG", described(record.device)), *others]


def _measurements(record: Record) -> Details:
    leads: dict[str, list[str]] = {}
    for m in record.measurements[:2000]:
        if m.value or m.lead is None:
            leads.setdefault(m.lead or tr("All leads"), []).append(f"{m.label} {m.value:g} {m.unit}".strip())
    return [(lead, ", ".join(values)) for lead, values in leads.items()]
