"""How an exam's state is put to the user."""

from rhms.paper.painter.language import tr
from rhms.storage.catalogue import Entry, ExamStatus


def status_text(status: ExamStatus) -> str:
    return {
        ExamStatus.UNREAD: tr("Unconfirmed"),
        ExamStatus.PRELIMINARY: tr("Preliminary"),
        ExamStatus.CONFIRMED: tr("Confirmed"),
        ExamStatus.AMENDED: tr("Amended"),
        ExamStatus.READ: tr("Read, no report"),
    }[status]


def entry_name(entry: Entry) -> str:
    """With neither a name nor an ID, only the file tells one exam from another."""
    unknown = tr("Name unknown") if entry.patient_id else tr("File “{0}”").format(entry.path.stem)
    return " ".join((entry.patient_name or unknown).split())
