"""Recognises a report that calls the ECG normal."""

import re

from rhms.storage.entries import normalise_for_search

_CLAUSE_END = re.compile(r"[.,;:!\n]| - ")
_RECORDING = r"(?:ecg|ekg|electrocardiogram|tracing|trace|recording|study|holter|exam|examination|findings)"
# A clause with one of these says that the whole recording is normal.
_ALL_NORMAL = re.compile(
    rf"\bnormal (?:resting |standard |12.lead |24.?h\w* )*{_RECORDING}\b"
    rf"|\b{_RECORDING} (?:is |are |was )?(?:normal|unremarkable|within normal limits|wnl)\b"
    r"|^(?:essentially |probably )?(?:normal|unremarkable|within normal limits|wnl|nad)$"
    r"|^no (?:significant )?(?:abnormalit(?:y|ies)|pathology)(?: seen| found| detected)?$"
)
# These words take that back, or say it of another day's ECG.
_QUALIFIER = re.compile(r"\b(?:not|otherwise|previous\w*|earlier|compared|no longer|except|apart from)\b")
# A clause like this names nothing wrong, though it does not speak of the whole recording.
_NOTHING_WRONG = re.compile(
    r"(?:regular |normal )?(?:sinus rhythm|sinus|n?sr)(?: at| rate)?(?: ?\d+ ?(?:bpm|/min)?)?"
    r"|(?:rate |hr )?\d+ ?(?:bpm|/min)?"
    r"|normal [\w /-]+|[\w /-]+ (?:is |are )normal|no [\w /-]+"
)
_ANOTHER_THOUGHT = re.compile(r"\b(?:with|but|and|not)\b")


def says_normal(text: str, normal_statement: str | None = None) -> bool:
    """Return whether the text calls the ECG normal, or names nothing but what is normal.

    English is understood. In any language, so is `normal_statement`, the clinic's own for a normal ECG.
    """
    clauses = _clauses(text)
    if normal_statement and set(_clauses(normal_statement)) <= set(clauses):
        return True
    if any(_ALL_NORMAL.search(clause) and not _QUALIFIER.search(clause) for clause in clauses):
        return True
    return bool(clauses) and all(map(_names_nothing_wrong, clauses))


def _clauses(text: str) -> list[str]:
    clauses = (normalise_for_search(clause) for clause in _CLAUSE_END.split(text))
    return [clause for clause in clauses if clause]


def _names_nothing_wrong(clause: str) -> bool:
    return bool(_NOTHING_WRONG.fullmatch(clause)) and not _ANOTHER_THOUGHT.search(clause)
