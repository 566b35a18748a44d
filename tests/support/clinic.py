"""A clinic with users, and a clock that a test moves."""

from rhms.clinic.session import Session, without_sign_in
from rhms.storage.register import Role, User

PASSWORD = "correct horse"
CARDIOLOGY, PULMONOLOGY = 1, 3
USERS = (
    User("admin", "Ada Admin", roles=(Role.ADMINISTRATOR,)),
    User("ann", "Dr Ann", roles=(Role.PHYSICIAN,), specialty=CARDIOLOGY),
    User("bob", "Dr Bob", roles=(Role.PHYSICIAN,), specialty=PULMONOLOGY),
    User("tess", "Tess Tech", roles=(Role.TECHNICIAN,), specialty=CARDIOLOGY),
)


def staff(station):
    """A session for each user, by login."""
    sessions = {}
    for user in USERS:
        by = sessions.get("admin") or without_sign_in(station)
        sessions[user.login] = Session(station, by.users.save(user, PASSWORD, is_new=True))
    return sessions


def logged(station, *actions):
    return [entry for entry in station.audit_log.all() if entry.action in actions]


class Clock:
    def __init__(self, station, monkeypatch):
        self.now = station.register.now()
        monkeypatch.setattr(type(station.register.database), "now", lambda _: self.now)

    def advance(self, seconds):
        self.now += seconds
