"""RHMS, a workstation for reading ECGs. The names here are its whole public Python interface."""

from rhms.formats import read
from rhms.record import ReadError, Record
from rhms.record.version import VERSION

__version__ = VERSION
__all__ = ["ReadError", "Record", "__version__", "read"]
