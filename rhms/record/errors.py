"""Defines the one family of errors. Each message is a sentence that can be shown to a user as it is."""

from enum import StrEnum
from os import PathLike


class RhmsError(Exception):
    """Something that a user asked for cannot be done, for a reason they can act on."""


class ReadFailure(StrEnum):
    """Says why a file was rejected, in terms that tell the inbox whether waiting could help."""

    NOT_AN_ECG = "not an ECG"
    UNRECOGNISED = "unrecognised"
    UNSUPPORTED = "unsupported"
    INCOMPLETE = "incomplete"
    DAMAGED = "damaged"
    INACCESSIBLE = "inaccessible"


class FileError(RhmsError):
    """Reports a problem with one file: `path` names it and `cause` says what is wrong."""

    def __init__(self, path: str | PathLike[str], cause: str) -> None:
        super().__init__(path, cause)
        self.path = path
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}."


class ReadError(FileError):
    """A file cannot be read as an ECG."""

    def __init__(
        self,
        path: str | PathLike[str],
        cause: str,
        failure: ReadFailure = ReadFailure.DAMAGED,
        missing_file: str | None = None,
    ) -> None:
        """`missing_file` is the linked file that it lacks, if that is the cause."""
        super().__init__(path, cause)
        self.failure = failure
        self.missing_file = missing_file


class WriteError(FileError):
    """A file was not written. Whatever was at its path is unchanged."""


class UnknownLeadError(RhmsError, LookupError):
    """A lead was asked for that the record does not have."""


def describe_os_error(error: OSError) -> str:
    """Return the system's reason, in a form that fits inside a sentence."""
    reason = error.strerror or str(error)
    return reason[:1].lower() + reason[1:]


def error_message(error: OSError | RhmsError) -> str:
    """Return an error as a sentence that can be shown to a user."""
    if isinstance(error, RhmsError):
        return str(error)
    return f"{error.filename or 'The storage folder'}: {describe_os_error(error)}."
