"""Says what can become of a file that arrives, and the sentence that says so."""

from dataclasses import dataclass
from pathlib import Path

from rhms.clinic.exams.model import Exam
from rhms.clinic.ingest.completeness import Doubt
from rhms.storage.rejected import Rejection


@dataclass(frozen=True)
class ExamTaken:
    """The file is in the archive, as an exam or as a part of one."""

    source: Path
    exam: Exam
    is_new: bool
    linked_files: tuple[str, ...] = ()
    """These files beside it went into the exam too."""
    is_late_part: bool = False
    """This is true if the file was added to an exam that was in the archive already."""
    doubt: Doubt = Doubt.NONE
    """This says whether the sender may yet write into the file, or into one of its linked files."""


@dataclass(frozen=True)
class HeartRatesTaken:
    """The file was a wearable's message of heart rates, and is in the patient's trend."""

    source: Path
    is_new: bool


Outcome = ExamTaken | HeartRatesTaken | Rejection


def describe_outcome(outcome: Outcome) -> str:
    """Return what `rhms ingest` prints about a file."""
    if isinstance(outcome, Rejection):
        text = f"{outcome.name}: {outcome.reason}. It is kept in {outcome.path.parent}."
        return f"{text} `rhms ingest --retry` says how to join them." if outcome.question else text
    if isinstance(outcome, HeartRatesTaken):
        result = "added to the trend" if outcome.is_new else "known already"
        return f"{outcome.source.name}: heart rates, {result}."
    lines = [f"{outcome.source.name}: {_what_became_of(outcome)} {outcome.exam.key}."]
    if outcome.is_new:
        lines.extend(f"  {warning}" for warning in outcome.exam.record.warnings)
    return "\n".join(lines)


def _what_became_of(taken: ExamTaken) -> str:
    exam = taken.exam
    if taken.is_new:
        return "added to" if exam.record.segment_count > 1 else "archived as"
    if taken.is_late_part:
        return "added to"
    return "already in the archive as"
