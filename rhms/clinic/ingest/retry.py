"""Puts rejected files back in the inbox, except those that only a person can pair with another."""

from collections.abc import Iterable

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.exams.matches import RetryResult
from rhms.clinic.ingest.late_files import LateFiles, unrivalled
from rhms.record.errors import describe_os_error
from rhms.storage.audit import AuditAction
from rhms.storage.folder import StorageFolder
from rhms.storage.rejected import RejectedFolder, Rejection


class Retrier:
    """Retries rejected files. It does not check who is asking: `WorklistService` does that."""

    def __init__(self, storage: StorageFolder, rejected: RejectedFolder, late_files: LateFiles) -> None:
        self._storage = storage
        self._rejected = rejected
        self._late_files = late_files

    def retry(self, rejections: Iterable[Rejection], audit: AuditTrail) -> RetryResult:
        """Put the files back, and log each that is back. One that fails does not stop the others."""
        self._storage.check_online()
        matches = self._late_files.matches()
        # The caller's list may be old, so each file's reason is read anew.
        current_by_path = {rejection.path: rejection for rejection in self._rejected.all()}
        result = RetryResult()
        for listed in rejections:
            own_matches = [match for match in matches if match.includes(listed)]
            if listed.path not in current_by_path:
                result.problems.append(f"{listed.name} is no longer among the rejected files.")
            elif own_matches and not unrivalled(own_matches):
                result.held_back.append(listed)
                result.open_matches += [match for match in own_matches if match not in result.open_matches]
            elif problem := self._put_back(current_by_path[listed.path], audit):
                result.problems.append(problem)
        self._late_files.ask(result.open_matches, self._rejected.all())
        result.still_rejected = self._rejected.all()
        return result

    def _put_back(self, rejection: Rejection, audit: AuditTrail) -> str | None:
        """Move a file into the inbox, and return a sentence if that fails."""
        try:
            self._rejected.copy_to_inbox(rejection, self._storage.inbox)
        except OSError as error:
            return f"{rejection.name} could not be put back in the inbox: {describe_os_error(error)}."
        audit.log(AuditAction.RETRY, file=rejection.name)
        try:
            self._rejected.remove(rejection)
        except OSError as error:
            return f"{rejection.name} is back in the inbox, but is still listed: {describe_os_error(error)}."
        return None
