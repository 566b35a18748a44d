"""Measurements and their changes in words, for the screen and the page."""

import operator
from collections.abc import Sequence

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.reading import comparison
from rhms.clinic.reading.comparison import Change, Figure, Figures
from rhms.clinic.reading.measuring import Quantity
from rhms.i18n import tr, when, whens
from rhms.paper.painter.captions import vital_name
from rhms.record import VitalKind


def figure_name(figure: Figure, formula: QtcFormula | None = None) -> str:
    if isinstance(figure, VitalKind):
        return vital_name(figure)
    if figure is Quantity.QTC and formula:
        return f"QTc ({formula})"
    return {Quantity.RATE: tr("Rate"), Quantity.AXIS: tr("Axis")}.get(figure, figure.value)


def amount(figure: Figure, value: float | None, *, unit: bool = True, signed: bool = False) -> str:
    if value is None:
        return "–"
    digits = 1 if figure in (VitalKind.TEMPERATURE, VitalKind.CO2) else 0
    number = f"{value:{'+' * (signed and value != 0)}z.{digits}f}".replace("-", "−")
    return f"{number}{' ' * (figure.unit != '°')}{figure.unit}" if unit else number


def titles(exams: Sequence[Figures], patient_key: str, separator: str) -> list[str]:
    """For the columns of `table`."""
    dates = [text.replace(", ", separator) for text in whens([exam.starts for exam in exams])]
    strangers = [separator + tr("OTHER") if exam.patient_key != patient_key else "" for exam in exams]
    return ["", *map(operator.add, dates, strangers), tr("Change")]


def table(exams: Sequence[Figures], formula: QtcFormula) -> list[list[str]]:
    """A row for each figure that any exam has: its name, its values from the oldest, and its change."""
    rows = []
    for figure in comparison.FIGURES:
        if any(figure in exam.values for exam in exams):
            change = comparison.change(figure, exams[0], exams[-1]) if len(exams) > 1 else None
            values = (amount(figure, exam.values.get(figure)) for exam in exams)
            rows.append(
                [
                    figure_name(figure, formula),
                    *values,
                    amount(figure, change.size if change else None, signed=True),
                ]
            )
    return rows


def sentence(before: Figures, after: Figures, formula: QtcFormula) -> str:
    """Only what was measured in both. Whether the waves look alike is for the physician to say."""
    notable, slight = comparison.headline_changes(before, after)

    def name(change: Change) -> str:
        words = figure_name(change.figure, formula)
        return words.lower() if change.figure in (Quantity.RATE, Quantity.AXIS) else words

    parts = [
        tr("{0} {1}, was {2}").format(name(c), amount(c.figure, c.after), amount(c.figure, c.before))
        for c in notable
    ]
    if comparison.has_regularity_changed(before, after):
        parts.insert(0, tr("RR is now irregular") if after.is_irregular else tr("RR is no longer irregular"))
    if slight:
        parts.append(tr("little change in {0}").format(", ".join(map(name, slight))))
    return (
        tr("Compared with the ECG of {0}: {1}.").format(when(before.starts), "; ".join(parts))
        if parts
        else ""
    )
