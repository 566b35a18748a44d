"""The second pass over a signal: what each beat's shape says, beside its neighbours."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rhms.analysis.beats import pacing, shapes, ventricular
from rhms.analysis.beats.detection import Progress, Scan
from rhms.analysis.beats.templates import Templates
from rhms.analysis.findings import Labels
from rhms.analysis.morphology import st
from rhms.analysis.network import Models
from rhms.analysis.rhythm import atrial, rr_timing
from rhms.analysis.rhythm.rr_timing import Timing
from rhms.analysis.signal.resampling import Indices, Singles
from rhms.record import Floats, Signal

# In fewer beats than this share, a sharp onset is more likely chance than a pacemaker.
_LEAST_PACED = 0.02


class Survey(NamedTuple):
    """For each beat."""

    beats_s: Floats
    labels: Labels
    """Without S, which is a matter of timing."""
    families: Indices
    atrial_af: Floats
    """Log odds."""
    st_uv: Singles
    """For each lead too."""
    templates: Singles
    """For each family, not each beat."""


def survey(
    signal: Signal,
    leads: Sequence[str],
    scan: Scan,
    timing: Timing,
    models: Models,
    progress: Progress,
    known: Iterable[Singles] = (),
) -> Survey:
    """`known` are the templates of earlier families, whose numbers stay."""
    count, families = len(scan.beats_s), Templates(known)
    st_uv = np.zeros((count, len(leads)), np.float32)
    result = Survey(
        scan.beats_s.copy(),
        np.full(count, "N"),
        np.zeros(count, np.intp),
        np.zeros(count),
        st_uv,
        families.templates,
    )
    if not count:
        return result
    parts = list(shapes.divided(signal, scan.beats_s))
    rr_s = rr_timing.intervals_s(scan.beats_s, scan.readable_s)
    features = ventricular.timing_features(rr_s, timing)
    is_paced = np.zeros(count, bool)
    at_rest: Singles | None = None
    if len(parts) > 1:
        calm = _calm(parts, scan.beats_s)
        at_rest = ventricular.usual_beat(
            shapes.passage(signal, leads, scan, calm), rr_s[calm], timing.ectopic[calm], None
        )
    for beats in parts:
        passage = shapes.passage(signal, leads, scan, beats)
        usual = ventricular.usual_beat(passage, rr_s[beats], timing.ectopic[beats], at_rest)
        labels = ventricular.classes(passage, usual, features[beats], models)
        is_paced[beats] = pacing.is_paced(passage)
        result.beats_s[beats], result.labels[beats] = passage.beats_s, labels
        result.families[beats] = families.of(passage, labels != "N")
        result.atrial_af[beats] = atrial.af_log_odds(passage, usual, models)
        st_uv[beats] = st.beat_levels_uv(passage)
        progress(beats.stop / count)
    if is_paced.mean() > _LEAST_PACED:
        result.labels[is_paced] = "Q"
    return result._replace(templates=families.templates)


def _calm(parts: Sequence[slice], beats_s: Floats) -> slice:
    """Of the fuller passages, one that is slower than most."""
    most = max(part.stop - part.start for part in parts)
    full = [part for part in parts if 2 * (part.stop - part.start) >= most]
    full.sort(key=lambda part: np.ptp(beats_s[part]) / (part.stop - part.start))
    return full[3 * len(full) // 4]
