"""Keeps each patient's care plan: their physician, their alarm limits, and how often their device sends.

A plan is stored for each identity that exams were filed under, and the plans of merged identities are read
as one. So a merge never loosens the monitoring, and undoing it leaves each patient with their own plan.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rhms.clinic.monitoring import device_clock
from rhms.clinic.policy import Policy
from rhms.record import RhmsError, VitalKind
from rhms.storage.catalogue import Catalogue
from rhms.storage.folder import StorageFolder
from rhms.storage.register import CarePlan, Register, VitalLimit


class CareError(RhmsError):
    """What was asked cannot be done for this patient."""


class CarePlans:
    """Reads and changes care plans, across all the identities of a patient."""

    def __init__(self, storage: StorageFolder, register: Register, catalogue: Catalogue) -> None:
        self._storage = storage
        self._register = register
        self._catalogue = catalogue

    def get(self, patient_key: str) -> CarePlan:
        """Return the patient's plan, with the shortest period and the tightest limits of their identities."""
        plans = self._stored_plans(patient_key)
        if not plans:
            return CarePlan(patient_key)
        most_frequent = min(plans, key=lambda plan: plan.period_s or math.inf)
        assigned = next((plan for plan in plans if plan.physician or plan.station), plans[0])
        return replace(
            most_frequent,
            patient_key=patient_key,
            physician=assigned.physician,
            station=assigned.station,
            phone=next((plan.phone for plan in plans if plan.phone), None),
            limits=_tightest_limits(plans),
        )

    def limits(self, patient_key: str) -> list[VitalLimit]:
        """Return the limits that hold for a patient: their own, and the clinic's for the other kinds."""
        limits = {limit.kind: limit for limit in Policy.load_or_default(self._storage).limits}
        for limit in self.get(patient_key).limits:
            limits[limit.kind] = limit
        return list(limits.values())

    def change(self, patient_key: str, **changes: Any) -> None:
        """Set fields of `CarePlan` for every identity of the patient."""
        with self._register.transaction():
            device_clock.follow_clock(self._register)  # A new contact is by the clock as it is now.
            for key in self._identity_keys(patient_key):
                plan = self._register.care_plans.get(key) or CarePlan(key)
                self._register.care_plans.put(replace(plan, **changes))

    def record_contact(self, patient_key: str) -> None:
        """Note that something has just come from the patient's device."""
        if self._stored_plans(patient_key):
            self.change(patient_key, last_contact_at=self._register.now())

    def _identity_keys(self, patient_key: str) -> list[str]:
        merged_keys = self._catalogue.filed_keys([patient_key]) - {patient_key}
        return [patient_key, *sorted(merged_keys)]

    def _stored_plans(self, patient_key: str) -> list[CarePlan]:
        plans = [self._register.care_plans.get(key) for key in self._identity_keys(patient_key)]
        return [plan for plan in plans if plan is not None]


def _tightest_limits(plans: Sequence[CarePlan]) -> tuple[VitalLimit, ...]:
    tightest = []
    for kind in VitalKind:
        limits = [limit for plan in plans for limit in plan.limits if limit.kind is kind]
        if limits:
            low = max((limit.low for limit in limits if limit.low is not None), default=None)
            high = min((limit.high for limit in limits if limit.high is not None), default=None)
            tightest.append(VitalLimit(kind, low, high))
    return tuple(tightest)
