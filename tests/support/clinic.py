"""Gives tests a clinic with users, a look at its audit log, and a clock that they move."""

from dataclasses import replace

from rhms.clinic.session import Session, without_sign_in
from rhms.storage.register import Role, User

PASSWORD = "correct horse"
CARDIOLOGY = 1
PULMONOLOGY = 3
USERS = (
    User("admin", "Ada Admin", roles=(Role.ADMINISTRATOR,)),
    User("ann", "Dr Ann", roles=(Role.PHYSICIAN,), specialty=CARDIOLOGY),
    User("bob", "Dr Bob", roles=(Role.PHYSICIAN,), specialty=PULMONOLOGY),
    User("tess", "Tess Tech", roles=(Role.TECHNICIAN,), specialty=CARDIOLOGY),
)


def add_staff(station):
    """Add the `USERS` to the clinic, and return a session for each of them, by login.

    Each has the password as if they had chosen it themselves.
    """
    sessions = {}
    for user in USERS:
        admin = sessions.get("admin") or without_sign_in(station)
        saved_user = admin.users.save(user, PASSWORD, is_new=True)
        saved_user = replace(saved_user, must_change_password=False)
        station.register.users.put(saved_user)
        sessions[user.login] = Session(station, saved_user)
    return sessions


def audit_entries(station, *actions):
    """Return the audit log's entries for these actions, oldest first."""
    return [entry for entry in station.audit_log.all() if entry.action in actions]


class ManualClock:
    """Replaces the clock that all stations share, which is the database's."""

    def __init__(self, station, monkeypatch):
        self.now = station.register.now()
        monkeypatch.setattr(type(station.register.database), "now", lambda _: self.now)

    def advance(self, seconds):
        self.now += seconds
