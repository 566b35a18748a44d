"""Defines the light and dark themes, applies one to the application, and draws icons in its colours."""

from dataclasses import dataclass
from functools import cache
from string import Template

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication

from rhms.paper.painter.canvas import DARK_INK, LIGHT_INK, Ink
from rhms.resources import resource_path


@dataclass(frozen=True)
class Theme:
    """Holds the window's colours, each as `#rrggbb`."""

    ink: Ink
    """These are the colours of the ECG paper and of what is drawn on it."""
    window: str
    surface: str
    """This is the background of lists, fields and panels."""
    border: str
    text: str
    faint: str
    """This is for secondary text."""
    accent: str
    on_accent: str
    """This is for text on a background of the accent colour."""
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

_ICON_SIZES_PX = (16, 20, 24, 30, 32, 40, 48, 60)
_ICON_OPACITIES = {QIcon.Mode.Normal: 1.0, QIcon.Mode.Disabled: 0.3}

_current = LIGHT


def current() -> Theme:
    return _current


def apply_by_name(name: str) -> None:
    """Apply the theme named `light` or `dark`. Any other name follows the operating system."""
    if name in ("light", "dark"):
        is_dark = name == "dark"
    else:
        is_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    apply(DARK if is_dark else LIGHT)


def apply(theme: Theme) -> None:
    """Restyle the application. Widgets that paint themselves learn of it from Qt's palette-change event."""
    global _current
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    is_first_time = not application.styleSheet()
    if theme is _current and not is_first_time:
        return
    _current = theme
    palette = _palette(theme)
    if is_first_time:
        application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(_style_sheet(theme))


def _palette(theme: Theme) -> QPalette:
    role = QPalette.ColorRole
    colours_and_roles = (
        (theme.surface, (role.Base, role.AlternateBase, role.ToolTipBase)),
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText, role.HighlightedText)),
        (theme.faint, (role.PlaceholderText,)),
        (theme.selection, (role.Highlight,)),
        (theme.accent, (role.Link, role.Accent)),
        (theme.border, (role.Light, role.Midlight, role.Mid, role.Dark, role.Shadow)),
    )
    palette = QPalette(QColor(theme.surface), QColor(theme.window))
    for colour, colour_roles in colours_and_roles:
        for colour_role in colour_roles:
            palette.setColor(colour_role, QColor(colour))
    for text_role in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, text_role, QColor(theme.faint))
    return palette


def _style_sheet(theme: Theme) -> str:
    """Return `window.qss` with a colour in place of each `$name`."""
    colours = {
        "window": theme.window,
        "surface": theme.surface,
        "border": theme.border,
        "text": theme.text,
        "faint": theme.faint,
        "accent": theme.accent,
        "on_accent": theme.on_accent,
        "selection": theme.selection,
        "alarm": theme.alarm,
        "alarm_back": theme.alarm_back,
        "caution": theme.caution,
        "caution_back": theme.caution_back,
        "good": theme.good,
        "detected": theme.ink.detected,
        "measured": theme.ink.measured,
    }
    return Template(resource_path("window.qss").read_text(encoding="utf-8")).substitute(colours)


@cache
def icon(name: str, colour: str) -> QIcon:
    """Return an icon in a colour. It is drawn at several sizes, so that it is sharp at any screen density."""
    svg = resource_path(f"icons/{name}.svg").read_text(encoding="utf-8")
    renderer = QSvgRenderer(QByteArray(svg.replace("currentColor", colour).encode()))
    coloured_icon = QIcon()
    for size_px in _ICON_SIZES_PX:
        for mode, opacity in _ICON_OPACITIES.items():
            coloured_icon.addPixmap(_render_icon(renderer, size_px, opacity), mode)
    return coloured_icon


def _render_icon(renderer: QSvgRenderer, size_px: int, opacity: float) -> QPixmap:
    pixmap = QPixmap(size_px, size_px)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setOpacity(opacity)
        renderer.render(painter)
    return pixmap
