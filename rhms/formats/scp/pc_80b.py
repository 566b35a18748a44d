"""Reads the rhythm of the Heal Force PC-80B, whose section 6 is not what its section 2 says.

Its Huffman table declares 16-bit codes, and decoding them so would give a wrong trace. They are
little-endian words: twelve bits of sample, and a top bit for a beat or, if it lasts, for lost contact.
"""

import struct

from rhms.formats.base import FormatError
from rhms.formats.scp.numbering import ScpSection
from rhms.formats.scp.waveform import CodedLeads, LeadTable, rate_from_interval
from rhms.formats.timeline import Piece
from rhms.record.leads import UNNAMED_LEAD
from rhms.record.samples import AdcCounts, true_runs

_LEAD_CODE = 101
# Section 2 has one table of one code, which has no prefix and is 16 bits long.
_SECTION_2_START = struct.pack("<HHBB", 1, 1, 0, 16)
_SAMPLE_MASK = 0x0FFF
_ZERO_COUNT = 2048


def recognises(table: LeadTable, section_2: bytes) -> bool:
    lead_codes = [lead.code for lead in table.leads]
    return lead_codes == [_LEAD_CODE] and section_2.startswith(_SECTION_2_START)


def read_lead(section_6: bytes, table: LeadTable, warnings: list[str]) -> Piece:
    coded_leads = CodedLeads(section_6, ScpSection.RHYTHM, lead_count=1, huffman_tables=None)
    sample_count = table.leads[0].sample_count
    words = coded_leads.counts(0, sample_count)
    if len(words) < sample_count:
        raise FormatError(f"its lead should have {sample_count} samples and has {len(words)}")
    rate_hz = rate_from_interval(coded_leads.interval_us)

    has_top_bit = words < 0
    flag_lengths = [stop - start for start, stop in true_runs(has_top_bit)]
    longest_beat_flag = rate_hz / 5  # A flag of more than a fifth of a second marks no beat.
    lost_contact_s = sum(length for length in flag_lengths if length > longest_beat_flag) / rate_hz
    if lost_contact_s:
        warnings.append(
            f"The device flagged {lost_contact_s:.0f} s of the recording, probably for lost contact."
        )
    counts = AdcCounts(words & _SAMPLE_MASK, coded_leads.step_uv, zero=_ZERO_COUNT)
    return Piece(UNNAMED_LEAD, 0.0, rate_hz, counts)
