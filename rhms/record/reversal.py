"""Says how the limb leads change when two electrodes are exchanged, and how to put that right."""

from collections.abc import Iterable
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from rhms.record.reading import Annotation
from rhms.record.samples import Samples, WeightedSum
from rhms.record.signal import Signal


class Reversal(StrEnum):
    """Says which two limb electrodes were exchanged."""

    NONE = "none"
    ARMS = "arms"
    RIGHT_ARM_AND_LEG = "right-arm-leg"
    LEFT_ARM_AND_LEG = "left-arm-leg"


REVERSAL_LABELS = {
    Reversal.ARMS: "Corrected RA-LA reversal",
    Reversal.RIGHT_ARM_AND_LEG: "Corrected RA-LL reversal",
    Reversal.LEFT_ARM_AND_LEG: "Corrected LA-LL reversal",
}
"""An annotation with one of these stored labels corrects the whole record."""


class SignedLead(NamedTuple):
    """Names a lead, which is upside down if the sign is -1."""

    name: str
    sign: int


_EXCHANGED_LEADS: dict[Reversal, dict[str, tuple[str, int]]] = {
    Reversal.NONE: {},
    Reversal.ARMS: {"I": ("I", -1), "II": ("III", 1), "III": ("II", 1), "aVR": ("aVL", 1), "aVL": ("aVR", 1)},
    Reversal.RIGHT_ARM_AND_LEG: {
        "I": ("III", -1),
        "II": ("II", -1),
        "III": ("I", -1),
        "aVR": ("aVF", 1),
        "aVF": ("aVR", 1),
    },
    Reversal.LEFT_ARM_AND_LEG: {
        "I": ("II", 1),
        "II": ("I", 1),
        "III": ("III", -1),
        "aVL": ("aVF", 1),
        "aVF": ("aVL", 1),
    },
}
_REVERSALS_BY_LABEL = {label: reversal for reversal, label in REVERSAL_LABELS.items()}


def counterpart(lead: str, reversal: Reversal) -> SignedLead:
    """Return the recorded lead that holds this true lead. It works the other way round too."""
    return SignedLead(*_EXCHANGED_LEADS[reversal].get(lead, (lead, 1)))


def can_be_corrected(signal: Signal) -> bool:
    """Return whether the signal has all six limb leads, as it does if it has I and II."""
    return {"I", "II"} <= signal.stored.keys()


def corrected_signal(signal: Signal, reversal: Reversal) -> Signal:
    """Return what correctly placed electrodes would have recorded."""
    if reversal is Reversal.NONE:
        return signal
    recorded = {**signal.stored, **signal.derived}
    corrected: dict[str, Samples] = {}
    for lead in recorded:
        source, sign = counterpart(lead, reversal)
        corrected[lead] = recorded[source] if sign == 1 else WeightedSum([recorded[source]], [sign])
    return replace(signal, stored=corrected)


def corrects_reversal(annotation: Annotation) -> bool:
    return annotation.label in _REVERSALS_BY_LABEL


def marked_reversal(annotations: Iterable[Annotation]) -> Reversal:
    """Return the reversal that the annotations correct. If two readers marked different ones, none counts."""
    marked = {_REVERSALS_BY_LABEL[mark.label] for mark in annotations if corrects_reversal(mark)}
    return marked.pop() if len(marked) == 1 else Reversal.NONE
