"""Words the question that a rejected file puts to a person: does it belong with that other file?"""

from collections.abc import Iterable
from dataclasses import replace

from rhms.clinic.exams.matches import Match
from rhms.storage.rejected import Question, RejectedFolder, Rejection


def with_question(file: Rejection, matches: Iterable[Match]) -> Rejection:
    """Return the file with a reason that names what it may belong with, if any of the matches includes it."""
    own_matches = [match for match in matches if match.includes(file)]
    if not own_matches:
        return file
    earlier = file.question or Question()
    file_names = list(earlier.file_names)
    exam_ids = list(earlier.exam_ids)
    is_alarm = earlier.is_alarm
    for match in own_matches:
        if match.exam_id:
            exam_ids.append(match.exam_id)
        elif match.header and match.header.path == file.path:
            file_names += [part.file.name for part in match.parts]
            is_alarm = is_alarm or match.is_alarm
        else:
            file_names.append(match.header_name)
    question = Question(tuple(dict.fromkeys(file_names)), tuple(dict.fromkeys(exam_ids)), is_alarm)
    return replace(file, reason=_reason(question, own_matches), question=question)


def _reason(question: Question, matches: Iterable[Match]) -> str:
    partners = [f"“{name}”" for name in question.file_names]
    partners += [f"“{match.header_name}” of exam {match.exam_id}" for match in matches if match.exam_id]
    subject = "it holds an ALARM, and" if question.is_alarm else "it"
    return (
        f"{subject} may belong with {', '.join(partners)}, but they arrived apart and nothing in them shows"
        " that they are one patient's"
    )


class HeldAlarms:
    """Keeps reporting the rejected headers that would raise an alarm, and wait for a person to join them."""

    def __init__(self, rejected: RejectedFolder) -> None:
        self._rejected = rejected
        self._names: list[str] = []
        self._problems: list[str] = []

    def problems(self) -> list[str]:
        """Return a sentence for each. The reasons are read again only when the list of files changes."""
        try:
            names = self._rejected.names()
        except OSError:  # That must not stop the intake, and what was last known stands.
            return self._problems
        if names != self._names:
            self._problems = [
                f"ALARM in {file.name}, whose samples arrived apart from it. Join them under Rejected files."
                for file in self._rejected.all()
                if file.question and file.question.is_alarm
            ]
            self._names = names
        return self._problems
