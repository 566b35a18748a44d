"""Decides whether a record continues a study in the archive, and looks at what it adds."""

from dataclasses import replace

from rhms.analysis import Interpretation, analyse
from rhms.analysis.incremental import LEAST_NEW_S
from rhms.analysis.interpretation import PatientContext, Verdict
from rhms.record import Record, Signal
from rhms.storage.entries import CatalogueEntry
from rhms.storage.studies import Study

_APART_S = 14 * 86_400
_MARGIN_S, _PAUSE_MARGIN_S = 8.0, 90.0
_MOST_HIDDEN_S = 2.0
_SHORT_S, _QUIET_S, _GROWTH = 600.0, 600.0, 1.25
PIECE = "piece"
"""The key of a piece's ID among an audit entry's details."""


def continues(study: Study, piece: Record) -> bool:
    """Given the same `study_key`. Devices reuse IDs, and another trace must not hide behind this one."""
    if abs(study.offset_s(piece)) > _APART_S or piece.reports:
        return False
    fit = study.fit(piece)
    if fit.added:
        return fit.differs_for_s <= _MOST_HIDDEN_S
    # Only new samples make a reported study unread again.
    return fit.differs_at_s is None and not (study.head.signed_report and study.has_news(piece))


def reading_of(study: Signal, start_s: float, end_s: float, subject: PatientContext) -> Interpretation:
    """Of one piece, with a little around it, so that what straddles two pieces is seen."""
    findings = analyse(study.between(start_s - _MARGIN_S, end_s + _MARGIN_S))
    if study.start_s < start_s - _MARGIN_S and not (findings.beats_s < start_s).any():  # A pause may go on.
        findings = analyse(study.between(start_s - _PAUSE_MARGIN_S, end_s + _MARGIN_S))
    return Interpretation.of(findings, subject)


def grown(
    entry: CatalogueEntry, before: CatalogueEntry | None, reading: Interpretation | None, now: float
) -> CatalogueEntry:
    """All of it is analysed anew while it is short, when it has grown by a quarter, and at its end."""
    if (triage := before.triage if before else None) is None:
        return entry
    ranks = list(Verdict)
    if reading and reading.is_abnormal and ranks.index(reading.verdict) < ranks.index(triage.verdict):
        triage = replace(triage, verdict=reading.verdict, headline=reading.headline)
    return scheduled(replace(entry, triage=triage), now)


def scheduled(entry: CatalogueEntry, now: float) -> CatalogueEntry:
    if entry.triage is None or entry.triage.analysed_s > entry.recorded_s - LEAST_NEW_S:
        return entry
    is_due = entry.recorded_s <= _SHORT_S or entry.recorded_s >= _GROWTH * entry.triage.analysed_s
    return replace(entry, due_at=0.0 if is_due else now + _QUIET_S)
