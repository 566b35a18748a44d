"""Groups the beats of a whole recording, however long, into templates: one for each shape of QRS."""

from collections.abc import Iterable

import numpy as np

from rhms.analysis.beats import shapes
from rhms.analysis.beats.batches import BeatBatch
from rhms.analysis.findings import NO_TEMPLATE
from rhms.analysis.signal.resampling import Float32Array, Indices, Mask

_MAX_TEMPLATES = 200


class Templates:
    """Collects the templates of a recording, batch by batch."""

    def __init__(self, known_windows: Iterable[Float32Array] = ()) -> None:
        self._windows = list(known_windows)

    @property
    def windows(self) -> Float32Array:
        """Return the window of each template: the mean of the cluster that started it."""
        return np.array(self._windows, np.float32)

    def assign(self, batch: BeatBatch, is_ectopic: Mask) -> Indices:
        """Return the template number of each beat, and start a template for each new shape."""
        numbers = self._match_clusters(batch)
        for cluster, members in enumerate(batch.clusters):
            # A lone beat is mostly noise, so it starts a template only if it is ectopic.
            may_start_template = len(members) > 1 or is_ectopic[members[0]]
            if numbers[cluster] == NO_TEMPLATE and may_start_template and len(self._windows) < _MAX_TEMPLATES:
                numbers[cluster] = len(self._windows)
                self._windows.append(batch.cluster_means[cluster].copy())
        return numbers[batch.cluster_numbers]

    def _match_clusters(self, batch: BeatBatch) -> Indices:
        """Return for each cluster the number of the template that has its shape, if there is one."""
        if not self._windows:
            return np.full(len(batch.clusters), NO_TEMPLATE)
        similarity = batch.similarity_of(batch.cluster_means, np.array(self._windows))
        has_match = similarity.max(axis=1) > shapes.MIN_SAME_SHAPE_SIMILARITY
        return np.where(has_match, similarity.argmax(axis=1), NO_TEMPLATE)


def renumber_by_size(numbers: Indices, windows: Float32Array) -> tuple[Indices, Float32Array]:
    """Return the beats' template numbers and the templates' windows, numbered from the largest template."""
    sizes = np.bincount(numbers[numbers != NO_TEMPLATE], minlength=len(windows))
    order = np.argsort(-sizes, kind="stable")
    # A beat with no template has the number -1, which picks the last entry and so stays as it is.
    new_numbers = np.append(np.argsort(order), NO_TEMPLATE)
    return new_numbers[numbers], windows[order]
