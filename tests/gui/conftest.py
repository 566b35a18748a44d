"""The fixture through which every test of the window acts."""

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

from tests.support.user import User


@pytest.fixture
def user(qtbot, station, tmp_path):
    """Give the test a user with settings of their own. A window left open fails the test."""
    user = User(qtbot, station, tmp_path / "window.ini")
    yield user
    user.quit()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    open_windows = [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()]
    assert open_windows == []
