"""Reads and writes `PatientData`: the demographics, and the electronic patient record (`EPR`)."""

from rhms.formats.common import SEXES
from rhms.formats.values import (
    CENTIMETRES,
    KILOGRAMS,
    MAX_HEIGHT_CM,
    MAX_WEIGHT_KG,
    ValueReader,
    format_decimal,
)
from rhms.formats.xml_node import Node, add_child
from rhms.formats.xml_text import Element
from rhms.record import Patient, Sex

_SEXES = SEXES | {"masculino": Sex.MALE, "feminino": Sex.FEMALE}
_WORDS_FOR_UNSTATED_SEX = ("u", "unknown", "o", "other", "unspecified")


def read(node: Node, values: ValueReader) -> Patient:
    demographics = node / "Demographics"
    chart = node / "EPR"

    def risk_factor(name: str) -> bool | None:
        return values.boolean((chart / name).text, name)

    return Patient(
        id=node.attribute("patientID"),
        family_name=_whole_name(demographics / "Name"),
        sex=_sex((demographics / "Sex").text, values),
        address=(demographics / "Address").text,
        phone=(demographics / "Phone").text,
        fax=(demographics / "Fax").text,
        email=(demographics / "Email").text,
        hypertension=risk_factor("Hypertension"),
        diabetes=risk_factor("Diabetes"),
        smoker=risk_factor("Smoker"),
        alcohol=risk_factor("Alcohol"),
        birth_date=values.parse_date((demographics / "DOB").text, "The birth date (DOB)"),
        height_cm=values.quantity(chart / "Height", CENTIMETRES, default_unit=None, highest=MAX_HEIGHT_CM),
        weight_kg=values.quantity(chart / "Weight", KILOGRAMS, default_unit=None, highest=MAX_WEIGHT_KG),
        history=chart.texts("Other"),
        notes=(chart / "Comments").text,
    )


def _whole_name(name: Node) -> str | None:
    """Return the name as one text, even if its writer has divided it into child elements."""
    words = []
    for part in (name, *name.children()):
        words += (part.text or "").split()
    return " ".join(words) or None


def _sex(text: str | None, values: ValueReader) -> Sex | None:
    if text is None:
        return None
    sex = _SEXES.get(text.lower())
    if sex is None and text.lower() not in _WORDS_FOR_UNSTATED_SEX:
        values.warn_unknown("Sex", text, "is neither male nor female")
    return sex


def write(study: Element, patient: Patient) -> None:
    element = add_child(study, "PatientData", patientID=patient.id)
    _write_demographics(add_child(element, "Demographics"), patient)
    _write_chart(add_child(element, "EPR"), patient)


def _write_demographics(demographics: Element, patient: Patient) -> None:
    texts = {
        "Name": patient.name,
        "Sex": patient.sex[0].upper() if patient.sex else None,
        "DOB": patient.birth_date.isoformat() if patient.birth_date else None,
        "Address": patient.address,
        "Phone": patient.phone,
        "Fax": patient.fax,
        "Email": patient.email,
    }
    for name, text in texts.items():
        if text:
            add_child(demographics, name, text)


def _write_chart(chart: Element, patient: Patient) -> None:
    if patient.height_cm is not None:
        add_child(chart, "Height", format_decimal(patient.height_cm), unit="cm")
    if patient.weight_kg is not None:
        add_child(chart, "Weight", format_decimal(patient.weight_kg), unit="kg")
    risk_factors = {
        "Hypertension": patient.hypertension,
        "Diabetes": patient.diabetes,
        "Smoker": patient.smoker,
        "Alcohol": patient.alcohol,
    }
    for name, is_present in risk_factors.items():
        if is_present is not None:
            add_child(chart, name, str(is_present).lower())
    # The format has no element for allergies, and they matter too much to leave behind.
    allergies = [f"Allergy: {allergy}" for allergy in patient.allergies]
    if patient.history or allergies:
        add_child(chart, "Other", "; ".join([*patient.history, *allergies]))
    if patient.notes:
        add_child(chart, "Comments", patient.notes)
