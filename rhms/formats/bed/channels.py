"""Compiles the repeated part of a description to numpy: each channel becomes a strided view of the file."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhms.formats import common
from rhms.formats.base import MAX_LEADS, FormatError
from rhms.formats.bed.description import REST, Item
from rhms.formats.bed.formula import SELF, Formula, LinearFunction
from rhms.formats.bed.scope import Scope, fault
from rhms.formats.frames import Bytes, Framed, Read
from rhms.record import Floats, ReadFailure
from rhms.record.samples import Counts, Samples

TEXT_NUMBER_BYTES = 8
"""Data in text is parsed first, and then laid out as if each number had been stored in this many bytes."""
TEXT_TYPES = WHOLE, DECIMAL = "<i8", "<f8"


@dataclass(frozen=True)
class Slot:
    """Where a channel's samples lie."""

    item: Item
    index: int
    offset: int
    size: int
    repeats: tuple[tuple[int, int], ...] = ()
    """A count and a stride in bytes for each repetition around it, the outermost first."""


@dataclass
class FrameLayout:
    scope: Scope
    method: str
    end: int
    states_its_length: bool = True
    _channel_count: int = 0

    def place(self, item: Item, start: int) -> tuple[list[Slot], int]:
        """The channels of an item at the top of the data, and its end. With no quantity it fills the file."""
        slots, size = self._once(item, start, start)
        count = self.scope.count(item, "quantity") if item.role != "channels" else None
        if size == 0:
            raise fault(item, "a repeated struct has no size")
        if count == 0 and not slots:
            return [], start
        if (
            (count is None and slots and not any(slot.repeats for slot in slots))
            or count == 0
            or item.words.get("quantity") == REST
        ):
            count, self.states_its_length = max(-((start - self.end) // size), 1), False
        if (stop := start + (count or 1) * size) > self.end:
            unit, per = ("numbers", TEXT_NUMBER_BYTES) if self.method == "ascii" else ("bytes", 1)
            raise FormatError(
                f"its data is cut short: it needs {stop // per} {unit}, and it has {self.end // per}",
                ReadFailure.INCOMPLETE,
            )
        return [
            replace(slot, repeats=((count, size), *slot.repeats)) if count else slot for slot in slots
        ], stop

    def _once(self, item: Item, start: int, struct_start: int) -> tuple[list[Slot], int]:
        self.scope.step(item)
        size = None if self.method == "ascii" else self.scope.count(item, "size")
        if item.kind == "struct":
            return self._struct(item, start, size)
        if self.method == "ascii":
            size = TEXT_NUMBER_BYTES
        if size is None and not item.bits:
            raise fault(item, "a field among the samples has no fixed size")
        if not item.is_channel:
            return [], size or 0
        count = self.scope.count(item, "quantity") if item.role == "channels" else None
        count = 1 if count is None else count
        if not 0 < count <= MAX_LEADS - self._channel_count:
            raise fault(item, f"it has {self._channel_count + count} channels; RHMS reads 1 to {MAX_LEADS}")
        if size is not None and item.bit_bytes > size:
            raise fault(item, "an int's bits lie outside its size")
        first = self._channel_count if item.role == "channels" else int(item.role.removeprefix("channel")) - 1
        self._channel_count += count
        width = item.bit_bytes or size or 0
        offset = start if size else struct_start
        return [Slot(item, first + n, offset + n * (size or 0), width) for n in range(count)], count * (
            size or 0
        )

    def _struct(self, item: Item, start: int, size: int | None) -> tuple[list[Slot], int]:
        slots, position, end = [], start, start
        for child in item.children:
            if (index := self.scope.count(child, "indexTo")) is not None:
                position = start + index
            inner, step = self._once(child, position, start)
            count = self.scope.count(child, "quantity") if child.role != "channels" else None
            slots += (
                inner if count is None else [replace(s, repeats=((count, step), *s.repeats)) for s in inner]
            )
            position += step * (1 if count is None else count)
            end = max(end, position, *(slot.offset + slot.size for slot in inner))
        if size is not None and end > start + size:
            raise fault(item, f"its fields take {end - start} bytes, more than the struct's {size}")
        return slots, end - start if size is None else size


def samples(slot: Slot, read: Read, method: str, scope: Scope, scale_uv: float, name: str) -> Samples:
    item, formula = slot.item, slot.item.formulas.get("formula")
    numbers = _numbers(slot, read, method if method in TEXT_TYPES else item.words.get("storeMethod", method))
    # Headers mark an absent scale with a negative number; a formula can turn a lead over.
    scale_uv = common.checked_step(max(scale_uv, 0), name)
    invalid = (
        float(scope.evaluate(item.formulas["invalid"], item, slot.index))
        if "invalid" in item.formulas
        else None
    )
    try:
        line = scope.evaluate(formula, item, slot.index, LinearFunction()) if formula else LinearFunction()
    except TypeError:
        assert formula
        with np.errstate(
            all="ignore"
        ):  # A constant part may divide by zero: better now than in a later read.
            scope.evaluate(formula, item, slot.index, np.zeros(1))
        known = {key: scope.number(key, item, slot.index) for key in formula.names if key != SELF}
        return _Curved(Counts(numbers, 1.0, invalid=invalid), formula, known, scale_uv)
    step_uv = common.checked_step(
        round(line.slope * scale_uv, 12) if isinstance(line, LinearFunction) else 0, name
    )
    if not abs(zero := -line.offset / line.slope) < 1e15:
        raise fault(item, "its formula overflows")
    return Counts(numbers, step_uv, round(zero, 9), invalid)


@dataclass(frozen=True, eq=False)
class _Curved:
    """A channel whose formula is no straight line."""

    raw: Counts
    formula: Formula
    known: dict[str, float]
    scale_uv: float
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return len(self.raw)

    def read(self, start: int, stop: int) -> Floats:
        raw = self.raw.read(start, stop)
        with np.errstate(all="ignore"):
            values = self.formula.evaluate(lambda name: self.known.get(name, raw)) * self.scale_uv
        return np.where(np.abs(values) < 1e12, values, np.nan)


def _numbers(slot: Slot, read: Read, method: str) -> Framed:
    """`method` is a byte order, or the type that text was parsed to."""
    repeats = [repeat for repeat in slot.repeats if repeat[0] != 1] or [(1, slot.size)]
    (frames, frame_bytes), *inner = repeats
    if not all(count and stride for count, stride in repeats) or not (slot.item.bits or 0 < slot.size <= 8):
        raise fault(slot.item, "a channel has no samples, or a size that is not 1 to 8 bytes")
    is_signed, per_frame = slot.item.is_signed, math.prod(count for count, _ in inner)

    def pick(rows: Bytes) -> NDArray[Any]:
        def view(dtype: str, at: int = 0) -> NDArray[Any]:
            shape, strides = (
                (len(rows), *(count for count, _ in inner)),
                (frame_bytes, *(stride for _, stride in inner)),
            )
            return np.ndarray(shape, dtype, rows, at, strides) if len(rows) else np.empty(0, dtype)

        if method in TEXT_TYPES:
            return view(method)
        if not slot.item.bits and slot.size in (1, 2, 4, 8):
            return view(f"{'>' if method == 'bigEndian' else '<'}{'i' if is_signed else 'u'}{slot.size}")
        order = range(slot.size) if method == "bigEndian" else reversed(range(slot.size))
        return _joined(view, slot.item.bits or tuple((8 * byte, 8) for byte in order), is_signed)

    return Framed(read, slot.offset, frame_bytes, per_frame, frames * per_frame, pick)


def _within_bytes(runs: tuple[tuple[int, int], ...]) -> Iterator[tuple[int, int, int]]:
    """Each run cut where bytes meet: the byte, the bits above the piece in it, and the piece's own."""
    for first, count in runs:
        while count:
            size = min(count, 8 - first % 8)
            yield first // 8, first % 8, size
            first, count = first + size, count - size


def _joined(
    view: Callable[[str, int], NDArray[Any]], runs: tuple[tuple[int, int], ...], is_signed: bool
) -> NDArray[Any]:
    """Bits count from the top of the first byte. The work stays in bytes for as long as it can."""
    (byte, above, size), *rest = _within_bytes(runs)
    width = sum(count for _, count in runs)
    top = view("u1", byte) << above if above else view("u1", byte)
    values = ((top.view("i1") if is_signed else top) >> (8 - size)).astype("i2" if width < 16 else "i8")
    for byte, above, size in rest:
        values <<= size
        values |= (
            view("u1", byte) if size == 8 else view("u1", byte) >> (8 - above - size) & ((1 << size) - 1)
        )
    return np.asarray(values)
