"""Lets a physician set how a patient is monitored: their alarm limits, and how often their device sends."""

from collections.abc import Iterable
from datetime import date

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring.care_plans import CareError, CarePlans
from rhms.clinic.policy import check_limits
from rhms.clinic.transfer import Transfer
from rhms.clinic.users import access
from rhms.clinic.users.access import DeniedError, Right, Visibility
from rhms.clinic.users.permissions import Permissions
from rhms.formats import orders
from rhms.formats.orders import SENDING_PERIODS_S, DeviceMode, DeviceOrder
from rhms.record import times
from rhms.storage import durable
from rhms.storage.audit import AuditAction
from rhms.storage.catalogue import Catalogue
from rhms.storage.folder import StorageFolder
from rhms.storage.register import CarePlan, Register, VitalLimit

_MAX_PHONE_LENGTH = 40
_MAX_FILE_NAME_LENGTH = 200


class CareService:
    """Reads and changes the care plan of an exam's patient."""

    def __init__(
        self,
        permissions: Permissions,
        audit: AuditTrail,
        storage: StorageFolder,
        register: Register,
        catalogue: Catalogue,
        care_plans: CarePlans,
    ) -> None:
        self._permissions = permissions
        self._audit = audit
        self._storage = storage
        self._register = register
        self._catalogue = catalogue
        self._care_plans = care_plans

    def plan(self, patient_key: str) -> CarePlan:
        return self._care_plans.get(patient_key)

    def limits(self, patient_key: str) -> list[VitalLimit]:
        """Return the limits that hold for a patient: their own, and the clinic's for the other kinds."""
        return self._care_plans.limits(patient_key)

    def set_limits(self, exam: Exam, limits: Iterable[VitalLimit], phone: str) -> None:
        """Set limits in place of the clinic's, kind by kind, and a phone number in place of the records'."""
        self._check_may_treat(exam)
        limits = tuple(limits)
        check_limits(limits)
        phone = phone.strip()[:_MAX_PHONE_LENGTH]
        with self._register.transaction():
            self._care_plans.change(exam.patient_key, limits=limits, phone=phone or None)
            logged_limits = {limit.kind: [limit.low, limit.high] for limit in limits}
            self._audit.log(AuditAction.CARE, exam.key, limits=logged_limits)

    def order(self, exam: Exam, mode: DeviceMode, period_s: int) -> None:
        """Leave an order for the device, and from now on raise an alarm if nothing comes in that period."""
        self._check_may_treat(exam)
        if period_s not in SENDING_PERIODS_S[mode]:
            raise CareError(f"The {mode} mode has no period of {period_s} s.")
        identities = self._identities_by_file_name(exam.patient_key)
        if not identities:
            raise CareError(
                "A device finds its order by the patient's ID, and this exam has none that will do."
            )
        self._storage.check_online()
        details = {"mode": mode, "period_s": period_s}
        transfer = Transfer(self._audit, AuditAction.ORDER, exam.key, details)
        with transfer, self._register.transaction():
            self._care_plans.change(
                exam.patient_key, mode=mode, period_s=period_s, last_contact_at=self._register.now()
            )
            for file_name, (patient_id, birth_date) in identities.items():
                order = DeviceOrder(patient_id, birth_date, mode, period_s, times.now())
                with durable.atomic_write(self._storage.outbox / file_name) as out:
                    out.write(order.encode())
                transfer.begin()
            transfer.log_done()

    def stop_expecting_data(self, exam: Exam) -> None:
        """Raise no more alarms when nothing comes. The device keeps its last order."""
        self._check_may_treat(exam)
        with self._register.transaction():
            self._care_plans.change(exam.patient_key, period_s=None)
            self._audit.log(AuditAction.CARE, exam.key, period_s=None)

    def _identities_by_file_name(self, patient_key: str) -> dict[str, tuple[str, date | None]]:
        """Return each ID and birth date that the patient's exams have, since their device may use any."""
        identities = {}
        for patient_id, birth_date in self._catalogue.identities(patient_key):
            file_name = orders.file_name(patient_id, birth_date)
            if len(file_name) <= _MAX_FILE_NAME_LENGTH:
                identities[file_name] = (patient_id, birth_date)
        return identities

    def _check_may_treat(self, exam: Exam) -> None:
        self._permissions.require(Right.TREAT)
        if exam.archived is None:
            raise CareError("This file is not in the archive, so it has no patient there.")
        if access.visibility(self._permissions.user, exam.record.restriction) is Visibility.NONE:
            raise DeniedError("This exam is restricted to other specialties.")
