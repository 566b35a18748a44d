"""Shows the About box, which gives the version and says that RHMS is not a certified medical device."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from rhms.i18n import tr
from rhms.version import VERSION

_ICON_SIZE_PX = 48


def show_about(parent: QWidget) -> None:
    box = QMessageBox(parent)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setWindowTitle(tr("About RHMS"))
    box.setIconPixmap(parent.windowIcon().pixmap(_ICON_SIZE_PX))
    box.setText(tr("RHMS {0}, a remote health monitoring station").format(VERSION))
    box.setInformativeText(
        tr(
            "RHMS is decision support, not a certified medical device. "
            "Its findings are unconfirmed until a physician confirms them."
        )
    )
    box.open()
