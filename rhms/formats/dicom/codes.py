"""Lists the codes of the SCP-ECG vocabulary as DICOM spells them."""

SCHEME = "SCPECG"
SCHEME_VERSION = "1.3"
SCP_LEAD_PREFIX = "5.6.3-9-"
MDC_LEAD_PREFIX = "2:"
LEAD_PREFIXES = (SCP_LEAD_PREFIX, MDC_LEAD_PREFIX)
"""Either prefix is followed by the lead's SCP-ECG code."""
UNSPECIFIED_LEAD = 0

# An annotation refers to a multiplex group and to a channel in it by such numbers.
FIRST_GROUP = 1
ALL_CHANNELS = 0

QTC = "5.10.2.5-5"
MEASUREMENTS = {
    "5.10.2.1-3": "RR",
    "5.10.2.1-5": "PP",
    "5.13.5-5": "P",
    "5.13.5-7": "PR",
    "5.13.5-9": "QRS",
    "5.13.5-11": "QT",
    "5.10.2.5-1": "Heart rate",
    QTC: "QTc (formula not stated)",
    "5.10.3-11": "P axis",
    "5.10.3-13": "QRS axis",
    "5.10.3-15": "T axis",
}
BOUNDARIES = {
    "5.10.3-1": "P onset",
    "5.10.3-2": "P end",
    "5.10.3-3": "QRS onset",
    "5.10.3-4": "QRS end",
    "5.10.3-5": "T end",
    "5.7.1-3": "QRS",
}
