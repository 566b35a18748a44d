"""Families of like beats over a whole record, however long."""

from collections.abc import Iterable

import numpy as np

from rhms.analysis.beats import shapes
from rhms.analysis.beats.shapes import Passage
from rhms.analysis.findings import NO_FAMILY
from rhms.analysis.signal.resampling import Indices, Mask, Singles

MOST_FAMILIES = 200


class Templates:
    def __init__(self, known: Iterable[Singles] = ()) -> None:
        self._templates = list(known)

    @property
    def templates(self) -> Singles:
        return np.array(self._templates, np.float32)

    def of(self, passage: Passage, is_ectopic: Mask) -> Indices:
        """A number for each beat. A lone beat is mostly noise: it founds a family only if it is ectopic."""
        numbers = np.full(len(passage.groups), NO_FAMILY)
        if self._templates:
            likeness = shapes.likeness(passage.templates, np.array(self._templates), passage.lead_weights)
            numbers = np.where(likeness.max(axis=1) > shapes.ALIKE, likeness.argmax(axis=1), NO_FAMILY)
        for group, members in enumerate(passage.groups):
            is_founder = len(members) > 1 or is_ectopic[members[0]]
            if numbers[group] == NO_FAMILY and is_founder and len(self._templates) < MOST_FAMILIES:
                numbers[group] = len(self._templates)
                self._templates.append(passage.templates[group].copy())
        return numbers[passage.group_of]


def by_size(families: Indices, templates: Singles) -> tuple[Indices, Singles]:
    """Numbered anew, from the largest."""
    order = np.argsort(-np.bincount(families[families != NO_FAMILY], minlength=len(templates)), kind="stable")
    return np.append(np.argsort(order), NO_FAMILY)[families], templates[order]
