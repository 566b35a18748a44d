"""Colours and icons."""

from dataclasses import asdict, dataclass
from functools import cache
from itertools import product
from string import Template

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication

from rhms.paper.painter.canvas import DARK_INK, LIGHT_INK, Ink
from rhms.resources import resource_path


@dataclass(frozen=True)
class Theme:
    ink: Ink
    window: str
    surface: str
    border: str
    text: str
    faint: str
    accent: str
    on_accent: str
    selection: str
    alarm: str
    alarm_back: str
    caution: str
    caution_back: str
    good: str


LIGHT = Theme(
    LIGHT_INK,
    window="#f2f4f7",
    surface="#ffffff",
    border="#d3d8e0",
    text="#1b2029",
    faint="#5d6673",
    accent="#1159b8",
    on_accent="#ffffff",
    selection="#dce9fb",
    alarm="#b3261e",
    alarm_back="#fde7e5",
    caution="#8a5200",
    caution_back="#fff3da",
    good="#1c6e3d",
)
DARK = Theme(
    DARK_INK,
    window="#1e2229",
    surface="#272c35",
    border="#3c434f",
    text="#e2e7ee",
    faint="#9fa9b7",
    accent="#78b4ff",
    on_accent="#0c1a2e",
    selection="#2d4261",
    alarm="#ff8f85",
    alarm_back="#4a2422",
    caution="#f0b44c",
    caution_back="#42351b",
    good="#6fd397",
)

_OPACITIES = {QIcon.Mode.Normal: 1.0, QIcon.Mode.Disabled: 0.3}
_current = LIGHT


def current() -> Theme:
    return _current


def choose(name: str) -> None:
    """`light`, `dark`, or anything else for the system's choice."""
    is_dark = name == "dark" or (
        name != "light" and QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    )
    apply(DARK if is_dark else LIGHT)


def apply(theme: Theme) -> None:
    """Widgets that paint themselves learn of it through Qt's palette-change event."""
    global _current
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if theme is _current and application.styleSheet():
        return
    _current = theme
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.surface), QColor(theme.window))
    for colour, roles in (
        (theme.surface, (role.Base, role.AlternateBase, role.ToolTipBase)),
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText, role.HighlightedText)),
        (theme.faint, (role.PlaceholderText,)),
        (theme.selection, (role.Highlight,)),
        (theme.accent, (role.Link, role.Accent)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.Light, role.Midlight, role.Mid, role.Dark, role.Shadow):
        palette.setColor(each, QColor(theme.border))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.faint))
    if not application.styleSheet():
        application.setStyle("Fusion")
    application.setPalette(palette)
    sheet = Template(resource_path("window.qss").read_text(encoding="utf-8"))
    application.setStyleSheet(sheet.substitute(asdict(theme.ink) | asdict(theme)))


@cache
def icon(name: str, colour: str) -> QIcon:
    """Drawn at several sizes, so that it is sharp at any screen density."""
    drawing = resource_path(f"icons/{name}.svg").read_text(encoding="utf-8").replace("currentColor", colour)
    renderer = QSvgRenderer(QByteArray(drawing.encode()))
    result = QIcon()
    for size, (mode, opacity) in product((16, 20, 24, 30, 32, 40, 48, 60), _OPACITIES.items()):
        pixmap = QPixmap(size, size)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            painter.setOpacity(opacity)
            renderer.render(painter)
        result.addPixmap(pixmap, mode)
    return result
