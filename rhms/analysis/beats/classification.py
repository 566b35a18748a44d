"""The second pass over a signal classifies each beat, by comparing its shape with its neighbours'."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rhms.analysis.beats import pacing, ventricular
from rhms.analysis.beats.batches import read_batch, split_into_batches
from rhms.analysis.beats.detection import DetectedBeats, ProgressCallback
from rhms.analysis.beats.templates import Templates
from rhms.analysis.findings import Labels
from rhms.analysis.morphology import st
from rhms.analysis.network import Models
from rhms.analysis.rhythm import atrial, rr_timing
from rhms.analysis.signal.resampling import Float32Array, Indices
from rhms.record import Floats, Signal

# In a smaller share of the beats than this, a sharp onset is more likely chance than a pacemaker.
_MIN_PACED_SHARE = 0.02


class ClassifiedBeats(NamedTuple):
    """Holds what is measured from the beats' windows. Every array but the last has a row for each beat."""

    beats_s: Floats
    """These times differ from the detected ones where a beat was aligned with others of its shape."""
    labels: Labels
    """No beat is S yet, because a PAC is told by its timing."""
    template_numbers: Indices
    atrial_af_log_odds: Floats
    st_uv: Float32Array
    """This is the ST level in each lead."""
    templates: Float32Array
    """This is the window of each template."""


def classify_beats(
    signal: Signal,
    leads: Sequence[str],
    detected: DetectedBeats,
    models: Models,
    progress: ProgressCallback,
    known_templates: Float32Array | None = None,
) -> ClassifiedBeats:
    """Classify the beats as N, V, F or Q, and give each its template. `known_templates` keep their numbers.

    The atrial activity and the ST level are measured here too, so that the signal is read only once more.
    """
    count = len(detected.beats_s)
    templates = Templates(() if known_templates is None else known_templates)
    result = ClassifiedBeats(
        beats_s=detected.beats_s.copy(),
        labels=np.full(count, "N"),
        template_numbers=np.zeros(count, np.intp),
        atrial_af_log_odds=np.zeros(count),
        st_uv=np.zeros((count, len(leads)), np.float32),
        templates=templates.windows,
    )
    if not count:
        return result

    rr_s = rr_timing.intervals_s(detected.beats_s, detected.readable_s)
    none_known_ventricular = np.zeros(count, bool)
    timing = rr_timing.judge_timing(detected.beats_s, detected.readable_s, none_known_ventricular, models)
    timing_features = ventricular.timing_features(rr_s, timing)

    batches = list(split_into_batches(signal, detected.beats_s))
    resting_beat = None
    if len(batches) > 1:
        beats = _resting_batch(batches, detected.beats_s)
        batch = read_batch(signal, leads, detected, beats)
        resting_beat = ventricular.find_dominant_beat(batch, rr_s[beats], timing.ectopic[beats])

    is_paced = np.zeros(count, bool)
    for beats in batches:
        batch = read_batch(signal, leads, detected, beats)
        dominant = ventricular.find_dominant_beat(batch, rr_s[beats], timing.ectopic[beats], resting_beat)
        labels = ventricular.classify(batch, dominant, timing_features[beats], models)
        is_paced[beats] = pacing.is_paced(batch)
        result.beats_s[beats] = batch.beats_s
        result.labels[beats] = labels
        result.template_numbers[beats] = templates.assign(batch, is_ectopic=labels != "N")
        result.atrial_af_log_odds[beats] = atrial.af_log_odds(batch, dominant, models)
        result.st_uv[beats] = st.beat_levels_uv(batch)
        progress(beats.stop / count)

    if is_paced.mean() > _MIN_PACED_SHARE:
        result.labels[is_paced] = "Q"
    return result._replace(templates=templates.windows)


def _resting_batch(batches: Sequence[slice], beats_s: Floats) -> slice:
    """Return a batch that has many beats, and is slower than three quarters of such batches."""

    def beat_count(batch: slice) -> int:
        return len(beats_s[batch])

    largest_count = max(map(beat_count, batches))
    large_batches = [batch for batch in batches if 2 * beat_count(batch) >= largest_count]
    large_batches.sort(key=lambda batch: np.ptp(beats_s[batch]) / beat_count(batch))
    return large_batches[3 * len(large_batches) // 4]
