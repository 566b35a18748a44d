"""Writes the captions that go with a trace, for the screen and for print."""

from rhms.analysis.interpretation import Classification
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.clinic.reading.bandwidth import is_diagnostic
from rhms.clinic.reading.events import Event, EventKind
from rhms.clinic.reading.measuring import OWN_FIGURE_NAMES, Quantity
from rhms.i18n import date_time_text, display_unit, tr
from rhms.paper.display_record import DisplayRecord
from rhms.paper.settings import PaperSettings
from rhms.record import Disowned, Record, Report, ReportStatus, Sex, VitalKind, times
from rhms.record.reversal import Reversal


def patient_name(record: Record) -> str:
    name = record.patient.name or tr("Name unknown")
    return " ".join(name.split())


def patient_id(record: Record) -> str:
    return tr("ID {0}").format(record.patient.id) if record.patient.id else tr("no ID")


def sex_name(sex: Sex | None) -> str:
    return {Sex.MALE: tr("male"), Sex.FEMALE: tr("female"), None: tr("sex unknown")}[sex]


def patient_facts(record: Record) -> list[str]:
    """Return the patient's ID, age and sex, and the date of birth if it is known."""
    patient = record.patient
    age = str(record.age) if record.age else tr("age unknown")
    facts = [patient_id(record), age, sex_name(patient.sex)]
    if patient.birth_date:
        facts.append(tr("born {0}").format(times.format_date(patient.birth_date)))
    return facts


def paper_facts(display: DisplayRecord) -> list[str]:
    """Return the speed, the gain, the bandwidth, and whatever else is needed to read the trace rightly."""
    settings = display.settings
    record = display.record
    facts = [f"{settings.speed_mm_s:g} mm/s", f"{settings.gain_mm_mv:g} mm/mV", bandwidth_text(record)]
    if not settings.filters:
        facts.append(tr("no display filter"))
    if display.drawn_median_beat:
        is_from_device = display.drawn_median_beat is record.median_beat
        facts.append(tr("device's median beat") if is_from_device else tr("RHMS's median beat"))
    elif display.requested_settings.layout.is_median:
        facts.append(tr("no median beat"))
    if settings.cabrera:
        facts.append(tr("Cabrera order"))
    if record.signal.derived:
        facts.append(tr("* derived from I and II"))
    return facts


def trace_warnings(display: DisplayRecord) -> list[str]:
    """Return how the drawn trace differs from the recorded one. These warnings are shown in bold."""
    warnings = [
        lossy_compression_warning(display.record),
        _reversal_warning(display),
        _filter_warning(display.settings),
    ]
    return [warning for warning in warnings if warning]


def _reversal_warning(display: DisplayRecord) -> str:
    if display.reversal is Reversal.NONE:
        return ""
    reversal_name = reversal_names()[display.reversal]
    return tr("CORRECTED for {0}").format(reversal_name)


def _filter_warning(settings: PaperSettings) -> str:
    filters = []
    if settings.baseline_hz:
        filters.append(tr("baseline {0:g} Hz").format(settings.baseline_hz))
    if settings.mains_hz:
        filters.append(tr("mains {0:g} Hz").format(settings.mains_hz))
    if settings.low_pass_hz:
        filters.append(tr("low-pass {0:g} Hz").format(settings.low_pass_hz))
    if not filters:
        return ""
    if is_diagnostic(settings.low_pass_hz):
        return tr("Filtered: {0}").format(", ".join(filters))
    return tr("Filtered: {0} (not diagnostic)").format(", ".join(filters))


def lossy_compression_warning(record: Record) -> str:
    """Return a warning if the record was compressed with loss, and otherwise an empty text."""
    if not record.max_error_uv:
        return ""
    return tr("REDUCED: samples may err by up to {0:g} µV").format(record.max_error_uv)


def reversal_names() -> dict[Reversal, str]:
    return {
        Reversal.NONE: tr("as recorded"),
        Reversal.ARMS: tr("exchanged arm electrodes"),
        Reversal.RIGHT_ARM_AND_LEG: tr("exchanged right arm and left leg"),
        Reversal.LEFT_ARM_AND_LEG: tr("exchanged left arm and left leg"),
    }


