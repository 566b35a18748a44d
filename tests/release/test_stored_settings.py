"""The settings that the release left on a user's computer still apply."""

import shutil

import platformdirs
import pytest
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QComboBox, QLineEdit, QSplitter

from tests.release import internals
from tests.release.clinic import succeed
from tests.support.user import User


@pytest.fixture
def settings(release):
    """The user's settings folder, as the release left it."""
    return shutil.copytree(release / "settings", platformdirs.user_config_path("rhms"), dirs_exist_ok=True)


@pytest.fixture
def user(qtbot, settings, arrivals):
    """Someone at the window, with one exam open, in a storage folder where sign-in was declined."""
    home = settings / "home-without-users"
    (home / "inbox").mkdir()
    shutil.copy(arrivals / "twelve-leads.scp", home / "inbox")
    succeed("ingest", "--once", "--home", home)
    user = User(qtbot, internals.open_station(home), settings / "window.ini")
    user.start(author=None)
    yield user
    user.quit()


def texts_in(widget):
    """Return what the widget's text fields and drop-down lists show."""
    fields = [field.text() for field in widget.findChildren(QLineEdit)]
    lists = [box.currentText() for box in widget.findChildren(QComboBox)]
    return fields + lists


def texts_in_dialog(user, action_name):
    user.window.findChild(QAction, action_name).trigger()
    user.wait(QApplication.activeModalWidget)
    dialog = QApplication.activeModalWidget()
    texts = texts_in(dialog)
    dialog.reject()
    user.wait(lambda: QApplication.activeModalWidget() is None)
    return texts


@pytest.mark.usefixtures("settings")
def test_the_stations_folder_and_name_are_kept():
    assert internals.station_settings() == {"home": "/tmp/example/clinic", "station": "front-desk"}


def test_the_paper_settings_are_kept(settings):
    assert internals.paper_settings(settings / "window.ini") == {
        "layout": "6x2",
        "speed_mm_s": 50,
        "gain_mm_mv": 20,
        "chosen_leads": ("I", "V2"),
        "cabrera": True,
        "baseline_hz": 0.5,
        "mains_hz": 60,
        "low_pass_hz": 40,
        "plethysmogram": True,
    }


def test_the_screens_calibration_is_kept(qapp, settings):
    if qapp.platformName() != "offscreen":
        pytest.skip("the calibration is that of Qt's offscreen display")
    assert internals.screen_calibration(settings / "window.ini", qapp.primaryScreen()) == 4.25


def test_the_window_and_its_dialogs_start_as_they_were_left(user):
    # Each differs from its default. Actions and splitters are named after their keys in window.ini.
    expected = {
        "true_size": True,
        "overlay/annotations": False,
        "overlay/qrs": False,
        "overlay/af": False,
        "overlay/heart_rate": False,
        "previous": False,
        "worklist": False,
        "arrangement:side-by-side": True,
        "theme:dark": True,
        "formula:Bazett": True,
    }
    assert {name: user.window.findChild(QAction, name).isChecked() for name in expected} == expected
    splitters = {splitter.objectName() for splitter in user.window.findChildren(QSplitter)}
    assert splitters >= {"whole", "reading", "review", "side"}
    assert "Dr Typed Dummy" in texts_in(user.window)
    assert "/srv/exports" in texts_in_dialog(user, "export")
    assert "/srv/backups" in texts_in_dialog(user, "maintenance")
    assert "Letter" in texts_in_dialog(user, "print")
