"""Signs a user in, and wires together the services through which they work."""

from rhms.clinic.maintenance.rebuild import CatalogueRebuilder
from rhms.clinic.services.administration import AdministrationService
from rhms.clinic.services.alarms import AlarmService
from rhms.clinic.services.audit import AuditService
from rhms.clinic.services.care import CareService
from rhms.clinic.services.daily_heart_rate import DailyHeartRateService
from rhms.clinic.services.drafts import DraftService
from rhms.clinic.services.exams import ExamService
from rhms.clinic.services.handovers import HandoverService
from rhms.clinic.services.incidents import IncidentService
from rhms.clinic.services.past_patients import PastPatients
from rhms.clinic.services.patients import PatientService
from rhms.clinic.services.settings import SettingsService
from rhms.clinic.services.users import UserService
from rhms.clinic.services.worklist import WorklistService
from rhms.clinic.station import Station
from rhms.clinic.users import accounts
from rhms.clinic.users.access import DeniedError
from rhms.clinic.users.permissions import Permissions
from rhms.storage.audit import AuditAction
from rhms.storage.audit_search import AuditSearch
from rhms.storage.register import User


class Session:
    """Represents one user's time at a station. It hands out the services, and never the station itself."""

    def __init__(self, station: Station, user: User | None) -> None:
        """Use `sign_in` or `without_sign_in` to get one. `user` is None in a clinic with no users yet."""
        storage = station.storage
        register = station.register
        catalogue = station.catalogue
        merges = station.merges
        permissions = Permissions(register, user)
        audit = station.audit.for_actor(permissions.actor)

        def open_rebuilder() -> CatalogueRebuilder:
            return Station(storage.root, name=station.name).rebuilder

        self._station = station
        self._audit = audit
        self.station_info = station.info
        self.permissions = permissions
        self.worklist = WorklistService(
            permissions, audit, catalogue, register, merges, station.retrier, station.late_files
        )
        self.exams = ExamService(
            permissions, audit, storage, register, station.exams, station.analyses, station.exam_writer
        )
        self.drafts = DraftService(user, storage, self.exams)
        self.patients = PatientService(
            permissions, audit, catalogue, merges, station.filing_writer, self.exams, self.worklist
        )
        self.incidents = IncidentService(permissions, storage, station.importer, self.exams, self.patients)
        self.care = CareService(permissions, audit, storage, register, catalogue, station.care_plans)
        self.handovers = HandoverService(permissions, audit, register, catalogue, merges, station.care_plans)
        self.alarms = AlarmService(permissions, catalogue, station.alarms, station.care_plans, self.exams)
        self.daily_heart_rate = DailyHeartRateService(
            permissions, station.heart_rates, catalogue, merges, self.exams
        )
        self.users = UserService(
            permissions, audit, storage, register, station.authenticator, station.notifier
        )
        past_patients = PastPatients(permissions, station.audit_log, catalogue, merges)
        self.audit = AuditService(
            permissions, AuditSearch(register.database), catalogue, merges, past_patients, self.worklist
        )
        self.settings = SettingsService(permissions, audit, storage, register)
        self.administration = AdministrationService(
            permissions, audit, storage, register, station.backup_maker, station.verifier, open_rebuilder
        )

    @property
    def user(self) -> User | None:
        return self.permissions.user

    def sign_in_as(self, login: str, password: str) -> "Session":
        """Return a new session at the same station, as after creating the clinic's first user."""
        return sign_in(self._station, login, password)

    def log_sign_out(self, reason: str) -> None:
        self._audit.log(AuditAction.SIGN_OUT, why=reason)


def needs_sign_in(station: Station) -> bool:
    return accounts.needs_sign_in(station.storage, station.register)


def sign_in(station: Station, login: str, password: str) -> Session:
    return Session(station, station.authenticator.authenticate(login, password))


def without_sign_in(station: Station) -> Session:
    """Return the session of a clinic that has no users yet."""
    if needs_sign_in(station):
        raise DeniedError("This clinic has users, so sign in first.")
    return Session(station, None)
