"""Runs the trained models with numpy alone. `tests/training` makes their weights."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rhms.analysis.signal.resampling import Singles
from rhms.resources import resource_path

Arrays = Mapping[str, NDArray[Any]]
Real = TypeVar("Real", np.float32, np.float64)

# Steps that are worked on at a time, so that they stay in the processor's cache.
_TILE = 1100


class Network:
    """Residual convolutions along a sequence. Each sees a step, and the steps a dilation to either side."""

    def __init__(self, arrays: Arrays, prefix: str) -> None:
        def layer(name: str) -> Singles:
            """With the bias as a last column."""
            return np.column_stack([arrays[f"{prefix}{name}.weight"], arrays[f"{prefix}{name}.bias"]])

        self._entry, self._exit = layer("entry"), layer("exit")
        dilations: list[int] = arrays[f"{prefix}dilations"].tolist()
        self._blocks = [(dilation, layer(f"blocks.{index}")) for index, dilation in enumerate(dilations)]
        self._reach = sum(dilations)

    def __call__(self, inputs: NDArray[Any]) -> Singles:
        """From (..., step, feature) to (..., step, output)."""
        reach, rows = self._reach, inputs.astype(np.float32, copy=False).swapaxes(-1, -2)
        tiles = [
            self._run(rows[..., max(first - reach, 0) : first + _TILE + reach])[..., min(first, reach) :][
                ..., :_TILE
            ]
            for first in range(0, rows.shape[-1], _TILE)
        ]
        return np.concatenate(tiles, axis=-1).swapaxes(-1, -2)

    def _run(self, rows: Singles) -> Singles:
        state = self._entry[:, :-1] @ rows
        state += self._entry[:, -1:]
        width, steps = state.shape[-2:]
        # What a block sees, one above the other: the step before, the step itself, the step after, and 1.
        seen, zeros = np.empty((*state.shape[:-2], 3 * width + 1, steps), np.float32), np.zeros_like(state)
        seen[..., -1, :] = 1
        before, own, after = (seen[..., part * width : (part + 1) * width, :] for part in range(3))
        for dilation, weights in self._blocks:
            np.maximum(state, zeros, out=own if dilation else after)
            if dilation:
                before[..., :dilation], before[..., dilation:] = 0, own[..., :-dilation]
                after[..., -dilation:], after[..., :-dilation] = 0, own[..., dilation:]
            state += weights @ seen[..., -weights.shape[1] :, :]
        np.maximum(state, zeros, out=after)
        return self._exit @ seen[..., -width - 1 :, :]


class Models:
    """A folder of weights. Cross-validation has one for each fold."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.arrays = cache(self._load)
        self.network = cache(self._build)

    def _load(self, name: str) -> Arrays:
        with np.load(self._folder / f"{name}.npz", allow_pickle=False) as arrays:
            return dict(arrays)

    def _build(self, name: str, part: str) -> Network:
        return Network(self.arrays(name), f"{part}.")


SHIPPED = Models(resource_path("models"))


def probability(logits: NDArray[Real]) -> NDArray[Real]:
    return np.asarray(0.5 + 0.5 * np.tanh(logits / 2))
