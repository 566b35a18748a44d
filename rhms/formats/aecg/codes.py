"""Holds aECG's code systems, and its vocabulary without the `MDC_ECG_` that starts each code."""

PREFIX = "MDC_ECG_"

MDC_SYSTEM = "2.16.840.1.113883.6.24"
HL7_ACT_SYSTEM = "2.16.840.1.113883.5.4"
HL7_GENDER_SYSTEM = "2.16.840.1.113883.5.1"
CPT_SYSTEM = "2.16.840.1.113883.6.12"
RHMS_SYSTEM = "2.25.199282261578998007739731913329599651210"
"""This system is ours, for what the vocabulary lacks: a report's status, and a free label."""

CPT_ELECTROCARDIOGRAM = "93000"

MEASUREMENT_LABELS = {
    **{f"TIME_PD_{label}": label for label in ("P", "PR", "QRS", "QT", "RR", "PP")},
    "TIME_PD_QTc": "QTc (formula not stated)",
    "TIME_PD_QTcB": "QTc (Bazett)",
    "TIME_PD_QTcF": "QTc (Fridericia)",
    **{f"ANGLE_{wave}_FRONT": f"{wave} axis" for wave in ("P", "QRS", "T")},
    "HEART_RATE": "Heart rate",
}
VENDOR_MEASUREMENT_LABELS = {
    **{f"MINDRAY_ECG_{wave}_AXIS": f"{wave} axis" for wave in ("P", "QRS", "T")},
    "MINDRAY_ECG_TIME_PD_QTcH": "QTc (Hodges)",
}
ANNOTATION_LABELS = {
    **{f"WAVC_{wave}WAVE": wave for wave in ("P", "Q", "R", "S", "T", "U", "QRS", "QRST")},
    "BEAT_NORMAL": "Beat N",
    "BEAT_SV_P_C": "Beat S",
    "BEAT_V_P_C": "Beat V",
    "BEAT_FUSION": "Beat F",
    "RHY_SINUS_RHY": "Sinus rhythm",
    "RHY_ATR_FIB": "AF",
    "RHY_ATR_FLUT": "Atrial flutter",
}

LOW_PASS_FILTER = "CTL_VBL_ATTR_FILTER_LOW_PASS"
HIGH_PASS_FILTER = "CTL_VBL_ATTR_FILTER_HIGH_PASS"
CUTOFF_FREQUENCY = "CTL_VBL_ATTR_FILTER_CUTOFF_FREQ"
