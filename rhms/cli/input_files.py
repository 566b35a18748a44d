"""Reads the files that a command names. A file in a clinic's archive is read under that clinic's rules."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rhms import formats
from rhms.record import FileError, Record, RhmsError
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import AuditAction
from rhms.storage.folder import StorageFolder
from rhms.storage.protected_files import check_may_export_to

if TYPE_CHECKING:
    from rhms.clinic.session import Session


class InputFiles:
    """Reads a loose file directly, and an archived one through a session, which checks and logs it."""

    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        # A failure is remembered too, so that each clinic asks for a password only once.
        self._sessions: dict[Path, Session | RhmsError] = {}
        bed_path = getattr(arguments, "bed", None)
        self._bed_description = formats.BedDescription.load(bed_path) if bed_path else None

    def session_for(self, file: str) -> "Session | None":
        """Return a session at the clinic whose archive holds the file, or None if no clinic's does."""
        archived = ArchivedExam.containing(Path(file))
        if archived is None:
            return None
        root = archived.storage_root
        if not StorageFolder.exists_at(root):
            return None
        if root not in self._sessions:
            self._sessions[root] = self._try_signing_in(root)
        session = self._sessions[root]
        if isinstance(session, RhmsError):
            raise session
        return session

    def read_for_viewing(self, file: str) -> Record:
        """Return as much of the file's record as the user may see."""
        session = self.session_for(file)
        if session is None:
            return self._read_directly(file)
        path = Path(file)
        if self._arguments.override:
            session.exams.override(path, self._arguments.override)
        exam = session.exams.view(path)
        is_withheld_or_moved = exam.record.patient is not exam.stored_record.patient or exam.filing.move_count
        if is_withheld_or_moved:
            return exam.record
        needs_archived_description = exam.record.bed_description is not None
        if needs_archived_description and path.resolve() != exam.path.resolve():
            return exam.record
        # An exam has several files, such as the one as it was received. The user gets the one they named.
        return self._read_directly(file)

    @contextmanager
    def releasing(self, file: str, action: AuditAction, **details: object) -> Iterator[Record]:
        """Give a record for the block to print or export. The detail `to` says where it goes.

        An archived exam's release is logged once the block has succeeded.
        """
        session = self.session_for(file)
        if session is None:
            yield self._read_directly(file)
            return
        check_may_export_to(Path(str(details["to"])))
        exam = session.exams.load(Path(file))
        with session.exams.releasing([exam], action, **details):
            yield exam.record

    def _try_signing_in(self, root: Path) -> "Session | RhmsError":
        from rhms.cli import signing_in  # The databases are loaded only for files that need them.

        try:
            return signing_in.open_session(self._arguments, root)
        except RhmsError as error:
            cause = str(error).removeprefix(f"{root}: ").rstrip(".")
            return FileError(root, cause)

    def _read_directly(self, file: str) -> Record:
        if self._bed_description:
            return formats.read_as_described(file, self._bed_description)
        return formats.read(file)
