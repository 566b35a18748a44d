"""Decides which two of the compared exams a sentence for the report may be about."""

from collections.abc import Sequence

from rhms.clinic.reading.comparison import ExamFigures


def pair_for_sentence(
    exams: Sequence[ExamFigures], current_index: int, *, has_other_patients: bool
) -> tuple[ExamFigures, ExamFigures] | None:
    """Return the exam just before the current one and the current one, or None if no sentence is safe.

    `exams` are oldest first. Both need a date, or their order is unknown. Nothing is drafted while another
    patient's exam is among them.
    """
    if current_index == 0 or has_other_patients:
        return None
    earlier = exams[current_index - 1]
    current = exams[current_index]
    if earlier.start_time is None or current.start_time is None:
        return None
    return earlier, current
