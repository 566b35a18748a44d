"""Judges whether a record that could be read is all there, or its sender may still be filling its files."""

from pathlib import Path

import numpy as np

from rhms import formats
from rhms.record import ReadError, Record
from rhms.storage import unfinished

_FORMATS_WITH_CHECKSUMS = ("aslr", "sms")
# A shorter flat end looks like no pause. Recorders pad the last part of a file by about this much.
_FLAT_END_S = 2.0
# A format that stores one lead after another has whole leads missing when this much of it is.
_UNFILLED_SHARE = 0.1


def is_plainly_complete(record: Record) -> bool:
    """Return whether a checksum or a closing tag shows that no more of the record's file is to come."""
    has_checked_end = formats.can_amend(record) or record.format in _FORMATS_WITH_CHECKSUMS
    return has_checked_end and not record.warnings


def may_change(path: Path, record: Record) -> bool:
    """Return whether the record's files could be those of a copy that has stalled. Most such are whole."""
    if not record.states_its_length:
        return True
    return any(map(unfinished.may_have_unfilled_part, _unchecked_paths(path, record)))


def should_wait(path: Path, record: Record) -> bool:
    """Return whether the rest of the record is worth waiting for, though its files have stopped changing."""
    if not record.states_its_length:
        return True
    # An alarm does not wait for the rest of its file, which replaces it if it comes.
    return not record.alarm and looks_unfilled(path, record)


def looks_unfilled(path: Path, record: Record) -> bool:
    """Return whether zeros that may not have been written yet would be taken for a flat line."""
    paths = _unchecked_paths(path, record)
    if any(map(unfinished.has_unwritten_part, paths)):
        return True
    paths = list(filter(unfinished.ends_in_zero_block, paths))
    if not paths:
        return False
    flat_leads = [lead for lead in record.signal.stored if _ends_flat(record, lead)]
    if len(flat_leads) == len(record.signal.stored):
        return True
    return bool(flat_leads) and any(unfinished.ends_in_zero_share(each, _UNFILLED_SHARE) for each in paths)


def _unchecked_paths(path: Path, record: Record) -> list[Path]:
    """Return those of the record's files that nothing in them shows to be complete."""
    linked_paths = [path.parent / name for name in record.linked_files if name not in record.verified_files]
    return linked_paths if is_plainly_complete(record) else [path, *linked_paths]


def _ends_flat(record: Record, lead: str) -> bool:
    sample_count = round(_FLAT_END_S * record.sampling_rate_hz)
    try:
        end_uv = record.samples_uv(lead, max(record.signal.sample_count - sample_count, 0))
    except ReadError:  # The zeros have left these samples unreadable.
        return True
    return len(np.unique(end_uv)) <= 1
