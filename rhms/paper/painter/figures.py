"""Puts measurements and their changes into words, for the screen and for print."""

from collections.abc import Sequence

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.reading import comparison
from rhms.clinic.reading.comparison import ExamFigures, Figure
from rhms.clinic.reading.measuring import Quantity
from rhms.i18n import date_time_text, display_unit, distinct_date_time_texts, tr
from rhms.paper.painter.captions import vital_name
from rhms.record import VitalKind


def figure_name(figure: Figure, formula: QtcFormula | None = None) -> str:
    if isinstance(figure, VitalKind):
        return vital_name(figure)
    if figure is Quantity.QTC and formula:
        return f"QTc ({formula})"
    short_names = {Quantity.RATE: tr("Rate"), Quantity.AXIS: tr("Axis")}
    return short_names.get(figure, figure.value)


def value_text(figure: Figure, value: float | None, *, unit: bool = True, signed: bool = False) -> str:
    """Return a value as text, or a dash if it is unknown. With `signed`, a value above zero has a plus."""
    if value is None:
        return "–"
    sign_option = "+" if signed and value != 0 else ""
    decimals = comparison.decimal_places(figure)
    number = f"{value:{sign_option}z.{decimals}f}".replace("-", "−")
    if not unit:
        return number
    if figure.unit == "°":
        return f"{number}°"
    return f"{number} {display_unit(figure.unit)}"


def comparison_titles(exams: Sequence[ExamFigures], patient_key: str, separator: str) -> list[str]:
    """Return the column titles of the comparison table. An exam of another patient is marked as such."""
    dates = distinct_date_time_texts([exam.start_time for exam in exams])
    exam_titles = []
    for exam, date in zip(exams, dates, strict=True):
        title = date.replace(", ", separator)
        if exam.patient_key != patient_key:
            title += separator + tr("OTHER")
        if exam.is_reversal_corrected:
            title += separator + tr("corrected")
        exam_titles.append(title)
    return ["", *exam_titles, tr("Change")]


def comparison_rows(exams: Sequence[ExamFigures], formula: QtcFormula) -> list[list[str]]:
    """Return a row for each known figure: its name, its values, oldest first, and its change."""
    rows = []
    for figure in comparison.COMPARED_FIGURES:
        if not any(figure in exam.values for exam in exams):
            continue
        values = [value_text(figure, exam.values.get(figure)) for exam in exams]
        change = comparison.change_in(figure, exams[0], exams[-1]) if len(exams) > 1 else None
        difference = change.difference if change else None
        rows.append([figure_name(figure, formula), *values, value_text(figure, difference, signed=True)])
    return rows


def comparison_sentence(before: ExamFigures, after: ExamFigures, formula: QtcFormula) -> str:
    """Return a sentence that compares what was measured in both exams, or an empty text if nothing was.

    Whether the waves look alike is for the physician to say.
    """
    notable_changes, slight_changes = comparison.headline_changes(before, after)
    clauses = []
    if comparison.has_regularity_changed(before, after):
        clauses.append(tr("RR is now irregular") if after.is_irregular else tr("RR is no longer irregular"))
    for change in notable_changes:
        name = _name_in_sentence(change.figure, formula)
        new_value = value_text(change.figure, change.after)
        old_value = value_text(change.figure, change.before)
        clauses.append(tr("{0} {1}, was {2}").format(name, new_value, old_value))
    if slight_changes:
        names = [_name_in_sentence(change.figure, formula) for change in slight_changes]
        clauses.append(tr("little change in {0}").format(", ".join(names)))
    if not clauses:
        return ""
    if before.is_reversal_corrected:
        clauses.append(tr("the earlier ECG is corrected for a lead reversal"))
    if after.is_reversal_corrected:
        clauses.append(tr("this ECG is corrected for a lead reversal"))
    return tr("Compared with the ECG of {0}: {1}.").format(
        date_time_text(before.start_time), "; ".join(clauses)
    )


def _name_in_sentence(figure: Figure, formula: QtcFormula) -> str:
    """Return a figure's name for the middle of a sentence, where only abbreviations keep their capitals."""
    name = figure_name(figure, formula)
    return name.lower() if figure in (Quantity.RATE, Quantity.AXIS) else name
