"""Small widgets that every screen uses. None of them takes a user's text for markup."""

import html
from collections.abc import Callable, Mapping
from typing import TypeVar

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QAction, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QPushButton,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from rhms.i18n import tr

T = TypeVar("T")
Box = TypeVar("Box", bound=QBoxLayout)

STRETCH = None
SEPARATOR = "  ·  "


def escaped(text: str) -> str:
    """For tooltips and text browsers, which read HTML."""
    return html.escape(text).replace("\n", "<br>")


def set_role(widget: QWidget, role: str) -> None:
    """Picks a rule of resources/window.qss."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        QApplication.sendEvent(widget, QEvent(QEvent.Type.StyleChange))  # Or it keeps its old padding.


class Label(QLabel):
    def __init__(self, text: str = "", role: str = "", *, wrap: bool = False) -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setWordWrap(wrap)

    def say(self, text: str, role: str | None = None) -> None:
        """Takes up no room while it has nothing to say."""
        self.setText(text)
        self.setVisible(bool(text))
        if role is not None:
            set_role(self, role)


class ElidedLabel(Label):
    """One line that gives way when space is short. Its tooltip has the whole text."""

    def setText(self, text: str) -> None:
        super().setText(" ".join(text.splitlines()))
        self.setToolTip(f"<p>{escaped(text)}</p>")

    def minimumSizeHint(self) -> QSize:
        return QSize(min(40, self.sizeHint().width()), super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        fits = self.fontMetrics().horizontalAdvance(self.text()) <= area.width()
        text = (
            self.text()
            if fits
            else self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, area.width())
        )
        with QPainter(self) as painter:
            self.drawFrame(painter)
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(area, self.alignment(), text)


def button(text: str, clicked: Callable[[], object], role: str = "") -> QPushButton:
    result = QPushButton(text)
    result.setProperty("role", role)
    result.setAutoDefault(False)
    result.clicked.connect(lambda: clicked())
    return result


def tool_button(action: QAction) -> QToolButton:
    result = QToolButton()
    result.setDefaultAction(action)
    result.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return result


def link(text: str, clicked: Callable[[], object], tip: str = "") -> QToolButton:
    """A button that looks like a link, and leaves the keyboard where it is."""
    result = QToolButton()
    result.setText(text)
    result.setToolTip(tip)
    result.setProperty("role", "link")
    result.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    result.setCursor(Qt.CursorShape.PointingHandCursor)
    result.clicked.connect(lambda: clicked())
    return result


def surface(layout: QLayout) -> QWidget:
    result = QWidget()
    result.setObjectName("surface")
    result.setLayout(layout)
    return result


def stretched(box: Box, index: int) -> Box:
    box.setStretch(index, 1)
    return box


def splitter(name: str, direction: Qt.Orientation, sizes: dict[QWidget, int], growing: int) -> QSplitter:
    """The main window remembers the sizes of each one that has a name."""
    result = QSplitter(direction, childrenCollapsible=False, handleWidth=1)
    result.setObjectName(name)
    for widget in sizes:
        result.addWidget(widget)
    result.setStretchFactor(growing, 1)
    result.setSizes(list(sizes.values()))
    return result


def row(*parts: QWidget | QLayout | None, margins: tuple[int, int] = (0, 0), spacing: int = 6) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts, margins, spacing)


def column(
    *parts: QWidget | QLayout | None, margins: tuple[int, int] = (0, 0), spacing: int = 6
) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, margins, spacing)


def _filled(
    box: Box, parts: tuple[QWidget | QLayout | None, ...], margins: tuple[int, int], spacing: int
) -> Box:
    box.setContentsMargins(*margins, *margins)
    box.setSpacing(spacing)
    for part in parts:
        if part is STRETCH:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part)
        else:
            box.addWidget(part)
    return box


class EmptyState(QWidget):
    """Says why there is nothing here, and what to do about it."""

    def __init__(self) -> None:
        super().__init__()
        self.title, self.advice = Label(role="heading", wrap=True), Label(role="faint", wrap=True)
        self.advice.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        for label in (self.title, self.advice):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
            label.setMinimumWidth(1)
        self._below = row(STRETCH, STRETCH)
        self.setLayout(column(STRETCH, self.title, self.advice, self._below, STRETCH, margins=(18, 18)))

    def add_button(self, text: str, clicked: Callable[[], object]) -> QPushButton:
        self._below.insertWidget(1, added := button(text, clicked))
        return added

    def say(self, title: str, advice: str) -> None:
        self.title.setText(title)
        self.advice.setText(advice)


def form(*rows: tuple[str, QWidget | QLayout]) -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for label, field in rows:
        layout.addRow(label if isinstance(field, QWidget) else label.replace("&", ""), field)
    return layout


def password_field() -> QLineEdit:
    return QLineEdit(echoMode=QLineEdit.EchoMode.Password)


def folder_row(field: QLineEdit) -> QHBoxLayout:
    def browse() -> None:
        if name := QFileDialog.getExistingDirectory(field, tr("Choose a folder"), field.text()):
            field.setText(name)

    field.setAccessibleName(tr("Folder"))
    return row(field, button(tr("Choose…"), browse))


def choice(options: Mapping[T, str], current: T | None = None) -> QComboBox:
    """Its `currentIndex` is the place in `options`."""
    box = QComboBox()
    box.addItems(list(options.values()))
    box.setCurrentIndex(next((place for place, option in enumerate(options) if option == current), 0))
    return box
