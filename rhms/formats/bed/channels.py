"""Compiles the repeated part of a description to numpy: each channel becomes a strided view of the file."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhms.formats import common
from rhms.formats.base import MAX_LEADS, FormatError
from rhms.formats.bed.description import ALL_CHANNELS_ROLE, BIG_ENDIAN, REST, BedItem, BitRun
from rhms.formats.bed.fields import MAX_INT_BYTES
from rhms.formats.bed.formula import SELF, Formula, LinearFunction
from rhms.formats.bed.scope import Scope, item_error
from rhms.formats.frames import ByteRows, FramedChannel, ReadBytes
from rhms.record import Floats, ReadFailure
from rhms.record.samples import AdcCounts, Samples

TEXT_NUMBER_BYTES = 8
"""Data in text is parsed first, and then laid out as if each number had been stored in this many bytes."""
TEXT_INTEGER_DTYPE = "<i8"
TEXT_FLOAT_DTYPE = "<f8"

_TEXT_DTYPES = (TEXT_INTEGER_DTYPE, TEXT_FLOAT_DTYPE)
_NUMPY_INT_SIZES = (1, 2, 4, 8)
# A non-linear formula's result of this size or more is an invalid sample.
_MAX_SAMPLE_UV = 1e12

# This returns the values of one numpy type that lie at an offset from each of a channel's samples.
_View = Callable[[str, int], NDArray[Any]]


class Repeat(NamedTuple):
    """Says how often something is repeated, and how many bytes apart."""

    quantity: int
    stride: int


@dataclass(frozen=True)
class ChannelSlot:
    """Says where one channel's samples lie in the data."""

    item: BedItem
    index: int
    """Channels are numbered from 0."""
    offset: int
    size: int
    """Each sample takes this many bytes."""
    repeats: tuple[Repeat, ...] = ()
    """These are the repetitions around the channel, with the outermost first."""

    def repeated(self, quantity: int, stride: int) -> "ChannelSlot":
        return replace(self, repeats=(Repeat(quantity, stride), *self.repeats))


@dataclass
class FrameLayout:
    """Works out where the channels lie, from the sizes and quantities of the items in the data section."""

    scope: Scope
    is_text: bool
    data_end: int
    states_its_length: bool = True
    """This turns false when a quantity has to be taken from the size of the file."""
    _channel_count: int = 0

    def place(self, item: BedItem, start: int) -> tuple[list[ChannelSlot], int]:
        """Return the channels of an item at the top of the data, and the position at which it ends."""
        slots, size = self._place_once(item, start, start)
        quantity = self._repetitions(item)
        if size == 0:
            raise item_error(item, "a repeated struct has no size")
        if quantity == 0 and not slots:
            return [], start
        if _fills_file(item, quantity, slots):
            quantity = max(common.ceil_div(self.data_end - start, size), 1)
            self.states_its_length = False
        stop = start + (quantity or 1) * size
        self._require_size(stop)
        if quantity:
            slots = [slot.repeated(quantity, size) for slot in slots]
        return slots, stop

    def _repetitions(self, item: BedItem) -> int | None:
        """Return the item's quantity, unless that counts channels."""
        if item.role == ALL_CHANNELS_ROLE:
            return None
        return self.scope.whole_number(item, "quantity")

    def _require_size(self, size: int) -> None:
        if size <= self.data_end:
            return
        unit = "numbers" if self.is_text else "bytes"
        unit_bytes = TEXT_NUMBER_BYTES if self.is_text else 1
        raise FormatError(
            f"its data is cut short: it needs {size // unit_bytes} {unit}, "
            f"and it has {self.data_end // unit_bytes}",
            ReadFailure.INCOMPLETE,
        )

    def _place_once(self, item: BedItem, start: int, struct_start: int) -> tuple[list[ChannelSlot], int]:
        """Return the channels in one occurrence of an item, and the bytes that it takes."""
        self.scope.count_step(item)
        size = None if self.is_text else self.scope.whole_number(item, "size")
        if item.kind == "struct":
            return self._place_struct(item, start, size)
        if self.is_text:
            size = TEXT_NUMBER_BYTES
        if size is None and not item.bit_runs:
            raise item_error(item, "a field among the samples has no fixed size")
        # With no size of its own, an int takes its bits from the struct around it.
        stride = size or 0
        offset = start if size else struct_start
        if not item.is_channel:
            return [], stride

        indices = self._take_channel_indices(item)
        if size is not None and item.bytes_spanned_by_bits > size:
            raise item_error(item, "an int's bits lie outside its size")
        sample_bytes = item.bytes_spanned_by_bits or stride
        slots = [
            ChannelSlot(item, index, offset + number * stride, sample_bytes)
            for number, index in enumerate(indices)
        ]
        return slots, len(slots) * stride

    def _take_channel_indices(self, item: BedItem) -> range:
        """Return the indices of the channels that an int stands for, and count them towards the limit."""
        if item.role == ALL_CHANNELS_ROLE:
            first_index = self._channel_count
            quantity = self.scope.whole_number(item, "quantity")
            count = 1 if quantity is None else quantity
        else:
            first_index = int(item.role.removeprefix("channel")) - 1
            count = 1
        self._channel_count += count
        if count == 0 or self._channel_count > MAX_LEADS:
            raise item_error(item, f"it has {self._channel_count} channels; RHMS reads 1 to {MAX_LEADS}")
        return range(first_index, first_index + count)

    def _place_struct(self, item: BedItem, start: int, size: int | None) -> tuple[list[ChannelSlot], int]:
        slots = []
        position = start
        end = start
        for child in item.children:
            offset = self.scope.whole_number(child, "indexTo")
            if offset is not None:
                position = start + offset
            child_slots, child_size = self._place_once(child, position, start)
            quantity = self._repetitions(child)
            if quantity is None:
                slots += child_slots
                position += child_size
            else:
                slots += [slot.repeated(quantity, child_size) for slot in child_slots]
                position += quantity * child_size
            slot_ends = [slot.offset + slot.size for slot in child_slots]
            end = max(end, position, *slot_ends)
        if size is None:
            return slots, end - start
        if end > start + size:
            raise item_error(item, f"its fields take {end - start} bytes, more than the struct's {size}")
        return slots, size


