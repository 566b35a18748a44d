"""Makes the timers by which the window tells a hurried key from one that follows a pause."""

from PySide6.QtCore import QObject, QTimer

PAUSE_TIMER_NAME = "pause"
"""Tests find the timers by this name, and let a pause go by without waiting for it."""


def pause_timer(parent: QObject, pause_ms: int) -> QTimer:
    """Return a timer that runs once, for as long as the pause lasts."""
    timer = QTimer(parent, singleShot=True, interval=pause_ms)
    timer.setObjectName(PAUSE_TIMER_NAME)
    return timer
