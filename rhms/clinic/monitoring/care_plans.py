"""How each patient is looked after.

It is kept for each identity that exams were filed under, and read as one for identities that are merged. So
a merge never loosens a watch, and undoing it leaves each with their own.
"""

import math
from dataclasses import replace
from typing import Any

from rhms.record import VitalKind
from rhms.storage.catalogue import Catalogue
from rhms.storage.register import CarePlan, Limit, Register


class CarePlans:
    def __init__(self, register: Register, catalogue: Catalogue) -> None:
        self._register, self._catalogue = register, catalogue

    def of(self, patient_key: str) -> CarePlan:
        """With the shortest period and the tightest limits of all their identities."""
        if not (known := self._known(patient_key)):
            return CarePlan(patient_key)
        watched = min(known, key=lambda care: care.period_s or math.inf)
        limits = []
        for kind in VitalKind:
            if own := [limit for care in known for limit in care.limits if limit.kind is kind]:
                low = max((each.low for each in own if each.low is not None), default=None)
                high = min((each.high for each in own if each.high is not None), default=None)
                limits.append(Limit(kind, low, high))
        holder = next((care for care in known if care.physician or care.station), known[0])
        phone = next((care.phone for care in known if care.phone), None)
        return replace(
            watched,
            patient_key=patient_key,
            physician=holder.physician,
            station=holder.station,
            phone=phone,
            limits=tuple(limits),
        )

    def change(self, patient_key: str, **changes: Any) -> None:
        with self._register.transaction():
            for key in self._keys(patient_key):
                self._register.patients.put(
                    replace(self._register.patients.get(key) or CarePlan(key), **changes)
                )

    def note_heard(self, patient_key: str) -> None:
        if self._known(patient_key):
            self.change(patient_key, heard_at=self._register.now())

    def _keys(self, patient_key: str) -> list[str]:
        return list(dict.fromkeys([patient_key, *sorted(self._catalogue.filed_keys([patient_key]))]))

    def _known(self, patient_key: str) -> list[CarePlan]:
        return list(filter(None, map(self._register.patients.get, self._keys(patient_key))))
