"""Keeps track of the windows that are open in the clinic, who is signed in at each, and what they read."""

import secrets

from rhms.storage import clock
from rhms.storage.register import OpenWindow, Register

_HEARTBEAT_S = 5.0
_CLOSED_AFTER_S = 20.0
_FORGOTTEN_AFTER_S = 30 * 24 * 3600


def open_windows(register: Register) -> list[OpenWindow]:
    """Return the windows with a recent heartbeat. One that has crashed soon counts as closed."""
    windows = register.open_windows.all()
    now = register.now()
    return [window for window in windows if not clock.has_waited(window.last_seen_at, now, _CLOSED_AFTER_S)]


def station_names(register: Register) -> list[str]:
    """Return the stations that had a window open in the last month."""
    return sorted({window.station for window in register.open_windows.all()})


class Presence:
    """Tells the other stations that this window is open."""

    def __init__(self, register: Register, station_name: str) -> None:
        self._register = register
        self._station_name = station_name
        self._window_id = secrets.token_hex(8)
        self._last_stored: OpenWindow | None = None

    def heartbeat(self, login: str | None, exam_id: str | None) -> None:
        """Store who is here and what they have open, if that has changed or was last stored a while ago."""
        window = OpenWindow(self._window_id, self._station_name, login, exam_id, self._register.now())
        last = self._last_stored
        if last == window and abs(window.last_seen_at - last.last_seen_at) < _HEARTBEAT_S:
            return
        with self._register.transaction():
            if last is None:
                self._remove_old_windows(window.last_seen_at)
            self._register.open_windows.put(window)
        self._last_stored = window

    def _remove_old_windows(self, now: float) -> None:
        """Another station's last window stays for a month, so that `station_names` still lists it."""
        for window in self._register.open_windows.all():
            max_age_s = _CLOSED_AFTER_S if window.station == self._station_name else _FORGOTTEN_AFTER_S
            if clock.has_waited(window.last_seen_at, now, max_age_s):
                self._register.open_windows.remove(window.window_id)
