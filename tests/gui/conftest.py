import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

from tests.support.user import User


@pytest.fixture
def user(qtbot, station, tmp_path):
    """With settings of their own. A window left open fails the test."""
    user = User(qtbot, station, tmp_path / "window.ini")
    yield user
    user.quit()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert [widget for widget in QApplication.topLevelWidgets() if widget.isVisible()] == []
