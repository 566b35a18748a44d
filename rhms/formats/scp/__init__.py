"""SCP-ECG 1.x and 2.x, and its extension e-SCP-ECG+."""

from rhms.formats.base import Format
from rhms.formats.scp import amend, container, reader, transport, writer

FORMAT = Format(
    key="escp",
    title="e-SCP-ECG+",
    recognises=lambda head: container.recognises(head) or transport.recognises(head),
    read=reader.read,
    write=writer.write,
    amend=amend.amend,
)
