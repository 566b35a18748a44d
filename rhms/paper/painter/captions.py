"""The words that always go with a trace, on the screen as on paper."""

from rhms.analysis.interpretation import Verdict
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.clinic.reading.bandwidth import is_diagnostic
from rhms.clinic.reading.events import Event, EventKind
from rhms.i18n import tr, when
from rhms.paper.display_record import DisplayRecord
from rhms.paper.settings import Reversal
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


def paper_facts(exhibit: DisplayRecord) -> list[str]:
    settings, record = exhibit.settings, exhibit.record
    facts = [f"{settings.speed_mm_s:g} mm/s", f"{settings.gain_mm_mv:g} mm/mV", bandwidth(record)]
    if not settings.filters:
        facts.append(tr("no display filter"))
    if exhibit.beat:
        facts.append(
            tr("device's median beat") if exhibit.beat is record.median_beat else tr("RHMS's median beat")
        )
    elif exhibit.wanted.layout.is_median:
        facts.append(tr("no median beat"))
    if settings.cabrera:
        facts.append(tr("Cabrera order"))
    if record.signal.derived:
        facts.append(tr("* derived from I and II"))
    return facts


def alterations(exhibit: DisplayRecord) -> list[str]:
    """How what is drawn differs from what was recorded. These are stated more loudly than the rest."""
    settings, notes = exhibit.settings, list(filter(None, [reduction(exhibit.record)]))
    if exhibit.reversal is not Reversal.NONE:
        notes.append(
            tr("CORRECTED for {0} (the trace only, not the figures)").format(
                reversal_names()[exhibit.reversal]
            )
        )
    filters = [
        words.format(hz)
        for words, hz in (
            (tr("baseline {0:g} Hz"), settings.baseline_hz),
            (tr("mains {0:g} Hz"), settings.mains_hz),
            (tr("low-pass {0:g} Hz"), settings.low_pass_hz),
        )
        if hz
    ]
    if filters:
        if is_diagnostic(settings.low_pass_hz):
            wording = tr("Filtered: {0}")
        else:
            wording = tr("Filtered: {0} (not diagnostic)")
        notes.append(wording.format(", ".join(filters)))
    return notes


def reduction(record: Record) -> str:
    error_uv = record.max_error_uv
    return tr("REDUCED: samples may err by up to {0:g} µV").format(error_uv) if error_uv else ""


def reversal_names() -> dict[Reversal, str]:
    return {
        Reversal.NONE: tr("as recorded"),
        Reversal.ARMS: tr("exchanged arm electrodes"),
        Reversal.RIGHT_ARM_AND_LEG: tr("exchanged right arm and left leg"),
        Reversal.LEFT_ARM_AND_LEG: tr("exchanged left arm and left leg"),
    }


def bandwidth(record: Record) -> str:
    low, high = record.bandwidth.high_pass_hz, record.bandwidth.low_pass_hz
    if low and high:
        corners = f"{low:g}–{high:g} Hz"
    elif low or high:
        corners = tr("from {0:g} Hz").format(low) if low else tr("up to {0:g} Hz").format(high)
    else:
        corners = tr("bandwidth not stated")
    return ", ".join([corners, *record.bandwidth.other_filters])


def report_kind(report: Report, record: Record) -> str:
    if record.is_amendment(report):
        return tr("Amended")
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


def byline(report: Report, record: Record) -> str:
    parts = (report_kind(report, record), report.author, when(report.time) if report.time else None)
    return ", ".join(filter(None, parts))


def report_figures(report: Report) -> str:
    figures = []
    if report.heart_rate_bpm is not None:
        figures.append(tr("Rate {0:g} /min").format(report.heart_rate_bpm))
    if report.axis_deg is not None:
        figures.append(tr("Axis {0:g}°").format(report.axis_deg))
    return ", ".join([*figures, *(f"{m.label} {m.value:g} {m.unit}" for m in report.measurements)])


def verdict_name(verdict: Verdict) -> str:
    return {
        Verdict.CRITICAL: tr("Critical"),
        Verdict.ABNORMAL: tr("Abnormal"),
        Verdict.UNCLASSED: tr("Not classed"),
        Verdict.NORMAL: tr("Probably normal"),
    }[verdict]


def beat_class_names() -> dict[str, str]:
    return {
        "N": tr("normal"),
        "S": tr("supraventricular"),
        "V": tr("ventricular"),
        "F": tr("fusion"),
        "Q": tr("paced"),
    }


def beat_letter(aami_class: str) -> str:
    """Return the letter that stands for a class of beat on the trace. A paced beat is stored as Q."""
    return "P" if aami_class == "Q" else aami_class


def event_name(event: Event, *, is_accepted: bool = False) -> str:
    label = event.mark.label
    if event.kind is EventKind.UNREADABLE:
        faults = {
            UnreadableCause.MISSING: tr("missing"),
            UnreadableCause.FLAT: tr("flat"),
            UnreadableCause.SATURATED: tr("saturated"),
            UnreadableCause.NOISY: tr("noisy"),
            UnreadableCause.SPARSE: tr("too few samples"),
        }
        return tr("Not analysed: {0}").format(faults[UnreadableCause(label)])
    return {
        EventKind.ANNOTATION: label,
        EventKind.EPISODE: label,
        EventKind.BEAT: tr("QRS (accepted)") if is_accepted else tr("Detected QRS"),
        EventKind.AF: tr("AF (accepted)") if is_accepted else tr("Possible AF (unconfirmed)"),
        EventKind.PAUSE: tr("No beat detected"),
        EventKind.FIBRILLATION: tr("Possible VF (unconfirmed)"),
        EventKind.ALARM: tr("ALARM: {0}").format(label),
        EventKind.ACTIVITY: tr("Activity: {0}").format(label),
    }[event.kind]


def alarms(record: Record) -> str:
    causes = ", ".join(dict.fromkeys(alarm.cause for alarm in record.alarms))
    return causes and tr("ALARM: {0}").format(causes)


def allergies(record: Record) -> str:
    names = "; ".join(map(str, record.patient.allergies))
    return names and tr("Allergies: {0}").format(names)


def line_styles() -> tuple[str, ...]:
    """Of an exam, then of each that is laid over it."""
    return tr("Solid"), tr("Dashed"), tr("Dotted"), tr("Dash and dot")
