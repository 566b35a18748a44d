"""Applies and undoes first and second differences, as sections 5, 6 and 206 store them."""

import numpy as np
from numpy.typing import NDArray

from rhms.formats.scp.huffman import Integers
from rhms.formats.source import LazyInt16Samples

ORDERS = (0, 1, 2)
"""A lead is stored as its samples, as their first differences or as their second differences."""

_CHUNK_SAMPLES = 1 << 16


def apply(values: Integers, order: int) -> Integers:
    """Return the differences of that order. The first `order` values stay as they are."""
    return np.concatenate([values[:order], np.diff(values, order)])


def undo(stream: Integers, order: int) -> Integers:
    """Return the samples whose differences of that order are `stream`."""
    values = stream.astype(np.int64)
    if order == 2 and len(values) > 1:
        # Turn them into first differences. The second value is a plain sample, like the first.
        values[1] -= values[0]
        values[1:] = np.cumsum(values[1:])
    return np.cumsum(values) if order else values


def wrap_to_16_bits(values: Integers) -> Integers:
    """Wrap sums around as the 16-bit differences of their writer did."""
    return values.astype(np.int16).astype(np.int64)


class DifferencedWords:
    """Slices the samples out of 16-bit differences on disk, without summing from the start each time."""

    def __init__(self, words: LazyInt16Samples, order: int) -> None:
        self._words = words
        self._order = order
        # The few samples just before a chunk are all that it takes to decode it, so they are remembered.
        self._samples_before_chunk: dict[int, Integers] = {0: np.empty(0, np.int64)}

    def __len__(self) -> int:
        return len(self._words)

    def __getitem__(self, index: slice, /) -> NDArray[np.int16]:
        start, stop, _ = index.indices(len(self))
        if start >= stop:
            return np.empty(0, np.int16)
        first_chunk = start // _CHUNK_SAMPLES
        last_chunk = (stop - 1) // _CHUNK_SAMPLES
        furthest_decodable_chunk = len(self._samples_before_chunk) - 1
        for chunk in range(furthest_decodable_chunk, first_chunk):
            self._decode_chunk(chunk)
        values = np.concatenate([self._decode_chunk(chunk) for chunk in range(first_chunk, last_chunk + 1)])
        origin = first_chunk * _CHUNK_SAMPLES
        return values[start - origin : stop - origin]

    def _decode_chunk(self, chunk: int) -> NDArray[np.int16]:
        samples_before = self._samples_before_chunk[chunk]
        stream = self._words[chunk * _CHUNK_SAMPLES : (chunk + 1) * _CHUNK_SAMPLES]
        sums = undo(np.concatenate([samples_before, stream]), self._order)
        values = sums[len(samples_before) :].astype(np.int16)
        self._samples_before_chunk[chunk + 1] = values[-self._order :].astype(np.int64)
        return values