def _fills_file(item: BedItem, quantity: int | None, slots: list[ChannelSlot]) -> bool:
    """Return whether an item at the top of the data is repeated until the file ends."""
    if quantity == 0 or item.attributes.get("quantity") == REST:
        return True
    # With no quantity on it or in it, an item would otherwise give each channel a single sample.
    return quantity is None and bool(slots) and not any(slot.repeats for slot in slots)


def channel_samples(
    slot: ChannelSlot, read: ReadBytes, encoding: str, scope: Scope, scale_uv: float, name: str
) -> Samples:
    """Return a channel's samples, with its formula and its scale applied.

    `encoding` is the byte order of the data section, or the numpy type that its text was parsed to.
    """
    item = slot.item
    if encoding not in _TEXT_DTYPES:
        encoding = item.attributes.get("storeMethod", encoding)
    numbers = _stored_numbers(slot, read, encoding)
    # Headers mark an absent scale with a negative number, so only a formula can invert a lead.
    scale_uv = common.checked_step(max(scale_uv, 0), name)
    invalid = None
    if "invalid" in item.formulas:
        invalid = float(scope.evaluate(item.formulas["invalid"], item, slot.index))

    line = LinearFunction()
    if formula := item.formulas.get("formula"):
        try:
            line = scope.evaluate(formula, item, slot.index, own_value=line)
        except TypeError:
            raw = AdcCounts(numbers, 1.0, invalid=invalid)
            return _NonLinearSamples(raw, formula, _formula_constants(formula, slot, scope), scale_uv)
    # A formula without {self} gives a plain number, and so no scale.
    slope = line.slope if isinstance(line, LinearFunction) else 0
    step_uv = common.checked_step(round(slope * scale_uv, 12), name)
    zero = -line.offset / line.slope
    if not abs(zero) < common.MAX_ZERO_COUNTS:
        raise item_error(item, "its formula overflows")
    return AdcCounts(numbers, step_uv, round(zero, 9), invalid)


def _formula_constants(formula: Formula, slot: ChannelSlot, scope: Scope) -> dict[str, float]:
    """Return the values of the names in a channel's formula, other than its samples."""
    # A constant part may divide by zero. A trial finds that out on opening, rather than in a later read.
    with np.errstate(all="ignore"):
        scope.evaluate(formula, slot.item, slot.index, own_value=np.zeros(1))
    return {name: scope.number(name, slot.item, slot.index) for name in formula.names if name != SELF}


