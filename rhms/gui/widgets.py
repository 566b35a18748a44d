"""Provides the small widgets and layouts that every screen uses. None reads a user's text as markup."""

import html
from collections.abc import Callable, Mapping
from typing import TypeVar

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QAction, QKeySequence, QPainter, QPaintEvent, QResizeEvent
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
    QSpinBox,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from rhms.i18n import tr

T = TypeVar("T")
BoxLayout = TypeVar("BoxLayout", bound=QBoxLayout)

STRETCH = None
"""Among the parts of a `row` or a `column`, this is an empty space that takes the spare room."""
SEPARATOR = "  ·  "
"""This stands between the items of a one-line list."""
NO_ROW = -1
"""This is Qt's number for no row of a list at all."""
WHEEL_NOTCH = 120
"""Qt reports one notch of a mouse wheel as this angle, in eighths of a degree."""

_MIN_ELIDED_WIDTH_PX = 40


# Text


def escape_html(text: str) -> str:
    """Return plain text as HTML, for tooltips and text browsers."""
    return html.escape(text).replace("\n", "<br>")


def plain_tooltip(text: str) -> str:
    """Return a tooltip that shows the text as it is. The paragraph tag makes Qt read the escapes as HTML."""
    return f"<p>{escape_html(text)}</p>"


def set_role(widget: QWidget, role: str) -> None:
    """Restyle a widget with the rule that `window.qss` has for a role, such as `heading` or `caution`."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        # Without this event, the widget would keep its old padding.
        QApplication.sendEvent(widget, QEvent(QEvent.Type.StyleChange))


class Label(QLabel):
    """Shows plain text in the style that a role picks."""

    def __init__(self, text: str = "", role: str = "", *, wrap: bool = False) -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setWordWrap(wrap)

    def show_text(self, text: str, role: str | None = None) -> None:
        """Show the text. With an empty text the label is hidden, and takes up no room."""
        self.setText(text)
        self.setVisible(bool(text))
        if role is not None:
            set_role(self, role)


class WholeLabel(Label):
    """Wraps its text, and claims the height for all of it. In a splitter, a plain label cannot."""

    def __init__(self) -> None:
        super().__init__(wrap=True)

    def show_text(self, text: str, role: str | None = None) -> None:
        super().show_text(text, role)
        self._claim_height()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._claim_height()

    def _claim_height(self) -> None:
        self.setMinimumHeight(0)  # Qt never answers with less than the present minimum.
        self.setMinimumHeight(max(self.heightForWidth(self.width()), 0))


class ElidedLabel(Label):
    """Shows one line, which ends in an ellipsis when space is short. Its tooltip has the whole text."""

    def setText(self, text: str) -> None:
        super().setText(" ".join(text.splitlines()))
        self.setToolTip(plain_tooltip(text))

    def minimumSizeHint(self) -> QSize:
        width_px = min(_MIN_ELIDED_WIDTH_PX, self.sizeHint().width())
        return QSize(width_px, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        metrics = self.fontMetrics()
        text = self.text()
        if metrics.horizontalAdvance(text) > area.width():
            text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, area.width())
        with QPainter(self) as painter:
            self.drawFrame(painter)
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(area, self.alignment(), text)


class EmptyState(QWidget):
    """Says why there is nothing to show, and what to do about it."""

    def __init__(self) -> None:
        super().__init__()
        self.title = Label(role="heading", wrap=True)
        self.advice = Label(role="faint", wrap=True)
        self.advice.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        for label in (self.title, self.advice):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
            label.setMinimumWidth(1)
        self._button_row = row(STRETCH, STRETCH)
        self.setLayout(column(STRETCH, self.title, self.advice, self._button_row, STRETCH, margins=(18, 18)))

    def add_button(self, text: str, on_click: Callable[[], object]) -> QPushButton:
        """Add a button below the advice, to the left of any that are there."""
        new_button = button(text, on_click)
        self._button_row.insertWidget(1, new_button)
        return new_button

    def show_message(self, title: str, advice: str) -> None:
        self.title.setText(title)
        self.advice.setText(advice)


# Buttons and fields


def button(text: str, on_click: Callable[[], object], role: str = "") -> QPushButton:
    """Return a push button that does not become its dialog's default when it has the focus."""
    widget = QPushButton(text)
    widget.setProperty("role", role)
    widget.setAutoDefault(False)
    widget.clicked.connect(lambda: on_click())  # The lambda drops Qt's `checked` argument.
    return widget