def bandwidth_text(record: Record) -> str:
    """Return the band of frequencies that the recorder kept, followed by its other filters."""
    from_hz = record.bandwidth.high_pass_hz
    to_hz = record.bandwidth.low_pass_hz
    if from_hz and to_hz:
        band = f"{from_hz:g}–{to_hz:g} Hz"
    elif from_hz:
        band = tr("from {0:g} Hz").format(from_hz)
    elif to_hz:
        band = tr("up to {0:g} Hz").format(to_hz)
    else:
        band = tr("bandwidth not stated")
    return ", ".join([band, *record.bandwidth.other_filters])


def _report_status_name(report: Report, record: Record) -> str:
    if report.disowned is Disowned.OTHER_PATIENT:
        return tr("No longer valid: signed before the exam was moved to this patient")
    if report.disowned is Disowned.OUTSIDE:
        return tr("Outside report, not signed in this clinic")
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


def report_byline(report: Report, record: Record) -> str:
    """Return a report's status, author and time, as far as they are known."""
    parts = [_report_status_name(report, record)]
    if report.author:
        parts.append(report.author)
    if report.time:
        parts.append(date_time_text(report.time))
    return ", ".join(parts)


def amendment_reason(report: Report) -> str:
    """Return why a report replaced a confirmed one, or an empty text if it does not say."""
    return tr("Reason: {0}").format(report.amendment_reason) if report.amendment_reason else ""


def report_figures(report: Report, *, only_own: bool = False) -> str:
    """Return the rate, the axis and the measurements that were saved with a report, as one line.

    A rate or an axis that was only filled in for the author is left out. With `only_own`, so is one of
    which the file does not say who gave it.
    """
    figure_names = report.own_figures
    if figure_names is None:
        figure_names = () if only_own else tuple(OWN_FIGURE_NAMES.values())
    figures = []
    if report.heart_rate_bpm is not None and OWN_FIGURE_NAMES[Quantity.RATE] in figure_names:
        figures.append(tr("Rate {0:g} bpm").format(report.heart_rate_bpm))
    if report.axis_deg is not None and OWN_FIGURE_NAMES[Quantity.AXIS] in figure_names:
        figures.append(tr("Axis {0:g}°").format(report.axis_deg))
    for measurement in report.measurements:
        unit = display_unit(measurement.unit, measurement.label)
        figures.append(f"{measurement.label} {measurement.value:g} {unit}")
    return ", ".join(figures)


def classification_name(classification: Classification) -> str:
    return {
        Classification.CRITICAL: tr("Critical"),
        Classification.ABNORMAL: tr("Abnormal"),
        Classification.UNCLASSIFIED: tr("Unclassified"),
        Classification.NORMAL: tr("Probably normal"),
    }[classification]


def beat_class_names() -> dict[str, str]:
    return {
        "N": tr("normal"),
        "S": tr("PAC"),
        "V": tr("PVC"),
        "F": tr("fusion"),
        "Q": tr("paced"),
    }


def beat_letter(aami_class: str) -> str:
    """Return the letter that stands for a class of beat on the trace. A paced beat is stored as Q."""
    return "P" if aami_class == "Q" else aami_class


def event_name(event: Event, *, is_accepted: bool = False) -> str:
    label = event.annotation.label
    if event.kind is EventKind.UNREADABLE:
        cause_names = {
            UnreadableCause.MISSING: tr("missing"),
            UnreadableCause.FLAT: tr("flat"),
            UnreadableCause.SATURATED: tr("saturated"),
            UnreadableCause.NOISY: tr("noisy"),
            UnreadableCause.SPARSE: tr("too few samples"),
        }
        return tr("Not analysed: {0}").format(cause_names[UnreadableCause(label)])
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


def alarms_text(record: Record) -> str:
    """Return the causes of the sender's alarms, or an empty text if there are none."""
    causes = ", ".join(dict.fromkeys(alarm.cause for alarm in record.alarms))
    return tr("ALARM: {0}").format(causes) if causes else ""


def allergies_text(record: Record) -> str:
    """Return the patient's allergies, or an empty text if none is recorded."""
    names = "; ".join(map(str, record.patient.allergies))
    return tr("Allergies: {0}").format(names) if names else ""


def line_styles() -> tuple[str, ...]:
    """Return the name of an exam's line style, followed by those of the exams that are laid over it."""
    return tr("Solid"), tr("Dashed"), tr("Dotted"), tr("Dash and dot")
