"""Holds the rules for where the markers of the median beat's wave boundaries stand, and where they may go."""

from dataclasses import asdict

from rhms.analysis import Findings
from rhms.clinic.reading.annotating import boundary_range_ms

_PLACEHOLDER_OFFSETS_MS = {
    "p_onset_ms": -200,
    "p_end_ms": -100,
    "qrs_onset_ms": -45,
    "qrs_end_ms": 45,
    "t_end_ms": 340,
}
"""A boundary that was not found has its marker this far from the beat's centre, for the reader to place."""
_P_WAVE_BOUNDARIES = ("p_onset_ms", "p_end_ms")


def marker_positions_ms(findings: Findings) -> dict[str, int]:
    """Return where each boundary's marker stands. In AF the P wave has no markers."""
    centre_ms = 1000 * findings.median_fiducial_s
    positions_ms = {}
    for boundary, position_ms in asdict(findings.boundaries).items():
        if findings.is_in_af and boundary in _P_WAVE_BOUNDARIES:
            continue
        if position_ms is None:
            placeholder_ms = centre_ms + _PLACEHOLDER_OFFSETS_MS[boundary]
            position_ms = nearest_allowed_ms(findings, boundary, placeholder_ms)
        positions_ms[boundary] = position_ms
    return positions_ms


def nearest_allowed_ms(findings: Findings, boundary: str, position_ms: float) -> int:
    first_ms, last_ms = boundary_range_ms(findings, boundary)
    return round(min(max(position_ms, first_ms), last_ms))
