"""Makes the statement on exchanged limb electrodes.

The left arm with the left leg is not looked for, because it leaves an ECG that could be anyone's.
"""

from collections.abc import Iterator

import numpy as np

from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.formatting import format_signed
from rhms.analysis.interpretation.measured_ecg import MeasuredEcg
from rhms.analysis.interpretation.statement import Severity, Statement
from rhms.analysis.morphology.measures import MedianWaveform
from rhms.record.reversal import Reversal

# A lead between the two legs moves by less than this, while another limb lead moves this many times more.
_MAX_FLAT_LEAD_UV = 50
_MIN_OTHER_LEAD_RATIO = 6

# Lead II is upside down if the P axis lies within the first range, and the QRS axis outside the second.
_INVERTED_II_P_AXES_DEG = (-165, -45)
_UPRIGHT_II_QRS_AXES_DEG = (-45, 150)

# Lead I is upside down if both axes lie beyond these. With no P wave, it has to mirror V6.
_INVERTED_I_QRS_AXIS_DEG = 90
_INVERTED_I_P_AXIS_DEG = 95
_MIRRORED_CORRELATION = -0.6

_CORRECTED_ELECTRODES = {
    Reversal.ARMS: "arm",
    Reversal.RIGHT_ARM_AND_LEG: "right arm and left leg",
    Reversal.LEFT_ARM_AND_LEG: "left arm and left leg",
}


def statements(ecg: MeasuredEcg) -> Iterator[Statement]:
    """State the first reversal that the ECG shows, if any."""
    median = ecg.median
    if median is None or not median.has_limb_leads or ecg.is_paced:
        return
    if reversal := _arm_and_right_leg(median) or _right_arm_and_left_leg(ecg) or _arms(ecg, median):
        yield reversal


def correction_notes(ecg: MeasuredEcg) -> Iterator[Statement]:
    """Say that a person has corrected a reversal, if one has."""
    if electrodes := _CORRECTED_ELECTRODES.get(ecg.findings.reversal):
        yield Statement(
            StatementCode.REVERSAL_CORRECTED,
            f"Corrected for reversal of the {electrodes} electrodes",
            "The axes, the ST levels and the statements are those of the corrected leads",
            Severity.NOTE,
        )


def _arm_and_right_leg(median: MedianWaveform) -> Statement | None:
    sizes_uv = {lead: float(np.ptp(median.leads[lead])) for lead in ("I", "II", "III")}
    smallest_lead = min(sizes_uv, key=lambda lead: sizes_uv[lead])
    is_flat = sizes_uv[smallest_lead] < _MAX_FLAT_LEAD_UV
    is_other_large = max(sizes_uv.values()) / _MIN_OTHER_LEAD_RATIO > _MAX_FLAT_LEAD_UV
    if not (is_flat and is_other_large):
        return None
    return Statement(
        StatementCode.ARM_RIGHT_LEG_REVERSAL,
        "Suspected reversal of an arm electrode and the right leg",
        f"Lead {smallest_lead} is almost a flat line, as it is between the two legs",
        Severity.DOUBTFUL,
    )


def _right_arm_and_left_leg(ecg: MeasuredEcg) -> Statement | None:
    p_axis_deg = ecg.measures.p_axis_deg
    qrs_axis_deg = ecg.measures.qrs_axis_deg
    if p_axis_deg is None or qrs_axis_deg is None:
        return None
    is_p_inverted = _INVERTED_II_P_AXES_DEG[0] < p_axis_deg < _INVERTED_II_P_AXES_DEG[1]
    is_qrs_upright = _UPRIGHT_II_QRS_AXES_DEG[0] <= qrs_axis_deg <= _UPRIGHT_II_QRS_AXES_DEG[1]
    if is_qrs_upright or not is_p_inverted:
        return None
    return Statement(
        StatementCode.RIGHT_ARM_LEFT_LEG_REVERSAL,
        "Suspected reversal of the right arm and left leg electrodes",
        f"{_axes_text(qrs_axis_deg, p_axis_deg)}: II is upside down",
        Severity.DOUBTFUL,
    )


def _arms(ecg: MeasuredEcg, median: MedianWaveform) -> Statement | None:
    p_axis_deg = ecg.measures.p_axis_deg
    qrs_axis_deg = ecg.measures.qrs_axis_deg
    if qrs_axis_deg is None or abs(qrs_axis_deg) <= _INVERTED_I_QRS_AXIS_DEG:
        return None

    # Lead I and V6 both look from the left, and so look alike unless the arms are exchanged.
    correlation = 0.0
    if "V6" in median.leads:
        qrs = ecg.qrs_samples
        correlation = float(np.corrcoef(median.leads["I"][qrs], median.leads["V6"][qrs])[0, 1])
    if p_axis_deg is None:
        is_inverted = correlation < _MIRRORED_CORRELATION
    else:
        is_inverted = abs(p_axis_deg) > _INVERTED_I_P_AXIS_DEG
    if not is_inverted:
        return None

    caveat = "" if correlation < 0 else "; dextrocardia looks the same"
    return Statement(
        StatementCode.ARM_REVERSAL,
        "Suspected reversal of the arm electrodes",
        f"{_axes_text(qrs_axis_deg, p_axis_deg)}: I is upside down{caveat}",
        Severity.DOUBTFUL,
    )


def _axes_text(qrs_axis_deg: int, p_axis_deg: int | None) -> str:
    text = f"QRS axis {format_signed(qrs_axis_deg)}°"
    if p_axis_deg is not None:
        text += f", P axis {format_signed(p_axis_deg)}°"
    return text
