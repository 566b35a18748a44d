"""ecgAware XML."""

from rhms.formats.base import Format
from rhms.formats.ecgaware import amend, reader, study, writer

FORMAT = Format(
    key="ecgaware",
    title="ecgAware",
    recognises=study.recognises,
    read=reader.read,
    write=writer.write,
    amend=amend.amend,
)
