"""How an exam's state is put to the user."""

from rhms.clinic.exams.model import Exam
from rhms.i18n import tr
from rhms.paper.painter import captions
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
    """With neither a name nor an ID, only the file tells one exam from another."""
    if entry.is_withheld:
        return tr("Restricted exam")
    unknown = tr("Name unknown") if entry.patient_id else tr("File “{0}”").format(entry.path.stem)
    if entry.phone_key and not entry.patient_id:
        unknown = tr("Phone …{0}").format(entry.phone_key)
    return " ".join((entry.patient_name or unknown).split())


def exam_title(exam: Exam) -> str:
    return ", ".join([captions.patient_name(exam.record), *captions.patient_facts(exam.record)])


def doubt_text(doubt: IdentityProblem) -> str:
    return {
        IdentityProblem.CONFLICT: tr("Another patient has the same ID"),
        IdentityProblem.UNIDENTIFIED: tr("The file does not say whose exam this is"),
    }[doubt]


def reasons(alert: ClinicAlarm) -> str:
    return "; ".join(
        cause.reason + (f" (×{cause.count})" if cause.count > 1 else "") for cause in alert.causes
    )
