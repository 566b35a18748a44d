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
_NEXT_PHRASE = re.compile(r"\b(?:with|but|and)\b")
# A phrase like this denies a finding, or calls a part of the ECG normal.
_DENIAL = re.compile(r"(?:no|without|normal) .+|.+ (?:normal|unremarkable|wnl|within normal limits)")
_WORD = re.compile(r"ventricular rate|[^\W\d_]+")
# These words give the sinus rhythm and its measurements. They name no finding.
_NEUTRAL_WORD = re.compile(
    r"normal|regular|sinus|rhythm|n?sr|heart|(?:ventricular )?rate|hr|bpm|beats|per|min(?:ute)?"
    r"|p|pr|pq|qrs|qt|qtc[bf]?|rr|st|t|axis|intervals?|duration|segments?|waves?|narrow"
    r"|ms(?:ec)?|s|deg(?:rees)?|an?|the|at|of|is|are|about|otherwise|ecg"
)


def says_normal(text: str, normal_statement: str | None = None) -> bool:
    """Return whether the text calls the ECG normal, or names nothing but what is normal.

    English is understood. In any language, so is `normal_statement`, the clinic's own for a normal ECG.
    """
    clauses = _clauses(text)
    if normal_statement and set(_clauses(normal_statement)) <= set(clauses):
        return True
    if any(_ALL_NORMAL.search(clause) and not _QUALIFIER.search(clause) for clause in clauses):
        return True
    phrases = [phrase.strip() for clause in clauses for phrase in _NEXT_PHRASE.split(clause)]
    return bool(phrases) and all(map(_names_nothing_wrong, phrases))


def _clauses(text: str) -> list[str]:
    clauses = (normalise_for_search(clause) for clause in _CLAUSE_END.split(text))
    return [clause for clause in clauses if clause]


def _names_nothing_wrong(phrase: str) -> bool:
    if _DENIAL.fullmatch(phrase) and not _QUALIFIER.search(phrase):
        return True
    return all(map(_NEUTRAL_WORD.fullmatch, _WORD.findall(phrase)))
