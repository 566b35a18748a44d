"""Defines the codes that identify each kind of statement, whatever its wording."""

from enum import StrEnum


class StatementCode(StrEnum):
    """Identifies a kind of statement. Match a statement by its code, and never by its text.

    The values are stored, so they are never reworded or reused. A kind has one code at every severity.
    """

    # The underlying rhythm.
    SINUS_RHYTHM = "sinus-rhythm"
    SINUS_ARRHYTHMIA = "sinus-arrhythmia"
    SINUS_BRADYCARDIA = "sinus-bradycardia"
    SINUS_TACHYCARDIA = "sinus-tachycardia"
    IRREGULAR_WITH_P_WAVES = "irregular-with-p-waves"
    ECTOPIC_ATRIAL_RHYTHM = "ectopic-atrial-rhythm"
    ATRIAL_FIBRILLATION = "atrial-fibrillation"
    NARROW_COMPLEX_TACHYCARDIA = "narrow-complex-tachycardia"
    WIDE_COMPLEX_TACHYCARDIA = "wide-complex-tachycardia"
    VENTRICULAR_PACED_RHYTHM = "ventricular-paced-rhythm"
    POSSIBLE_VF = "possible-vf"
    RHYTHM_NOT_DETERMINED = "rhythm-not-determined"
    RHYTHM_NOT_ASSESSABLE = "rhythm-not-assessable"

    # Extreme rates.
    VERY_SLOW_RATE = "very-slow-rate"
    VERY_FAST_RATE = "very-fast-rate"
    VERY_SLOW_STRETCH = "very-slow-stretch"
    VERY_FAST_STRETCH = "very-fast-stretch"

    # Missing beats.
    PAUSE = "pause"
    POSSIBLE_PAUSE = "possible-pause"
    POSSIBLE_DROPPED_BEAT = "possible-dropped-beat"

    # Ectopic and paced beats.
    VT_RUN = "vt-run"
    SLOW_VENTRICULAR_RUN = "slow-ventricular-run"
    SUPRAVENTRICULAR_RUN = "supraventricular-run"
    PVC = "pvc"
    PAC = "pac"
    FUSION_BEAT = "fusion-beat"
    PACED_BEAT = "paced-beat"

    # The intervals, the axis and the ST segments of the median beat.
    LONG_PR = "long-pr"
    SHORT_PR = "short-pr"
    WIDE_QRS = "wide-qrs"
    VERY_LONG_QTC = "very-long-qtc"
    LONG_QTC = "long-qtc"
    SHORT_QTC = "short-qtc"
    LEFT_AXIS_DEVIATION = "left-axis-deviation"
    RIGHT_AXIS_DEVIATION = "right-axis-deviation"
    EXTREME_AXIS = "extreme-axis"
    ST_ELEVATION = "st-elevation"
    ST_DEPRESSION = "st-depression"
    ST_JUDGED_IN_PART = "st-judged-in-part"

    # The quality of the recording.
    MISSING_SIGNAL = "missing-signal"
    TOO_FEW_SAMPLES = "too-few-samples"
    FLAT_SIGNAL = "flat-signal"
    SATURATED_SIGNAL = "saturated-signal"
    NOISY_SIGNAL = "noisy-signal"
    LEADS_NOT_USED = "leads-not-used"
    VERY_SMALL_COMPLEXES = "very-small-complexes"
    ARM_REVERSAL = "arm-reversal"
    ARM_RIGHT_LEG_REVERSAL = "arm-right-leg-reversal"
    RIGHT_ARM_LEFT_LEG_REVERSAL = "right-arm-left-leg-reversal"
    REVERSAL_CORRECTED = "reversal-corrected"

    # The limits that were applied.
    CHILD = "child"
    AGE_UNKNOWN = "age-unknown"