def tool_button(action: QAction) -> QToolButton:
    """Return a button for an action. A click on it leaves the keyboard focus where it is."""
    widget = QToolButton()
    widget.setDefaultAction(action)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return widget


def link_button(text: str, on_click: Callable[[], object], tooltip: str = "") -> QToolButton:
    """Return a button that looks like a link. A click on it leaves the keyboard focus where it is."""
    widget = QToolButton()
    widget.setText(text)
    widget.setToolTip(tooltip)
    widget.setProperty("role", "link")
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.setCursor(Qt.CursorShape.PointingHandCursor)
    widget.clicked.connect(lambda: on_click())  # The lambda drops Qt's `checked` argument.
    return widget


def combo_box(options: Mapping[T, str], current: T | None = None) -> QComboBox:
    """Return a drop-down list of the options' texts. Its `currentIndex` is a position in `options`."""
    values = list(options)
    box = QComboBox()
    box.addItems(list(options.values()))
    box.setCurrentIndex(values.index(current) if current in values else 0)
    return box


def spin_box(allowed: range, value: int, suffix: str = "", accessible_name: str = "") -> QSpinBox:
    box = QSpinBox(minimum=allowed[0], maximum=allowed[-1], suffix=suffix, value=value)
    box.setAccessibleName(accessible_name)
    return box


def password_field() -> QLineEdit:
    return QLineEdit(echoMode=QLineEdit.EchoMode.Password)


def folder_row(field: QLineEdit) -> QHBoxLayout:
    """Return the field with a button beside it that fills it in from a folder dialog."""

    def browse() -> None:
        if folder := QFileDialog.getExistingDirectory(field, tr("Choose a folder"), field.text()):
            field.setText(folder)

    field.setAccessibleName(tr("Folder"))
    return row(field, button(tr("Choose…"), browse))


# Layouts


def row(*parts: QWidget | QLayout | None, margins: tuple[int, int] = (0, 0), spacing: int = 6) -> QHBoxLayout:
    """Return a layout of the parts from left to right. `margins` are horizontal and vertical, in pixels."""
    return _fill_layout(QHBoxLayout(), parts, margins, spacing)


def column(
    *parts: QWidget | QLayout | None, margins: tuple[int, int] = (0, 0), spacing: int = 6
) -> QVBoxLayout:
    """Return a layout of the parts from top to bottom. `margins` are horizontal and vertical, in pixels."""
    return _fill_layout(QVBoxLayout(), parts, margins, spacing)


def _fill_layout(
    layout: BoxLayout, parts: tuple[QWidget | QLayout | None, ...], margins: tuple[int, int], spacing: int
) -> BoxLayout:
    horizontal_px, vertical_px = margins
    layout.setContentsMargins(horizontal_px, vertical_px, horizontal_px, vertical_px)
    layout.setSpacing(spacing)
    for part in parts:
        if part is STRETCH:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return layout


def with_stretch(layout: BoxLayout, index: int) -> BoxLayout:
    """Let the part at an index take the layout's spare room, and return the layout."""
    layout.setStretch(index, 1)
    return layout


def form(*rows: tuple[str, QWidget | QLayout]) -> QFormLayout:
    """Return a layout of labelled fields. An `&` in a label marks the key that goes to its field."""
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for label, field in rows:
        if isinstance(field, QWidget):
            layout.addRow(label, field)
        else:  # A layout cannot take the focus, so Qt would show the ampersand.
            layout.addRow(label.replace("&", ""), field)
    return layout


def surface_panel(layout: QLayout) -> QWidget:
    """Return a widget that holds the layout on the theme's `surface` colour."""
    widget = QWidget()
    widget.setObjectName("surface")
    widget.setLayout(layout)
    return widget


def splitter(
    name: str, direction: Qt.Orientation, sizes: dict[QWidget, int], growing_index: int
) -> QSplitter:
    """Return a splitter of the widgets in `sizes`, in which the growing one takes the spare room.

    The main window stores the sizes in window.ini under the splitter's name.
    """
    widget = QSplitter(direction, childrenCollapsible=False, handleWidth=1)
    widget.setObjectName(name)
    for part in sizes:
        widget.addWidget(part)
    widget.setStretchFactor(growing_index, 1)
    widget.setSizes(list(sizes.values()))
    return widget


def shortcut_text(action: QAction) -> str:
    """Return the action's first shortcut as this operating system writes it."""
    return action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
