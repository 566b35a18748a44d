"""`rhms info` prints what ECG files hold, apart from their samples."""

from argparse import Namespace
from collections.abc import Iterable, Sequence

from rhms.cli.input_files import InputFiles
from rhms.cli.output import Json, LabelledRow, format_rows, print_for_each_file
from rhms.i18n import display_unit
from rhms.record import Access, Annotation, Patient, Record
from rhms.record.times import iso

_TIME_DIGITS = 6


def run(arguments: Namespace) -> int:
    files = InputFiles(arguments)

    def examine(file: str) -> Json:
        return as_json(files.read_for_viewing(file))

    return print_for_each_file(arguments.files, arguments.json, examine, _describe)


def as_json(record: Record) -> Json:
    """Return what `--json` prints. Its keys are public, and are listed in docs/interface.md."""
    signal = record.signal
    return {
        "format": record.format,
        "acquired": iso(record.acquired),
        "sampling_rate_hz": float(signal.rate_hz),
        "leads": list(signal.stored),
        "derived_leads": list(signal.derived),
        "blocks": [
            {"start_s": round(float(block.start_s), _TIME_DIGITS), "samples": block.samples}
            for block in signal.blocks
        ],
        "patient": _patient_as_json(record.patient),
        "device": record.device.name,
        "alarm": record.alarm,
        "access": record.access,
        "vitals": [
            {"kind": vital.kind, "time": iso(vital.time), "value": vital.value, "unit": vital.kind.unit}
            for vital in record.vitals
        ],
        "allergies": [str(allergy) for allergy in record.patient.allergies],
        "positions": [
            {
                "time": iso(position.time),
                "latitude": position.latitude,
                "longitude": position.longitude,
                "altitude_m": position.altitude_m,
            }
            for position in record.positions
        ],
        "annotations": [_annotation_as_json(annotation) for annotation in record.annotations],
        "measurements": [
            {
                "label": measurement.label,
                "value": measurement.value,
                "unit": measurement.unit,
                "lead": measurement.lead,
            }
            for measurement in record.measurements
        ],
        "reports": [
            {"author": report.author, "time": iso(report.time), "status": report.status, "text": report.text}
            for report in record.reports
        ],
        "copy_of": record.copy_of,
        "max_error_uv": record.max_error_uv,
        "warnings": list(record.warnings),
    }


def _patient_as_json(patient: Patient) -> Json:
    return {
        "id": patient.id,
        "name": patient.name,
        "birth_date": patient.birth_date.isoformat() if patient.birth_date else None,
        "sex": patient.sex,
        "blood_type": patient.blood_type,
    }


def _annotation_as_json(annotation: Annotation) -> Json:
    return {
        "label": annotation.label,
        "time_s": round(annotation.time_s, _TIME_DIGITS),
        "end_s": None if annotation.end_s is None else round(annotation.end_s, _TIME_DIGITS),
        "lead": annotation.lead,
        "author": annotation.author,
        "comment": annotation.comment,
        "editor": annotation.editor,
    }


def _describe(info: Json) -> str:
    rows: list[LabelledRow] = [
        ("Format", _describe_format(info["format"], info["access"])),
        ("Copy of", info["copy_of"]),
        ("Reduced", _describe_reduction(info["max_error_uv"])),
        ("Patient", _describe_patient(info["patient"])),
        ("Recorded", info["acquired"] or "unknown"),
        ("Device", info["device"]),
        ("Alarm", "YES" if info["alarm"] else None),
        ("Signal", _describe_signal(info["blocks"], info["sampling_rate_hz"])),
        ("Leads", _join_known(info["leads"])),
        ("Derived", _join_known(info["derived_leads"])),
        ("Blood type", info["patient"]["blood_type"]),
        ("Allergies", "; ".join(info["allergies"])),
        ("Last vitals", _describe_latest_vitals(info["vitals"])),
        ("Position", _describe_last_position(info["positions"])),
        ("Measurements", _describe_overall_measurements(info["measurements"])),
        ("Annotations", len(info["annotations"])),
    ]
    for report in info["reports"]:
        signature = _join_known([report["status"], report["author"], report["time"]])
        rows.append(("Report", f"[{signature}]\n{report['text']}"))
    for warning in info["warnings"]:
        rows.append(("Warning", warning))
    return format_rows(info["file"], rows)


def _describe_format(format_name: str, access: Access) -> str:
    if access == Access.READ_WRITE:
        return format_name
    if access == Access.LOCKED:
        return f"{format_name}, locked by its sender"
    return f"{format_name}, {access}"


def _describe_reduction(max_error_uv: float | None) -> str | None:
    if not max_error_uv:
        return None
    return f"samples may be off by up to {max_error_uv:g} µV"


def _describe_patient(patient: Json) -> str:
    facts = [patient["name"]]
    if patient["id"]:
        facts.append(f"ID {patient['id']}")
    if patient["birth_date"]:
        facts.append(f"born {patient['birth_date']}")
    facts.append(patient["sex"])
    return _join_known(facts) or "unknown"


def _describe_signal(blocks: Sequence[Json], rate_hz: float) -> str:
    recorded_s = sum(block["samples"] for block in blocks) / rate_hz
    text = f"{recorded_s:g} s at {rate_hz:g} Hz"
    if len(blocks) > 1:
        text += f", in {len(blocks)} blocks"
    return text


def _describe_latest_vitals(vitals: Iterable[Json]) -> str:
    oldest_first = sorted(vitals, key=lambda vital: vital["time"] or "")
    latest_by_kind = {vital["kind"]: vital for vital in oldest_first}
    return ", ".join(
        f"{kind} {vital['value']:g} {display_unit(vital['unit'])}" for kind, vital in latest_by_kind.items()
    )


def _describe_last_position(positions: Sequence[Json]) -> str | None:
    if not positions:
        return None
    position = positions[-1]
    return f"{position['latitude']}, {position['longitude']}"


def _describe_overall_measurements(measurements: Iterable[Json]) -> str:
    """List the measurements of the ECG as a whole, and leave out those of single leads."""
    texts = []
    for measurement in measurements:
        if measurement["lead"] is None:
            unit = display_unit(measurement["unit"], measurement["label"])
            texts.append(f"{measurement['label']} {measurement['value']:g} {unit}")
    return ", ".join(texts)


def _join_known(values: Iterable[object]) -> str:
    return ", ".join(str(value) for value in values if value)
