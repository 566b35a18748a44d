"""Judges whether a record that could be read is all there, or its sender may still be filling its files."""

from enum import Enum, auto
from pathlib import Path

import numpy as np

from rhms import formats
from rhms.record import ReadError, ReadFailure, Record
from rhms.storage import unfinished

_FORMATS_WITH_CHECKSUMS = ("aslr", "sms")
# A shorter flat line looks like no pause. Recorders pad the end of a file by up to about this much.
_FLAT_S = 2.0
_SPANS_READ_AT_ONCE = 300


class Doubt(Enum):
    """Says how likely a sender is to write more into a file that has been archived or rejected."""

    NONE = auto()
    POSSIBLE = auto()
    """The file is kept among the originals, in case its sender still has it open."""
    LIKELY = auto()
    """The file also stays in the inbox for a while, in case its sender opens it again by its name."""


def is_plainly_complete(record: Record) -> bool:
    """Return whether a checksum or a closing tag shows that no more of the record's file is to come."""
    return _has_checked_end(record) and not record.warnings


def doubt_about(path: Path, record: Record) -> Doubt:
    """Judge whether the record's files could be those of a copy that has stalled. Most such are whole."""
    if looks_unfilled(path, record):
        return Doubt.LIKELY
    paths = _linked_paths_without_checksum(path, record)
    if not is_plainly_complete(record):
        paths.append(path)
    may_grow = not record.states_its_length
    return Doubt.POSSIBLE if may_grow or any(map(unfinished.may_have_unfilled_part, paths)) else Doubt.NONE


def doubt_about_unreadable(path: Path, error: ReadError) -> Doubt:
    """Judge a file that could not be read. One that begins like a record and ends in zeros is suspect."""
    is_a_record = error.failure in (ReadFailure.INCOMPLETE, ReadFailure.DAMAGED)
    return Doubt.LIKELY if is_a_record and unfinished.ends_in_many_zeros(path) else Doubt.POSSIBLE


def should_wait(path: Path, record: Record) -> bool:
    """Return whether the rest of the record is worth waiting for, though its files have stopped changing."""
    if not record.states_its_length:
        return True
    # An alarm does not wait for the rest of its file, which replaces it if it comes.
    return not record.alarm and looks_unfilled(path, record)


def looks_unfilled(path: Path, record: Record) -> bool:
    """Return whether zeros that may not have been written yet would be taken for a flat line."""
    paths = _linked_paths_without_checksum(path, record)
    if not _has_checked_end(record):
        paths.append(path)
    try:
        if any(map(unfinished.has_unwritten_part, paths)) and _is_flat_anywhere(record):
            return True
        paths = list(filter(unfinished.ends_in_zero_block, paths))
        flat_leads = [lead for lead in record.signal.stored if _ends_flat(record, lead)] if paths else []
    except ReadError:  # The zeros have left samples unreadable.
        return True
    if not flat_leads:
        return False
    # A format that stores one lead after another lacks whole leads, and not the end of each.
    return len(flat_leads) == len(record.signal.stored) or any(map(unfinished.ends_in_many_zeros, paths))


def _has_checked_end(record: Record) -> bool:
    return formats.can_amend(record) or record.format in _FORMATS_WITH_CHECKSUMS


def _linked_paths_without_checksum(path: Path, record: Record) -> list[Path]:
    return [path.parent / name for name in record.linked_files if name not in record.verified_files]


def _ends_flat(record: Record, lead: str) -> bool:
    sample_count = round(_FLAT_S * record.sampling_rate_hz)
    end_uv = record.samples_uv(lead, max(record.signal.sample_count - sample_count, 0))
    return len(np.unique(end_uv)) <= 1


def _is_flat_anywhere(record: Record) -> bool:
    """Return whether all leads are flat at once for some seconds. This may read the whole recording."""
    signal = record.signal
    span = max(round(_FLAT_S * signal.rate_hz), 1)
    for start in range(0, signal.sample_count, span * _SPANS_READ_AT_ONCE):
        span_count = min((signal.sample_count - start) // span, _SPANS_READ_AT_ONCE)
        is_flat = np.ones(span_count, bool)
        for lead in signal.stored:
            if is_flat.any():
                samples_uv = np.nan_to_num(signal.samples_uv(lead, start, start + span_count * span))
                is_flat &= np.ptp(samples_uv.reshape(span_count, span), axis=1) == 0
        if is_flat.any():
            return True
    return False
