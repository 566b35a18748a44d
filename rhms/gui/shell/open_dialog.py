"""Defines the file dialog of File > Open."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from rhms.gui.preferences import Preferences
from rhms.i18n import tr

# These only fill the dialog's second filter. A file's format is recognised by its contents.
_COMMON_EXTENSIONS = ("scp", "xml", "b64", "dcm", "edf", "hea", "mwf", "ecg", "atc")


def ask_for_ecg_files(parent: QWidget, preferences: Preferences) -> list[Path]:
    """Return the files that the user chooses, and remember their folder for the next time."""
    patterns = " ".join(f"*.{extension} *.{extension.upper()}" for extension in _COMMON_EXTENSIONS)
    filters = f"{tr('All files')} (*);;{tr('ECG files')} ({patterns})"
    names, _ = QFileDialog.getOpenFileNames(
        parent, tr("Open ECG files"), preferences.read_text("folder"), filters
    )
    paths = [Path(name) for name in names]
    if paths:
        preferences.write("folder", paths[0].parent)
    return paths
