"""`PatientData`."""

from typing import Any

from rhms.formats.common import SEXES
from rhms.formats.values import CENTIMETRES, KILOGRAMS, Values, spell
from rhms.formats.xml_node import Node, add
from rhms.formats.xml_text import Element
from rhms.record import Patient, Sex

_CONTACTS = ("Address", "Phone", "Fax", "Email")
_RISKS = ("Hypertension", "Diabetes", "Smoker", "Alcohol")
_SEXES = SEXES | {"masculino": Sex.MALE, "feminino": Sex.FEMALE}
_NO_SEX = ("u", "unknown", "o", "other", "unspecified")


def read(node: Node, values: Values) -> Patient:
    person, chart = node / "Demographics", node / "EPR"
    sex = (person / "Sex").text
    if sex and sex.lower() not in (*_SEXES, *_NO_SEX):
        values.ignore("Sex", sex, "is neither male nor female")
    name = person / "Name"
    name_parts = [name.text or "", *(part.text or "" for part in name.children())]
    details: dict[str, Any] = {key.lower(): (person / key).text for key in _CONTACTS}
    details |= {key.lower(): values.truth((chart / key).text, key) for key in _RISKS}
    return Patient(
        id=node.attribute("patientID"),
        family_name=" ".join(" ".join(name_parts).split()) or None,
        birth_date=values.day((person / "DOB").text, "The birth date (DOB)"),
        sex=_SEXES.get((sex or "").lower()),
        height_cm=values.quantity(chart / "Height", CENTIMETRES, None, 280),
        weight_kg=values.quantity(chart / "Weight", KILOGRAMS, None, 700),
        history=chart.texts("Other"),
        notes=(chart / "Comments").text,
        **details,
    )


def write(study: Element, patient: Patient) -> None:
    element = add(study, "PatientData", patientID=patient.id)
    person, chart = add(element, "Demographics"), add(element, "EPR")
    for name, text in (
        ("Name", patient.name),
        ("Sex", patient.sex and patient.sex[0].upper()),
        ("DOB", patient.birth_date and patient.birth_date.isoformat()),
        *((key, getattr(patient, key.lower())) for key in _CONTACTS),
    ):
        if text:
            add(person, name, text)
    for name, value, unit in (("Height", patient.height_cm, "cm"), ("Weight", patient.weight_kg, "kg")):
        if value is not None:
            add(chart, name, spell(value), unit=unit)
    for key in _RISKS:
        if (is_present := getattr(patient, key.lower())) is not None:
            add(chart, key, str(is_present).lower())
    # The format has no element for allergies, and they matter too much to leave behind.
    if other := [*patient.history, *(f"Allergy: {allergy}" for allergy in patient.allergies)]:
        add(chart, "Other", "; ".join(other))
    if patient.notes:
        add(chart, "Comments", patient.notes)
