"""Defines the codes of a Holter's totals, and the label and unit under which a signed report stores each."""

from enum import StrEnum
from typing import NamedTuple

from rhms.analysis.holter.episodes import EpisodeKind


class TotalCode(StrEnum):
    """Identifies one total of a Holter, whatever its wording. The values are never reworded or reused."""

    ANALYSABLE_TIME = "analysable-time"
    MIN_RATE = "min-rate"
    MEAN_RATE = "mean-rate"
    MAX_RATE = "max-rate"
    AF_BURDEN = "af-burden"
    LONGEST_AF = "longest-af"
    LONGEST_RR = "longest-rr"
    PVC_COUNT = "pvc-count"
    PAC_COUNT = "pac-count"
    POSSIBLE_VF_COUNT = "possible-vf-count"
    PAUSE_COUNT = "pause-count"
    VENTRICULAR_RUN_COUNT = "ventricular-run-count"
    AF_COUNT = "af-count"
    SUPRAVENTRICULAR_RUN_COUNT = "supraventricular-run-count"
    COUPLET_COUNT = "couplet-count"
    BIGEMINY_COUNT = "bigeminy-count"
    ST_EPISODE_COUNT = "st-episode-count"
    PATIENT_EVENT_COUNT = "patient-event-count"
    SDNN = "sdnn"
    RMSSD = "rmssd"


class StoredTotal(NamedTuple):
    """Holds the label and the unit of a total's `Measurement` in a signed report."""

    label: str
    unit: str


COUNT_UNIT = "\N{MULTIPLICATION SIGN}"

STORED_TOTALS = {
    TotalCode.ANALYSABLE_TIME: StoredTotal("Analysable time", "min"),
    TotalCode.MIN_RATE: StoredTotal("Minimum rate", "/min"),
    TotalCode.MEAN_RATE: StoredTotal("Mean rate", "/min"),
    TotalCode.MAX_RATE: StoredTotal("Maximum rate", "/min"),
    TotalCode.AF_BURDEN: StoredTotal("AF burden", "%"),
    TotalCode.LONGEST_AF: StoredTotal("Longest AF", "min"),
    TotalCode.LONGEST_RR: StoredTotal("Longest interval", "s"),
    TotalCode.PVC_COUNT: StoredTotal("Ventricular ectopics", "beats"),
    TotalCode.PAC_COUNT: StoredTotal("Supraventricular ectopics", "beats"),
    TotalCode.POSSIBLE_VF_COUNT: StoredTotal("Possible VF", COUNT_UNIT),
    TotalCode.PAUSE_COUNT: StoredTotal("Pause", COUNT_UNIT),
    TotalCode.VENTRICULAR_RUN_COUNT: StoredTotal("Ventricular run", COUNT_UNIT),
    TotalCode.AF_COUNT: StoredTotal("AF", COUNT_UNIT),
    TotalCode.SUPRAVENTRICULAR_RUN_COUNT: StoredTotal("Supraventricular run", COUNT_UNIT),
    TotalCode.COUPLET_COUNT: StoredTotal("Couplet", COUNT_UNIT),
    TotalCode.BIGEMINY_COUNT: StoredTotal("Bigeminy", COUNT_UNIT),
    TotalCode.ST_EPISODE_COUNT: StoredTotal("ST episode", COUNT_UNIT),
    TotalCode.PATIENT_EVENT_COUNT: StoredTotal("Patient's event", COUNT_UNIT),
    TotalCode.SDNN: StoredTotal("SDNN", "ms"),
    TotalCode.RMSSD: StoredTotal("RMSSD", "ms"),
}
"""This table is a stored format, not wording for the screen. If a label or a unit changed, every signed
Holter would seem to differ from its own totals."""

EPISODE_COUNT_CODES = {
    EpisodeKind.POSSIBLE_VF: TotalCode.POSSIBLE_VF_COUNT,
    EpisodeKind.PAUSE: TotalCode.PAUSE_COUNT,
    EpisodeKind.VENTRICULAR_RUN: TotalCode.VENTRICULAR_RUN_COUNT,
    EpisodeKind.AF: TotalCode.AF_COUNT,
    EpisodeKind.SUPRAVENTRICULAR_RUN: TotalCode.SUPRAVENTRICULAR_RUN_COUNT,
    EpisodeKind.COUPLET: TotalCode.COUPLET_COUNT,
    EpisodeKind.BIGEMINY: TotalCode.BIGEMINY_COUNT,
    EpisodeKind.ST: TotalCode.ST_EPISODE_COUNT,
    EpisodeKind.PATIENT_EVENT: TotalCode.PATIENT_EVENT_COUNT,
}
"""A report counts the episodes of every kind but the fastest and the slowest rate, in this order."""
