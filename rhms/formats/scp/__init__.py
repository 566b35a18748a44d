"""Reads SCP-ECG 1 to 3, and reads and writes its extension, e-SCP-ECG+."""

from rhms.formats.base import Format, one_file
from rhms.formats.scp import amend, container, reader, transport, writer

FORMAT = Format(
    key="escp",
    title="e-SCP-ECG+",
    recognises=lambda head: container.recognises(head) or transport.recognises(head),
    read=reader.read,
    files=one_file(writer.write),
    suffix=".scp",
    amend=amend.amend,
)
