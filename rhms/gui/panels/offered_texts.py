"""Writes the texts that a reader can put into the report with one key or click."""

from dataclasses import replace
from itertools import chain

from rhms.clinic.reading.comparison import ExamFigures
from rhms.clinic.reading.inserted_text import OfferedTexts
from rhms.gui.controllers.draft_controller import DraftController
from rhms.paper.painter import figures, totals

# These name the sources of the texts. Drafts store them.
FINDINGS = "findings"
DEVICE = "device"
COMPARISON = "comparison"
SUMMARY = "summary"


def reading_texts(drafts: DraftController) -> dict[str, str]:
    """Return the texts of the Reading tab by their sources, leaving out any that the open exam lacks."""
    loaded = drafts.loader.loaded
    reviewed = drafts.reviewed
    if loaded is None or reviewed is None:
        return {}
    texts = {FINDINGS: reviewed.findings_text, DEVICE: reviewed.device_text}
    if previous := loaded.previous:
        current_figures = drafts.figures
        if current_figures:
            previous_figures = ExamFigures.of(previous.exam, previous.findings, drafts.formula)
            texts[COMPARISON] = figures.comparison_sentence(previous_figures, current_figures, drafts.formula)
    return {source: text for source, text in texts.items() if text}


def all_texts(drafts: DraftController) -> OfferedTexts:
    """Return those texts and the summary of the Holter review, which any recording can have."""
    offered = OfferedTexts(reading_texts(drafts))
    reviewed = drafts.reviewed
    if reviewed is None or reviewed.totals is None:
        return offered
    sections = totals.summary_sections(reviewed.totals, reviewed)
    return replace(
        offered,
        by_source={**offered.by_source, SUMMARY: totals.summary_text(reviewed.totals, reviewed)},
        totals=dict(chain.from_iterable(sections.values())),
    )
