"""Turns samples into lines on a sheet."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from rhms.paper.display_record import PLETHYSMOGRAM, DisplayRecord
from rhms.paper.sheet import Cell, Sheet
from rhms.record import Floats, Record, Signal
from rhms.record.samples import true_runs

# A lead that sits further than this from zero is moved back to its row, in steps of this size.
_OFFSET_STEP_UV = 500.0


@dataclass(frozen=True, eq=False)
class Trace:
    cell: Cell
    lines: list[tuple[Floats, Floats]]
    """The x and y of each unbroken run. Nothing joins them across a gap or an invalid sample."""


def traces(exhibit: DisplayRecord, sheet: Sheet, columns_per_mm: float | None = None) -> list[Trace]:
    return [
        _pulse_wave(exhibit.record, sheet, cell)
        if cell.lead == PLETHYSMOGRAM
        else trace(exhibit.signal, sheet, cell, columns_per_mm)
        for cell in sheet.cells
        if cell.lead == PLETHYSMOGRAM or cell.lead in exhibit.signal.stored
    ]


def trace(signal: Signal, sheet: Sheet, cell: Cell, columns_per_mm: float | None = None) -> Trace:
    """With `columns_per_mm`, only each column's lowest and highest sample are kept, so no spike is lost."""
    period_s = 1 / signal.rate_hz
    stretches = list(signal.stretches(cell.from_s, cell.to_s + period_s / 2))
    values = [signal.samples_uv(cell.lead, stretch.start, stretch.stop) for stretch in stretches]
    offset_uv = _offset_uv(np.concatenate([np.empty(0), *values]))
    per_column = signal.rate_hz / sheet.settings.speed_mm_s / columns_per_mm if columns_per_mm else 0
    lines = []
    for stretch, stretch_uv in zip(stretches, values, strict=True):
        for start, stop in true_runs(~np.isnan(stretch_uv)):
            kept = start + _extremes(stretch_uv[start:stop], math.floor(per_column), stretch.start + start)
            x_mm = sheet.x_in(cell, stretch.start_s + kept.astype(np.float64) * period_s)
            lines.append((x_mm, sheet.y_mm(cell, stretch_uv[kept] - offset_uv)))
    return Trace(cell, lines)


def gaps(signal: Signal, from_s: float, to_s: float) -> Iterator[tuple[float, float]]:
    """The whole of each gap between blocks that reaches into the time given."""
    first = max(bisect_right(signal.blocks, from_s, key=lambda block: block.start_s) - 1, 0)
    for before, after in pairwise(islice(signal.blocks, first, None)):
        if signal.block_end_s(before) >= to_s:
            return
        yield signal.block_end_s(before), after.start_s


def _pulse_wave(record: Record, sheet: Sheet, cell: Cell) -> Trace:
    """It has no unit, so each stretch is scaled to fill the row."""
    lines = []
    for wave in record.plethysmogram:
        if (start_s := record.record_time_s(wave.time)) is None:
            continue
        first, stop = (max(math.ceil((t - start_s) * wave.rate_hz), 0) for t in (cell.from_s, cell.to_s))
        if len(values := wave.values[first:stop].astype(np.float64)) > 1:
            times_s = start_s + np.arange(first, first + len(values), dtype=np.float64) / wave.rate_hz
            heights = (values - values.min()) / (np.ptp(values) or 1) - 0.4
            lines.append(
                (sheet.x_in(cell, times_s), cell.baseline_mm - heights * min(0.6 * sheet.row_mm, 15))
            )
    return Trace(cell, lines)


def _offset_uv(values: Floats) -> float:
    valid = values[~np.isnan(values)]
    spread = np.sort(valid[:: len(valid) // 200 + 1])
    level = float(spread[len(spread) // 2]) if len(spread) else 0.0
    return round(level / _OFFSET_STEP_UV) * _OFFSET_STEP_UV if abs(level) > _OFFSET_STEP_UV else 0.0


def _extremes(values: Floats, group: int, first: int) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    """Indexes in time order. Groups are tied to sample numbers, so the trace does not shimmer as it moves."""
    if group < 3 or len(values) < 2 * group:
        return np.arange(len(values))
    before = first % group
    padded = np.arange(-before, len(values) + -(before + len(values)) % group)
    groups = values.take(padded, mode="clip").reshape(-1, group)
    pairs = np.sort(np.stack([groups.argmin(axis=1), groups.argmax(axis=1)], axis=1))
    inner = (pairs + np.arange(len(groups))[:, None] * group - before).ravel().clip(0, len(values) - 1)
    return np.concatenate([[0], inner, [len(values) - 1]])
