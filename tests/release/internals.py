"""Reads what no command shows, and returns it as plain values.

Only this module of `tests/release` names anything internal. When code is moved or renamed, this module
follows, and the tests with their expected values stay as they are.
"""

from datetime import date
from pathlib import Path

from rhms.clinic.policy import Policy
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.clinic.reading.statements import StatementLibrary
from rhms.clinic.services.audit import AuditFilter
from rhms.clinic.session import Session, sign_in
from rhms.clinic.station import Station
from rhms.formats.orders import DeviceOrder
from rhms.gui.preferences import Preferences
from rhms.storage.db.database import Database
from rhms.storage.db.postgres import Postgres
from rhms.storage.station_settings import StationSettings
from tests.release.clinic import PASSWORD


def replace_clock(monkeypatch, now_s):
    for database_class in (Database, Postgres):
        monkeypatch.setattr(database_class, "now", lambda _: now_s())


def open_station(home: Path) -> Station:
    return Station(home)


def _sign_in(home: Path, login: str) -> Session:
    return sign_in(open_station(home), login, PASSWORD)


def _limits(limits):
    return {limit.kind.value: (limit.low, limit.high) for limit in limits}


def _annotation(annotation):
    """Leave out the fields that are not set."""
    fields = {
        "label": annotation.label,
        "time_s": annotation.time_s,
        "end_s": annotation.end_s,
        "lead": annotation.lead,
        "author": annotation.author,
        "comment": annotation.comment,
        "peak_s": annotation.peak_s,
        "value_uv": annotation.value_uv,
        "editor": annotation.editor,
        "has_beats": True if annotation.beats else None,
    }
    return {name: value for name, value in fields.items() if value is not None}


def _reviewed_exam(home: Path, path: Path) -> ReviewedExam:
    station = open_station(home)
    exam = station.exams.open(path)
    return ReviewedExam(exam.record, exam.record.annotations, station.analyses.findings(exam))


def has_stored_findings(home: Path, path: Path):
    return open_station(home).exams.open(path).findings is not None


def corrected_findings(home: Path, path: Path):
    reviewed = _reviewed_exam(home, path)
    return {
        "beat_labels": "".join(reviewed.findings.labels),
        "t_end_ms": reviewed.findings.boundaries.t_end_ms,
    }


def signed_figures(home: Path, path: Path):
    report = open_station(home).exams.open(path).record.signed_report
    return {
        "heart_rate_bpm": report.heart_rate_bpm,
        "axis_deg": report.axis_deg,
        "measurements": [(figure.label, figure.value, figure.unit) for figure in report.measurements],
    }


def holter_review(home: Path, path: Path):
    reviewed = _reviewed_exam(home, path)
    return {
        "is_accepted": {
            episode.kind.value: reviewed.is_episode_accepted(episode) for episode in reviewed.holter_episodes
        },
        "strips": [(strip.time_s, strip.comment) for strip in reviewed.strips],
        "totals_are_as_signed": reviewed.totals.are_saved_in(reviewed.record.signed_report.measurements),
    }


def saved_draft(home: Path, path: Path, login: str):
    session = _sign_in(home, login)
    draft = session.drafts.load(session.exams.load(path))
    return {
        "text": draft.text,
        "typed": {quantity.value: text for quantity, text in draft.typed_texts.items()},
        "calipers": {quantity.value: value_ms for quantity, value_ms in draft.calipers.items()},
        "removed": [_annotation(annotation) for annotation in draft.annotations.removed],
        "added": [_annotation(annotation) for annotation in draft.annotations.added],
    }


def daily_heart_rates(home: Path, path: Path, day: date):
    session = _sign_in(home, "ann")
    return [vital.value for vital in session.daily_heart_rate.of_day(session.exams.load(path), day)]


def users(home: Path):
    return {
        user.login: {
            "name": user.name,
            "roles": [role.value for role in user.roles],
            "specialty": user.specialty,
            "available": user.is_available,
            "addresses": list(user.addresses),
        }
        for user in open_station(home).register.users.all()
    }


def must_change_password(home: Path, login: str):
    return _sign_in(home, login).users.must_change_own_password()


def patient_ids_in_audit_log(home: Path, patient_words: str):
    """Return the action and the patient's ID of each entry that the window finds, oldest first."""
    page = _sign_in(home, "admin").audit.page(AuditFilter(patient_words), 100)
    return [(row.entry.action, row.patients.owner.id) for row in reversed(page.rows)]


def care_plan(home: Path, patient_key: str):
    plan = open_station(home).care_plans.get(patient_key)
    return {
        "physician": plan.physician,
        "station": plan.station,
        "phone": plan.phone,
        "limits": _limits(plan.limits),
        "mode": plan.mode.value,
        "period_s": plan.period_s,
    }


def device_order(path: Path):
    order = DeviceOrder.decode(path.read_bytes())
    return {"patient_id": order.patient_id, "mode": order.mode.value, "period_s": order.period_s}


def handover(home: Path, exam_id_or_patient_key: str):
    stored = open_station(home).register.handovers.get(exam_id_or_patient_key)
    return {
        "from": stored.sender,
        "to": stored.physician,
        "station": stored.station,
        "whole_patient": stored.is_patient,
        "note": stored.note,
    }


def alarms(home: Path, patient_key: str):
    """Return a patient's alarms, each with its causes as their source and how often they were raised."""
    return [
        {
            "physician": alarm.physician,
            "acknowledged_by": alarm.acknowledged_by,
            "causes": [(cause.source.value, cause.count) for cause in alarm.causes],
        }
        for alarm in open_station(home).register.alarms.all(patient_key=patient_key)
    ]


def rejected_files(home: Path):
    return {rejection.name: rejection.reason for rejection in open_station(home).rejected.all()}


def clinic_settings(home: Path):
    policy = Policy.load(open_station(home).storage)
    return {
        "clinic_name": policy.clinic_name,
        "lock_after_min": policy.lock_after_min,
        "pass_on_after_min": policy.pass_on_after_min,
        "silence_grace_min": policy.silence_grace_min,
        "messages_name_patients": policy.messages_name_patients,
        "specialties": dict(policy.specialties),
        "spo2_limits": _limits(policy.limits)["spo2"],
    }


def statement_library(home: Path):
    library = StatementLibrary.load(open_station(home).storage)
    return {statement.abbreviation: statement.text for statement in library.statements}


def station_settings():
    choices = StationSettings.load()
    return {"home": choices.storage_folder, "station": choices.station_name}


def paper_settings(window_ini: Path):
    paper = Preferences(window_ini).paper
    return {
        "layout": paper.layout.value,
        "speed_mm_s": paper.speed_mm_s,
        "gain_mm_mv": paper.gain_mm_mv,
        "chosen_leads": paper.chosen_leads,
        "cabrera": paper.cabrera,
        "baseline_hz": paper.baseline_hz,
        "mains_hz": paper.mains_hz,
        "low_pass_hz": paper.low_pass_hz,
        "plethysmogram": paper.plethysmogram,
    }


def screen_calibration(window_ini: Path, screen):
    return Preferences(window_ini).calibration(screen)


def own_limits(home: Path, patient_key: str):
    return _limits(open_station(home).care_plans.get(patient_key).limits)
