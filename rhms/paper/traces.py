"""Turns samples into lines on a sheet."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from rhms.paper.display_record import PLETHYSMOGRAM, DisplayRecord
from rhms.paper.sheet import Cell, Sheet
from rhms.record import Floats, Record, Signal
from rhms.record.samples import true_runs

# A lead that sits further than this from zero is moved back to its row, in steps of this size.
_OFFSET_STEP_UV = 500.0
_MAX_OFFSET_SAMPLES = 200
_MIN_GROUP_SIZE = 3
"""A group is reduced to two samples, so nothing is gained from smaller ones."""

_PLETHYSMOGRAM_SHARE_OF_ROW = 0.6
_MAX_PLETHYSMOGRAM_MM = 15
_PLETHYSMOGRAM_SHARE_BELOW_BASELINE = 0.4


@dataclass(frozen=True, eq=False)
class Trace:
    """Holds the lines that are drawn in one cell."""

    cell: Cell
    lines: list[tuple[Floats, Floats]]
    """These are the x and y of each unbroken run. Nothing joins them across a gap or an invalid sample."""


def sheet_traces(display: DisplayRecord, sheet: Sheet, columns_per_mm: float | None = None) -> list[Trace]:
    """Return the trace of each cell whose lead the record has."""
    cell_traces = []
    for cell in sheet.cells:
        if cell.lead == PLETHYSMOGRAM:
            cell_traces.append(_plethysmogram_trace(display.record, sheet, cell))
        elif cell.lead in display.signal.stored:
            cell_traces.append(lead_trace(display.signal, sheet, cell, columns_per_mm))
    return cell_traces


def lead_trace(signal: Signal, sheet: Sheet, cell: Cell, columns_per_mm: float | None = None) -> Trace:
    """Return the trace of one cell.

    With `columns_per_mm`, only the lowest and highest sample of each column of pixels are kept, so that no
    spike is lost.
    """
    period_s = 1 / signal.rate_hz
    stretches = list(signal.stretches(cell.from_s, cell.to_s + period_s / 2))
    values_uv = [signal.samples_uv(cell.lead, stretch.start, stretch.stop) for stretch in stretches]
    offset_uv = _offset_uv(np.concatenate([np.empty(0), *values_uv]))
    samples_per_column = 0
    if columns_per_mm:
        samples_per_column = math.floor(signal.rate_hz / sheet.settings.speed_mm_s / columns_per_mm)

    lines = []
    for stretch, stretch_uv in zip(stretches, values_uv, strict=True):
        for start, stop in true_runs(~np.isnan(stretch_uv)):
            first_sample = stretch.start + start
            indices = start + _min_max_indices(stretch_uv[start:stop], samples_per_column, first_sample)
            x_mm = sheet.x_in_cell_mm(cell, stretch.start_s + indices.astype(np.float64) * period_s)
            y_mm = sheet.y_mm(cell, stretch_uv[indices] - offset_uv)
            lines.append((x_mm, y_mm))
    return Trace(cell, lines)


def gaps_between(signal: Signal, from_s: float, to_s: float) -> Iterator[tuple[float, float]]:
    """Yield the whole of each gap between blocks that reaches into the time given."""
    started_count = bisect_right(signal.blocks, from_s, key=lambda block: block.start_s)
    blocks = islice(signal.blocks, max(started_count - 1, 0), None)
    for before, after in pairwise(blocks):
        if signal.block_end_s(before) >= to_s:
            return
        yield signal.block_end_s(before), after.start_s


def _plethysmogram_trace(record: Record, sheet: Sheet, cell: Cell) -> Trace:
    """Return the plethysmogram's trace. It has no unit, so each part is scaled to fill the row."""
    height_mm = min(_PLETHYSMOGRAM_SHARE_OF_ROW * sheet.row_mm, _MAX_PLETHYSMOGRAM_MM)
    lines = []
    for wave in record.plethysmogram:
        start_s = record.record_time_s(wave.time)
        if start_s is None:
            continue
        first = max(math.ceil((cell.from_s - start_s) * wave.rate_hz), 0)
        stop = max(math.ceil((cell.to_s - start_s) * wave.rate_hz), 0)
        values = wave.values[first:stop].astype(np.float64)
        if len(values) < 2:
            continue
        times_s = start_s + np.arange(first, first + len(values), dtype=np.float64) / wave.rate_hz
        shares = (values - values.min()) / (np.ptp(values) or 1)
        y_mm = cell.baseline_mm - (shares - _PLETHYSMOGRAM_SHARE_BELOW_BASELINE) * height_mm
        lines.append((sheet.x_in_cell_mm(cell, times_s), y_mm))
    return Trace(cell, lines)


def _offset_uv(values_uv: Floats) -> float:
    """Return how much to subtract from a lead to bring it back to its row."""
    valid_uv = values_uv[~np.isnan(values_uv)]
    if not len(valid_uv):
        return 0.0
    step = len(valid_uv) // _MAX_OFFSET_SAMPLES + 1
    sorted_uv = np.sort(valid_uv[::step])
    median_uv = float(sorted_uv[len(sorted_uv) // 2])
    if abs(median_uv) > _OFFSET_STEP_UV:
        return round(median_uv / _OFFSET_STEP_UV) * _OFFSET_STEP_UV
    return 0.0


def _min_max_indices(values: Floats, group_size: int, first_sample: int) -> NDArray[np.intp]:
    """Return the indices of the two ends, and of each group's lowest and highest value, in time order.

    Groups are tied to the record's sample numbers, so that the trace does not shimmer as it moves.
    """
    if group_size < _MIN_GROUP_SIZE or len(values) < 2 * group_size:
        return np.arange(len(values))
    padding_before = first_sample % group_size
    padding_after = -(padding_before + len(values)) % group_size
    padded_indices = np.arange(-padding_before, len(values) + padding_after)
    groups = values.take(padded_indices, mode="clip").reshape(-1, group_size)

    indices_in_group = np.sort(np.stack([groups.argmin(axis=1), groups.argmax(axis=1)], axis=1))
    group_starts = np.arange(len(groups))[:, None] * group_size - padding_before
    last_index = len(values) - 1
    inner_indices = (indices_in_group + group_starts).ravel().clip(0, last_index)
    return np.concatenate([[0], inner_indices, [last_index]])
