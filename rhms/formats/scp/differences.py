"""First and second differences, as sections 5, 6 and 206 store them."""

import numpy as np
from numpy.typing import NDArray

from rhms.formats.scp.huffman import Integers
from rhms.formats.source import Words

ORDERS = (0, 1, 2)

_CHECKPOINT_SAMPLES = 1 << 16


def apply(values: Integers, order: int) -> Integers:
    """The first `order` values stay as they are."""
    return np.concatenate([values[:order], np.diff(values, order)])


def undo(stream: Integers, order: int) -> Integers:
    values = stream.astype(np.int64)
    if order == 2 and len(values) > 1:
        values[1] -= values[0]
        values[1:] = np.cumsum(values[1:])
    return np.cumsum(values) if order else values


class DifferencedWords:
    """Differences on disk that wrap at 16 bits, sliced without summing from the start each time."""

    def __init__(self, words: Words, order: int) -> None:
        self._words = words
        self._order = order
        # The samples just before each checkpoint reached so far. They are all that decoding needs.
        self._lead_ins: dict[int, Integers] = {0: np.empty(0, np.int64)}

    def __len__(self) -> int:
        return len(self._words)

    def __getitem__(self, index: slice, /) -> NDArray[np.int16]:
        start, stop, _ = index.indices(len(self))
        if start >= stop:
            return np.empty(0, np.int16)
        first, last = start // _CHECKPOINT_SAMPLES, (stop - 1) // _CHECKPOINT_SAMPLES
        for chunk in range(len(self._lead_ins) - 1, first):
            self._decode(chunk)
        values = np.concatenate([self._decode(chunk) for chunk in range(first, last + 1)])
        return values[start - first * _CHECKPOINT_SAMPLES :][: stop - start]

    def _decode(self, chunk: int) -> NDArray[np.int16]:
        lead_in = self._lead_ins[chunk]
        stream = self._words[chunk * _CHECKPOINT_SAMPLES : (chunk + 1) * _CHECKPOINT_SAMPLES]
        values = undo(np.concatenate([lead_in, stream]), self._order)[len(lead_in) :].astype(np.int16)
        self._lead_ins[chunk + 1] = values[-self._order :].astype(np.int64)
        return values
