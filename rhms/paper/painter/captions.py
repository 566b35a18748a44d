"""The words that always go with a trace, on the screen as on paper."""

from rhms.paper.painter.language import tr
from rhms.paper.settings import PaperSettings
from rhms.record import Record, Report, ReportStatus, Sex, VitalKind, times


def patient_name(record: Record) -> str:
    return " ".join((record.patient.name or tr("Name unknown")).split())


def patient_facts(record: Record) -> list[str]:
    patient = record.patient
    sexes = {Sex.MALE: tr("male"), Sex.FEMALE: tr("female"), None: tr("sex unknown")}
    facts = [tr("ID {0}").format(patient.id) if patient.id else tr("no ID")]
    facts.append(str(record.age) if record.age else tr("age unknown"))
    facts.append(sexes[patient.sex])
    if patient.birth_date:
        facts.append(tr("born {0}").format(times.day_text(patient.birth_date)))
    return facts


def paper_facts(record: Record, settings: PaperSettings) -> list[str]:
    facts = [f"{settings.speed_mm_s:g} mm/s", f"{settings.gain_mm_mv:g} mm/mV", bandwidth(record)]
    if record.signal.derived:
        facts.append(tr("* derived from I and II"))
    return facts


def bandwidth(record: Record) -> str:
    low, high = record.bandwidth.high_pass_hz, record.bandwidth.low_pass_hz
    if low and high:
        corners = f"{low:g}–{high:g} Hz"
    elif low or high:
        corners = tr("from {0:g} Hz").format(low) if low else tr("up to {0:g} Hz").format(high)
    else:
        corners = tr("bandwidth not stated")
    return ", ".join([corners, *record.bandwidth.other_filters])


def report_kind(report: Report) -> str:
    if report.is_signed:
        kind = tr("Confirmed") if report.status is ReportStatus.CONFIRMED else tr("Preliminary")
        return kind if report.covers_all else tr("{0}, for an earlier part only").format(kind)
    if report.status is ReportStatus.DEVICE:
        return tr("Device's statement, unconfirmed")
    if report.status is ReportStatus.CONFIRMED:
        return tr("Marked confirmed in the file, but by nobody named")
    return tr("Statement in the file, unconfirmed")


def vital_name(kind: VitalKind) -> str:
    return {
        VitalKind.SPO2: tr("SpO₂"),
        VitalKind.PULSE: tr("Pulse"),
        VitalKind.TEMPERATURE: tr("Temperature"),
        VitalKind.CO2: tr("CO₂"),
        VitalKind.SYSTOLIC: tr("Systolic"),
        VitalKind.DIASTOLIC: tr("Diastolic"),
    }[kind]
