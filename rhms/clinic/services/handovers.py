"""Lets the signed-in user hand an exam or a patient to another physician or station, and take one over."""

from dataclasses import replace

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.exams.model import Exam
from rhms.clinic.monitoring import presence
from rhms.clinic.monitoring.care_plans import CareError, CarePlans
from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.users import access
from rhms.clinic.users.access import Right, Visibility
from rhms.clinic.users.permissions import Permissions
from rhms.storage.audit import AuditAction
from rhms.storage.catalogue import Catalogue
from rhms.storage.entries import CatalogueEntry
from rhms.storage.filing import PatientMerges
from rhms.storage.register import Handover, Register

MAX_HANDOVER_NOTE_LENGTH = 500


class HandoverService:
    """Says who is responsible for an exam or a patient. `is_for_me` and `unseen` answer at once."""

    def __init__(
        self,
        permissions: Permissions,
        audit: AuditTrail,
        register: Register,
        catalogue: Catalogue,
        merges: PatientMerges,
        care_plans: CarePlans,
    ) -> None:
        self._permissions = permissions
        self._audit = audit
        self._register = register
        self._catalogue = catalogue
        self._merges = merges
        self._care_plans = care_plans
        self._station_name = audit.station_name

    def station_names(self) -> list[str]:
        """Return the stations that something can be handed to."""
        return presence.station_names(self._register)

    def hand_over(
        self, exam: Exam, *, physician: str | None, station: str | None, whole_patient: bool, note: str = ""
    ) -> None:
        """Hand over to a physician's login or a station's name. With neither, it is everyone's again."""
        self._permissions.require(Right.HAND_OVER)
        if exam.archived is None:
            raise CareError("Only an exam in the archive can be handed over.")
        if physician:
            self._check_can_take(physician, exam)
        user = self._permissions.user
        is_to_self = user is not None and physician == user.login
        handover = Handover(
            subject=exam.patient_key if whole_patient else exam.key,
            is_patient=whole_patient,
            physician=physician,
            station=station,
            sender=user.login if user else self._station_name,
            note=" ".join(note.split())[:MAX_HANDOVER_NOTE_LENGTH],
            is_seen=is_to_self,
        )
        with self._register.transaction():
            if whole_patient:
                self._assign_patient(exam.patient_key, physician, station)
            self._register.handovers.remove(handover.subject)
            # The care plan says whose a patient is, so their hand-over is only a notice to the recipient.
            is_needless_notice = whole_patient and is_to_self
            if (physician or station) and not is_needless_notice:
                self._register.handovers.put(handover)
            self._audit.log(
                AuditAction.HANDOVER,
                exam.key,
                physician=physician,
                to_station=station,
                whole_patient=whole_patient,
            )

    def is_for_me(self, handover: Handover) -> bool:
        return handover.station == self._station_name or handover.physician == self._permissions.actor

    def unseen(self, snapshot: ClinicSnapshot) -> list[Handover]:
        """Return what has been handed to this user or this station, and not yet looked at."""
        return [
            handover
            for handover in snapshot.handovers.values()
            if self.is_for_me(handover) and not handover.is_seen
        ]

    def receive(self, handover: Handover) -> CatalogueEntry | None:
        """Note that a hand-over has been seen, and return the exam to open for it."""
        with self._register.transaction():
            if self._register.handovers.get(handover.subject) == handover:
                self._register.handovers.remove(handover.subject)
                if not handover.is_patient:
                    self._register.handovers.put(replace(handover, is_seen=True))
        if not handover.is_patient:
            return self._catalogue.get(handover.subject)
        latest_exams = self._catalogue.latest_of_patient(handover.subject, 1)
        return latest_exams[0] if latest_exams else None

    def patients_of(self, login: str) -> list[CatalogueEntry]:
        """Return the latest exam of each of a physician's patients."""
        plans = self._register.care_plans.all(physician=login)
        latest_exams = []
        for patient_key in {self._merges.current_key(plan.patient_key) for plan in plans}:
            latest_exams += self._catalogue.latest_of_patient(patient_key, 1)
        return self._permissions.mask_all(latest_exams)

    def _check_can_take(self, login: str, exam: Exam) -> None:
        recipient = self._register.users.get(login)
        if recipient is None or not recipient.is_physician:
            raise CareError(f"There is no physician “{login}”.")
        if access.visibility(recipient, exam.record.restriction) is not Visibility.ALL:
            raise CareError(f"This exam is restricted to other specialties than {recipient.name}'s.")

    def _assign_patient(self, patient_key: str, physician: str | None, station: str | None) -> None:
        self._care_plans.change(patient_key, physician=physician, station=station)
        if physician:  # `Escalation` then gives their open alarms to the new physician.
            for alarm in self._register.alarms.all(patient_key=patient_key, acknowledged_at=None):
                self._register.alarms.put(replace(alarm, physician=None, tried_physicians=()))
