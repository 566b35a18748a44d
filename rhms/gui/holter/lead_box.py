"""Provides the drop-down list in which a Holter page's lead is chosen."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox

from rhms.i18n import tr
from rhms.paper.layouts import reading_order
from rhms.record import Record

_DEFAULT_LEAD = "II"


class LeadBox(QComboBox):
    """Lists a record's leads in reading order."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName(tr("Lead"))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def show_leads_of(self, record: Record) -> None:
        """List the record's leads. The reader's choice is kept as long as the leads stay the same."""
        leads = reading_order(record.lead_names)
        listed_leads = [self.itemText(index) for index in range(self.count())]
        if leads != listed_leads:
            self.clear()
            self.addItems(leads)
            self.setCurrentIndex(leads.index(_DEFAULT_LEAD) if _DEFAULT_LEAD in leads else 0)