@dataclass(frozen=True, eq=False)
class _NonLinearSamples:
    """Stands for a channel whose formula is not linear, and so is evaluated on each slice that is read."""

    raw: AdcCounts
    formula: Formula
    constants: dict[str, float]
    scale_uv: float
    steps_uv: frozenset[float] = frozenset()

    def __len__(self) -> int:
        return len(self.raw)

    def read(self, start: int, stop: int) -> Floats:
        raw = self.raw.read(start, stop)
        with np.errstate(all="ignore"):
            values_uv = self.formula.evaluate(lambda name: self.constants.get(name, raw)) * self.scale_uv
        return np.where(np.abs(values_uv) < _MAX_SAMPLE_UV, values_uv, np.nan)


def _stored_numbers(slot: ChannelSlot, read: ReadBytes, encoding: str) -> FramedChannel:
    """Return the numbers that the file holds for a channel, whose outermost repetition is the frame."""
    repeats = [repeat for repeat in slot.repeats if repeat.quantity != 1]
    if not repeats:
        repeats = [Repeat(1, slot.size)]
    has_samples = all(repeat.quantity and repeat.stride for repeat in repeats)
    has_readable_size = bool(slot.item.bit_runs) or 0 < slot.size <= MAX_INT_BYTES
    if not (has_samples and has_readable_size):
        raise item_error(
            slot.item, f"a channel has no samples, or a size that is not 1 to {MAX_INT_BYTES} bytes"
        )
    frame, *inner_repeats = repeats
    shape_in_frame = [repeat.quantity for repeat in inner_repeats]
    strides = [repeat.stride for repeat in repeats]
    samples_per_frame = math.prod(shape_in_frame)

    def extract(rows: ByteRows) -> NDArray[Any]:
        def view(dtype: str, offset: int) -> NDArray[Any]:
            if not len(rows):
                return np.empty(0, dtype)
            return np.ndarray(
                (len(rows), *shape_in_frame), dtype, buffer=rows, offset=offset, strides=strides
            )

        return _decode_numbers(view, slot, encoding)

    sample_count = frame.quantity * samples_per_frame
    return FramedChannel(read, slot.offset, frame.stride, samples_per_frame, sample_count, extract)


def _decode_numbers(view: _View, slot: ChannelSlot, encoding: str) -> NDArray[Any]:
    if encoding in _TEXT_DTYPES:
        return view(encoding, 0)
    item = slot.item
    if item.bit_runs:
        return _join_bits(view, item.bit_runs, is_signed=item.is_signed)
    if slot.size in _NUMPY_INT_SIZES:
        order_sign = ">" if encoding == BIG_ENDIAN else "<"
        kind = "i" if item.is_signed else "u"
        return view(f"{order_sign}{kind}{slot.size}", 0)
    # numpy has no int of this size, so each byte is taken as a run of bits.
    byte_runs = [BitRun(8 * byte, 8) for byte in range(slot.size)]
    if encoding != BIG_ENDIAN:
        byte_runs.reverse()
    return _join_bits(view, byte_runs, is_signed=item.is_signed)


class _BitsInByte(NamedTuple):
    """Gives the part of a run of bits that lies in one byte."""

    byte: int
    bits_above: int
    size: int


def _split_at_bytes(runs: Sequence[BitRun]) -> Iterator[_BitsInByte]:
    for start, remaining in runs:
        while remaining:
            byte, bits_above = divmod(start, 8)
            size = min(remaining, 8 - bits_above)
            yield _BitsInByte(byte, bits_above, size)
            start += size
            remaining -= size


def _join_bits(view: _View, runs: Sequence[BitRun], *, is_signed: bool) -> NDArray[Any]:
    """Join runs of bits into numbers. For speed, the work stays in single bytes for as long as it can."""
    first, *others = _split_at_bytes(runs)
    # The first bits are moved to the top of their byte, so that shifting them down extends the sign.
    top = view("u1", first.byte)
    if first.bits_above:
        top = top << first.bits_above
    if is_signed:
        top = top.view("i1")
    bit_count = sum(run.size for run in runs)
    values = (top >> (8 - first.size)).astype("i2" if bit_count < 16 else "i8")
    for part in others:
        bits = view("u1", part.byte)
        if part.size < 8:
            bits_below = 8 - part.bits_above - part.size
            bits = (bits >> bits_below) & ((1 << part.size) - 1)
        values <<= part.size
        values |= bits
    return np.asarray(values)
