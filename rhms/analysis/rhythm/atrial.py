"""What the atria do: whether a dozen beats share a P wave, or ride on waves that keep no step with them."""

import numpy as np

from rhms.analysis.beats import shapes
from rhms.analysis.beats.shapes import Passage
from rhms.analysis.network import Models
from rhms.analysis.signal.resampling import Indices, Singles
from rhms.record import Floats

FEWEST_BEATS = 3
STEP = 2

_BEATS = 12
_ALIKE = 0.75
_UNIT_UV = 25.0
# Half a cycle and a whole one of fibrillation, which runs at about 6 Hz.
_LAGS = (8, 16)


def dozens(passage: Passage, usual: Singles) -> list[Indices]:
    """Successive beats of the usual shape, in sets of about twelve."""
    alike = np.flatnonzero(shapes.likeness(passage.windows, usual[None], passage.lead_weights)[:, 0] > _ALIKE)
    if len(alike) < max(FEWEST_BEATS, len(passage.windows) / 4):
        alike = np.arange(len(passage.windows))
    return np.array_split(alike, max(round(len(alike) / _BEATS), 1)) if len(alike) >= FEWEST_BEATS else []


def features(windows: Singles) -> Singles:
    """From (beat, lead, sample) to (lead, step, feature): what the beats share, and what is left of each."""
    windows = windows - windows[..., shapes.BEFORE - 25 : shapes.BEFORE - 5].mean(axis=-1, keepdims=True)
    ordered, count = np.sort(windows, axis=0), len(windows)
    shared = ordered[count // 3 : count - count // 3].mean(axis=0)
    rest = np.gradient(windows - shared, axis=-1)
    signs = np.tanh(rest / (np.abs(rest).mean(axis=0) + 1))
    columns = [
        np.arcsinh(shared / _UNIT_UV) / 2,
        np.arcsinh(np.gradient(shared, axis=-1) * 4 / _UNIT_UV) / 2,
        np.log1p((ordered[count - 1 - count // 4] - ordered[count // 4]) / _UNIT_UV),
        np.log1p(np.abs(rest).mean(axis=0) * 4 / _UNIT_UV),
        np.sign(np.gradient(windows, axis=-1)).mean(axis=0),
        *(2 * (signs * np.roll(signs, -lag, axis=-1)).mean(axis=0) for lag in (2, *_LAGS)),
        np.broadcast_to(np.linspace(-1, 1, shared.shape[-1]), shared.shape),
    ]
    return np.stack(columns, axis=-1, dtype=np.float32).reshape(len(shared), -1, STEP * len(columns))


def af_log_odds(passage: Passage, usual: Singles, models: Models) -> Floats:
    """For each beat. 0 where too few beats are alike to tell."""
    sets = dozens(passage, usual)
    if not sets:
        return np.zeros(len(passage.windows))
    inputs = np.array([features(passage.windows[members]) for members in sets])
    logits = models.network("atrial", "net")(inputs).mean(axis=(-2, -1))
    weights = np.array([passage.clarity[members].mean(axis=0) for members in sets]) ** 2 + 1e-6
    pooled = (logits * weights).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(
        np.interp(np.arange(len(passage.windows)), [members.mean() for members in sets], pooled)
    )
