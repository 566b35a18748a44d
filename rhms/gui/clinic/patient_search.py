"""Makes the widgets with which the clinic's dialogs find a patient. One of their exams stands for each."""

from PySide6.QtWidgets import QLineEdit

from rhms.gui.exam_text import entry_name
from rhms.gui.table import TableWidget
from rhms.i18n import tr
from rhms.paper.painter.captions import sex_name
from rhms.record import times
from rhms.storage.entries import CatalogueEntry


def patient_search_field() -> QLineEdit:
    return QLineEdit(placeholderText=tr("Find the patient by name or ID"), clearButtonEnabled=True)


def patient_table(accessible_name: str) -> TableWidget[CatalogueEntry]:
    titles = (tr("Name"), tr("ID"), tr("Date of birth"), tr("Sex"))
    return TableWidget[CatalogueEntry](accessible_name, titles, _cells)


def patient_title(entry: CatalogueEntry) -> str:
    """Return the patient's name, ID, date of birth and sex on one line, as far as they are known."""
    return ", ".join(cell for cell in _cells(entry) if cell)


def _cells(entry: CatalogueEntry) -> list[str | None]:
    birth_date = times.format_date(entry.birth_date) if entry.birth_date else None
    return [entry_name(entry), entry.patient_id, birth_date, sex_name(entry.sex) if entry.sex else None]
