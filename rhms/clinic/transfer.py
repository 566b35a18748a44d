"""Logs the outcome of an attempt to send data out of RHMS."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Self

from rhms.clinic.audit_trail import AuditTrail
from rhms.record import RhmsError
from rhms.storage.audit import AuditAction


class Transfer:
    """Guards a `with` block that sends data out. If it fails after some may have left, the log says so.

    The block calls `begin` once data is leaving, and `log_done` at its end.
    """

    def __init__(
        self, audit: AuditTrail, action: AuditAction, exam_id: str | None, details: Mapping[str, object]
    ) -> None:
        self._audit = audit
        self._action = action
        self._exam_id = exam_id
        self._details = details
        self._has_begun = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_class: type[BaseException] | None, *_: object) -> None:
        if error_class and self._has_begun:
            with suppress(RhmsError, OSError):  # The user is to be told of the first error.
                self._audit.log(self._action, self._exam_id, **self._details, failed=True)

    def begin(self) -> None:
        self._has_begun = True

    def log_done(self, **final_details: object) -> None:
        """Log the success, with the details that are only known at the end."""
        details = {**self._details, **final_details}
        self._audit.log(self._action, self._exam_id, **details)
