"""Defines how every screen names an exam, its status, its identity problem and its alarms."""

from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.causes import reason_in_words
from rhms.i18n import tr
from rhms.paper.painter import captions
from rhms.record.placeholders import is_placeholder
from rhms.storage.entries import CatalogueEntry, ExamStatus, IdentityProblem
from rhms.storage.register import ClinicAlarm


def status_text(status: ExamStatus) -> str:
    return {
        ExamStatus.UNREAD: tr("Unconfirmed"),
        ExamStatus.PRELIMINARY: tr("Preliminary"),
        ExamStatus.CONFIRMED: tr("Confirmed"),
        ExamStatus.AMENDED: tr("Amended"),
        ExamStatus.READ: tr("Read, no report"),
    }[status]


def entry_name(entry: CatalogueEntry) -> str:
    """Return the patient's name on one line, or the best thing to show in its place."""
    if entry.is_redacted:
        return tr("Restricted exam")
    if entry.patient_name:
        name = entry.patient_name
    elif entry.patient_id:
        name = tr("Name unknown")
    elif entry.phone_key:
        name = tr("Phone …{0}").format(entry.phone_key)
    else:
        # With neither a name nor an ID, only the file tells one exam from another.
        name = tr("File “{0}”").format(entry.path.stem)
    return " ".join(name.split())


def exam_title(exam: Exam) -> str:
    """Return the patient's name and main facts, as the heading of a dialog about them."""
    return ", ".join([captions.patient_name(exam.record), *captions.patient_facts(exam.record)])


def identity_problem_text(exam: Exam) -> str:
    """Return why a person has to decide whose exam this is, or an empty text if nobody has to."""
    if exam.identity_problem is None or exam.is_identity_resolved:
        return ""
    if exam.identity_problem is IdentityProblem.UNIDENTIFIED:
        return tr("The file does not say whose exam this is")
    if is_placeholder(exam.record.patient.id):
        return tr("Another patient has this name and birth date")
    return tr("Another patient has the same ID")


def alarm_causes_text(alarm: ClinicAlarm) -> str:
    """Return the causes of an alarm on one line, each with its count if it occurred more than once."""
    texts = []
    for cause in alarm.causes:
        text = reason_in_words(cause)
        if cause.count > 1:
            text += f" (×{cause.count})"
        texts.append(text)
    return "; ".join(texts)
