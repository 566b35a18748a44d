"""RHMS is a workstation for reading ECGs. The names here are its whole public Python interface."""

from os import PathLike

from rhms import formats
from rhms.record import ReadError, Record
from rhms.version import VERSION

__version__ = VERSION
__all__ = ["ReadError", "Record", "__version__", "read"]


def read(path: str | PathLike[str]) -> Record:
    """Read an ECG file in any supported format, whatever it is called.

    Raise `ReadError`, naming the file and the cause, if it cannot be read correctly.
    """
    return formats.read(path)
