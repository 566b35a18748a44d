"""Runs the trained models with numpy alone. `tests/training` makes their weights."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rhms.analysis.signal.resampling import Float32Array
from rhms.resources import resource_path

Arrays = Mapping[str, NDArray[Any]]
Real = TypeVar("Real", np.float32, np.float64)

# This many steps are worked on at a time, so that they stay in the processor's cache.
_TILE_STEPS = 1100


class Network:
    """Runs a stack of residual convolutions along a sequence of steps.

    Each block sees a step, and the two steps that lie its dilation away on either side. A block with a
    dilation of 0 sees the step alone.
    """

    def __init__(self, arrays: Arrays, prefix: str) -> None:
        def layer(name: str) -> Float32Array:
            """Return the layer's weights, with its bias as a last column."""
            return np.column_stack([arrays[f"{prefix}{name}.weight"], arrays[f"{prefix}{name}.bias"]])

        dilations: list[int] = arrays[f"{prefix}dilations"].tolist()
        self._entry = layer("entry")
        self._blocks = [(dilation, layer(f"blocks.{index}")) for index, dilation in enumerate(dilations)]
        self._exit = layer("exit")
        self._receptive_radius = sum(dilations)

    def __call__(self, inputs: NDArray[Any]) -> Float32Array:
        """Map inputs of shape (..., step, feature) to outputs of shape (..., step, output)."""
        features = inputs.astype(np.float32, copy=False).swapaxes(-1, -2)
        tiles = []
        for first in range(0, features.shape[-1], _TILE_STEPS):
            # A tile is run with the steps on either side that can affect it, which are then cut off.
            margin = min(first, self._receptive_radius)
            stop = first + _TILE_STEPS + self._receptive_radius
            outputs = self._run(features[..., first - margin : stop])
            tiles.append(outputs[..., margin : margin + _TILE_STEPS])
        return np.concatenate(tiles, axis=-1).swapaxes(-1, -2)

    def _run(self, features: Float32Array) -> Float32Array:
        """Map (..., feature, step) to (..., output, step)."""
        state = self._entry[:, :-1] @ features
        state += self._entry[:, -1:]
        width, steps = state.shape[-2:]
        zeros = np.zeros_like(state)

        # A block is one matrix product with this stack: the step before, the step itself, the step after,
        # and a row of ones for the bias.
        stack = np.empty((*state.shape[:-2], 3 * width + 1, steps), np.float32)
        before = stack[..., :width, :]
        current = stack[..., width : 2 * width, :]
        after = stack[..., 2 * width : 3 * width, :]
        stack[..., -1, :] = 1
        # A layer that sees each step alone puts it in the rows of `after`, which lie next to the ones.
        current_and_ones = stack[..., 2 * width :, :]

        for dilation, weights in self._blocks:
            if dilation:
                np.maximum(state, zeros, out=current)
                before[..., :dilation] = 0
                before[..., dilation:] = current[..., :-dilation]
                after[..., -dilation:] = 0
                after[..., :-dilation] = current[..., dilation:]
                state += weights @ stack
            else:
                np.maximum(state, zeros, out=after)
                state += weights @ current_and_ones
        np.maximum(state, zeros, out=after)
        return self._exit @ current_and_ones


class Models:
    """Loads the models in one folder of weights, each at its first use.

    Cross-validation has a folder for each fold.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.arrays = cache(self._load_arrays)
        self.network = cache(self._build_network)

    def _load_arrays(self, name: str) -> Arrays:
        with np.load(self._folder / f"{name}.npz", allow_pickle=False) as arrays:
            return dict(arrays)

    def _build_network(self, name: str, part: str) -> Network:
        return Network(self.arrays(name), f"{part}.")


SHIPPED_MODELS = Models(resource_path("models"))


def sigmoid(logits: NDArray[Real]) -> NDArray[Real]:
    """Turn log odds into probabilities. This form of the logistic function cannot overflow."""
    return np.asarray(0.5 + 0.5 * np.tanh(logits / 2))
