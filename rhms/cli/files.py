"""Reads the files that a command names. One in a storage unit's archive is read under that clinic's rules."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from rhms import formats
from rhms.record import FileError, Record, RhmsError
from rhms.storage.archive import ArchivedExam, check_outside_archives
from rhms.storage.audit import Action
from rhms.storage.home import Home

if TYPE_CHECKING:
    from rhms.clinic.session import Session


class Files:
    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        self._sessions: dict[Path, Session | RhmsError] = {}
        bed = getattr(arguments, "bed", None)
        self._description = formats.Description.load(bed) if bed else None

    def session(self, file: str) -> "Session | None":
        """None for a file that is in no clinic's archive. A clinic is signed in to once."""
        archived = ArchivedExam.holding(Path(file))
        if archived is None or not Home.is_at(root := archived.home_root):
            return None
        if root not in self._sessions:
            from rhms.cli import signing_in  # The databases are loaded only for files that need them.

            try:
                self._sessions[root] = signing_in.open_session(self._arguments, root)
            except RhmsError as error:
                self._sessions[root] = FileError(root, str(error).removeprefix(f"{root}: ").rstrip("."))
        if isinstance(session := self._sessions[root], RhmsError):
            raise session
        return session

    def view(self, file: str) -> Record:
        if (session := self.session(file)) is None:
            return self._loose(file)
        if self._arguments.override:
            session.exams.override(Path(file), self._arguments.override)
        exam = session.exams.view(Path(file))
        # With nothing to withhold or put right, it is the very file that was named, such as the received one.
        is_described = exam.record.described_by is not None and Path(file).resolve() != exam.path.resolve()
        return exam.record if exam.record is not exam.on_file or is_described else self._loose(file)

    def release(self, file: str, action: Action, **details: object) -> Record:
        if (session := self.session(file)) is None:
            return self._loose(file)
        check_outside_archives(Path(str(details["to"])))
        exam = session.exams.load(Path(file))
        session.exams.release([exam], action, **details)
        return exam.record

    def _loose(self, file: str) -> Record:
        return formats.read_as_described(file, self._description) if self._description else formats.read(file)
