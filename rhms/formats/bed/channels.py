"""Compiles the repeated part of a description to numpy: each channel becomes a strided view of the file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhms.formats import common
from rhms.formats.base import MAX_LEADS, FormatError
from rhms.formats.bed.description import Item
from rhms.formats.bed.formula import Line
from rhms.formats.bed.scope import Scope, fault
from rhms.formats.frames import Bytes, Framed, Read
from rhms.record import Fault, Floats
from rhms.record.samples import Counts, Samples

TEXT_NUMBER_BYTES = 8
"""Data in text is parsed first, and then laid out as if each number had been stored in this many bytes."""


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
class Layout:
    scope: Scope
    method: str
    end: int
    states_its_length: bool = True
    _channel_count: int = 0

    def place(self, item: Item, start: int) -> tuple[list[Slot], int]:
        """The channels of an item at the top of the data, and where it ends. With no quantity it fills the file."""
        slots, size = self._once(item, start, start)
        count = self.scope.count(item, "quantity") if item.role != "channels" else None
        if size == 0:
            raise fault(item, "a repeated struct has no size")
        if (
            (count is None and not any(slot.repeats for slot in slots))
            or count == 0
            or item.words.get("quantity") == "*"
        ):
            count, self.states_its_length = max(-((start - self.end) // size), 1), False
        if (stop := start + (count or 1) * size) > self.end:
            unit, per = ("numbers", TEXT_NUMBER_BYTES) if self.method == "ascii" else ("bytes", 1)
            raise FormatError(
                f"its data is cut short: it needs {stop // per} {unit}, and it has {self.end // per}",
                Fault.INCOMPLETE,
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
        count = (self.scope.count(item, "quantity") or 1) if item.role == "channels" else 1
        if self._channel_count + count > MAX_LEADS:
            raise fault(item, f"it has more than {MAX_LEADS} channels")
        first = self._channel_count if item.role == "channels" else int(item.role.removeprefix("channel")) - 1
        self._channel_count += count
        width = -(-max(at + bits for at, bits in item.bits) // 8) if item.bits else size or 0
        offset = start if size else struct_start
        return [
            Slot(item, max(first, 0) + n, offset + n * (size or 0), width) for n in range(count)
        ], count * (size or 0)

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
    item, numbers = (
        slot.item,
        _numbers(slot, read, slot.item.words.get("storeMethod") or method if method != "ascii" else method),
    )
    invalid = (
        float(scope.evaluate(item.formulas["invalid"], item, slot.index))
        if "invalid" in item.formulas
        else None
    )
    formula = item.formulas.get("formula")
    try:
        line = scope.evaluate(formula, item, slot.index, Line()) if formula else Line()
    except TypeError:
        assert formula
        known = {key: scope.number(key, item, slot.index) for key in formula.names if key != "self"}
        raw = Counts(numbers, 1.0, invalid=invalid)
        return _Curved(
            raw,
            lambda values: (
                formula.evaluate(lambda key: known.get(key, values)) * common.checked_step(scale_uv, name)
            ),
        )
    step_uv = common.checked_step(round(line.slope * scale_uv, 12) if isinstance(line, Line) else 0, name)
    if not math.isfinite(zero := -line.offset / line.slope):
        raise fault(item, "its formula overflows")
    return Counts(numbers, step_uv, round(zero, 9), invalid)


@dataclass(frozen=True, eq=False)
class _Curved:
    """A channel whose formula is no straight line."""

    raw: Counts
    apply: Any
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return len(self.raw)

    def read(self, start: int, stop: int) -> Floats:
        with np.errstate(all="ignore"):
            values = self.apply(self.raw.read(start, stop))
        return np.where(np.abs(values) < 1e12, values, np.nan)


def _numbers(slot: Slot, read: Read, method: str) -> Framed:
    repeats = [repeat for repeat in slot.repeats if repeat[0] != 1] or [(1, slot.size)]
    (frames, frame_bytes), *inner = repeats
    if not all(count and stride for count, stride in repeats) or not (slot.item.bits or 0 < slot.size <= 8):
        raise fault(slot.item, "a channel has no samples, or a size that is not 1 to 8 bytes")
    is_signed, per_frame = (
        slot.item.words.get("signed", "true") in ("true", "1"),
        math.prod(count for count, _ in inner),
    )

    def pick(rows: Bytes) -> NDArray[Any]:
        def view(dtype: str, at: int = 0) -> NDArray[Any]:
            shape, strides = (
                (len(rows), *(count for count, _ in inner)),
                (frame_bytes, *(stride for _, stride in inner)),
            )
            return np.ndarray(shape, dtype, rows, at, strides) if len(rows) else np.empty(0, dtype)

        if method == "ascii":
            return view("<f8")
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


def _joined(view: Any, runs: tuple[tuple[int, int], ...], is_signed: bool) -> NDArray[Any]:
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
