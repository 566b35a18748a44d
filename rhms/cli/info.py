"""`rhms info`."""

from argparse import Namespace

from rhms.cli.files import Files
from rhms.cli.output import Json, for_each_file, labelled
from rhms.record import Record
from rhms.record.times import iso


def run(arguments: Namespace) -> int:
    files = Files(arguments)
    return for_each_file(arguments.files, arguments.json, lambda file: as_json(files.view(file)), _describe)


def as_json(record: Record) -> Json:
    patient, signal = record.patient, record.signal
    return {
        "format": record.format,
        "acquired": iso(record.acquired),
        "sampling_rate_hz": float(signal.rate_hz),
        "leads": list(signal.stored),
        "derived_leads": list(signal.derived),
        "blocks": [{"start_s": round(float(b.start_s), 6), "samples": b.samples} for b in signal.blocks],
        "patient": {
            "id": patient.id,
            "name": patient.name,
            "birth_date": patient.birth_date.isoformat() if patient.birth_date else None,
            "sex": patient.sex,
            "blood_type": patient.blood_type,
        },
        "device": record.device.name,
        "alarm": record.alarm,
        "access": record.access,
        "vitals": [
            {"kind": vital.kind, "time": iso(vital.time), "value": vital.value, "unit": vital.kind.unit}
            for vital in record.vitals
        ],
        "allergies": list(map(str, patient.allergies)),
        "positions": [
            {
                "time": iso(p.time),
                "latitude": p.latitude,
                "longitude": p.longitude,
                "altitude_m": p.altitude_m,
            }
            for p in record.positions
        ],
        "annotations": [
            {
                "label": mark.label,
                "time_s": round(mark.time_s, 6),
                "end_s": None if mark.end_s is None else round(mark.end_s, 6),
                "lead": mark.lead,
                "author": mark.author,
                "comment": mark.comment,
                "editor": mark.editor,
            }
            for mark in record.annotations
        ],
        "measurements": [
            {"label": m.label, "value": m.value, "unit": m.unit, "lead": m.lead} for m in record.measurements
        ],
        "reports": [
            {"author": report.author, "time": iso(report.time), "status": report.status, "text": report.text}
            for report in record.reports
        ],
        "copy_of": record.copy_of,
        "max_error_uv": record.max_error_uv,
        "warnings": list(record.warnings),
    }


def _describe(info: Json) -> str:
    def listed(*parts: object) -> str:
        return ", ".join(str(part) for part in parts if part)

    patient, rate_hz, blocks = info["patient"], info["sampling_rate_hz"], info["blocks"]
    identity = (
        patient["id"] and f"ID {patient['id']}",
        patient["birth_date"] and f"born {patient['birth_date']}",
    )
    length = f"{sum(block['samples'] for block in blocks) / rate_hz:g} s at {rate_hz:g} Hz"
    latest_vitals = {
        vital["kind"]: f"{vital['kind']} {vital['value']:g} {vital['unit']}"
        for vital in sorted(info["vitals"], key=lambda vital: vital["time"] or "")
    }
    overall = (f"{m['label']} {m['value']:g} {m['unit']}" for m in info["measurements"] if m["lead"] is None)
    return labelled(
        info["file"],
        [
            ("Format", listed(info["format"], info["access"] != "read-write" and info["access"])),
            ("Copy of", info["copy_of"]),
            ("Reduced", info["max_error_uv"] and f"samples may err by {info['max_error_uv']:g} µV"),
            ("Patient", listed(patient["name"], *identity, patient["sex"]) or "unknown"),
            ("Recorded", info["acquired"] or "unknown"),
            ("Device", info["device"]),
            ("Alarm", info["alarm"] and "YES"),
            ("Signal", listed(length, len(blocks) > 1 and f"in {len(blocks)} blocks")),
            ("Leads", listed(*info["leads"])),
            ("Derived", listed(*info["derived_leads"])),
            ("Blood type", patient["blood_type"]),
            ("Allergies", "; ".join(info["allergies"])),
            ("Last vitals", listed(*latest_vitals.values())),
            *(("Position", f"{p['latitude']}, {p['longitude']}") for p in info["positions"][-1:]),
            ("Measurements", listed(*overall)),
            ("Annotations", len(info["annotations"])),
            *(
                ("Report", f"[{listed(r['status'], r['author'], r['time'])}]\n{r['text']}")
                for r in info["reports"]
            ),
            *(("Warning", warning) for warning in info["warnings"]),
        ],
    )
