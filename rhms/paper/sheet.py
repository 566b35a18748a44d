"""Works out where each lead's seconds and microvolts fall on a sheet, in millimetres from its top left."""

import math
from dataclasses import dataclass
from typing import TypeVar

from rhms.paper.layouts import Rows
from rhms.paper.settings import PaperSettings
from rhms.record import Floats

Number = TypeVar("Number", float, Floats)

STRIP_MM = 250.0
"""This is ten seconds at 25 mm/s, which is what fits across A4 or Letter."""
TOP_MM = 5.0
BOTTOM_MM = 3.0
SQUARE_MM = 5.0
ROUNDING_TOLERANCE = 1e-6
"""This keeps a value that is whole, but for rounding error, from being rounded down."""

_PULSE_S = 0.2
_PULSE_MV = 1.0
_PULSE_FOOT_MM = 1.5
_PULSE_TO_TRACE_MM = 2
_MIN_GUTTER_SQUARES = 3

# A baseline lies on the strong line nearest to the first share of its row, but never below the second.
_BASELINE_SHARE_OF_ROW = 0.55
_MAX_BASELINE_SHARE_OF_ROW = 0.7

_MAX_TALL_ROWS = 8
_TALL_ROW_MM = 20.0
_SHORT_ROW_MM = 15.0


@dataclass(frozen=True)
class Cell:
    """Holds one lead's place on the sheet, and the time that it shows."""

    lead: str
    left_mm: float
    baseline_mm: float
    from_s: float
    to_s: float
    follows_another: bool
    """The lead changes at this cell's left edge."""


@dataclass(frozen=True)
class Sheet:
    """Holds the cells of one sheet of ECG paper, and converts between the signal and millimetres."""

    settings: PaperSettings
    cells: tuple[Cell, ...]
    start_s: float
    strip_mm: float
    """This is the width of the trace, without the gutter that holds the calibration pulses."""
    row_mm: float
    baselines_mm: tuple[float, ...]

    @classmethod
    def lay_out(
        cls, rows: Rows, settings: PaperSettings, start_s: float, strip_mm: float, row_mm: float
    ) -> "Sheet":
        """Place the leads. A row's columns show successive parts of the time, as on a cart's printout."""
        nearest_strong_line_mm = floor_to_squares(_BASELINE_SHARE_OF_ROW * row_mm + SQUARE_MM / 2)
        baseline_in_row_mm = min(nearest_strong_line_mm, _MAX_BASELINE_SHARE_OF_ROW * row_mm)
        cells = []
        baselines = []
        for index, row in enumerate(rows):
            baseline = TOP_MM + index * row_mm + baseline_in_row_mm
            baselines.append(baseline)
            width_mm = strip_mm / len(row)
            for column, lead in enumerate(row):
                from_s = start_s + column * width_mm / settings.speed_mm_s
                to_s = from_s + width_mm / settings.speed_mm_s
                if lead is not None:
                    left_mm = gutter_mm(settings) + column * width_mm
                    cells.append(Cell(lead, left_mm, baseline, from_s, to_s, follows_another=column > 0))
        return cls(settings, tuple(cells), start_s, strip_mm, row_mm, tuple(baselines))

    @property
    def left_mm(self) -> float:
        return gutter_mm(self.settings)

    @property
    def width_mm(self) -> float:
        return self.left_mm + self.strip_mm

    @property
    def height_mm(self) -> float:
        return height_mm(len(self.baselines_mm), self.row_mm)

    @property
    def duration_s(self) -> float:
        return self.strip_mm / self.settings.speed_mm_s

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    def x_mm(self, time_s: Number) -> Number:
        return self.left_mm + (time_s - self.start_s) * self.settings.speed_mm_s

    def time_s(self, x_mm: float) -> float:
        return self.start_s + (x_mm - self.left_mm) / self.settings.speed_mm_s

    def cell_at(self, x_mm: float, y_mm: float) -> Cell:
        """Return the cell nearest to a point: first the nearest row, then the nearest cell in that row."""

        def distance(cell: Cell) -> tuple[float, float]:
            right_mm = self.x_in_cell_mm(cell, cell.to_s)
            vertical_mm = abs(y_mm - cell.baseline_mm)
            horizontal_mm = max(cell.left_mm - x_mm, x_mm - right_mm, 0)
            return vertical_mm, horizontal_mm

        return min(self.cells, key=distance)

    def x_in_cell_mm(self, cell: Cell, time_s: Number) -> Number:
        """Return where a time falls in a cell. Unlike `x_mm`, this is right for median beats too.

        There, each cell has a time axis of its own.
        """
        return cell.left_mm + (time_s - cell.from_s) * self.settings.speed_mm_s

    def time_and_value_at(self, cell: Cell, x_mm: float, y_mm: float) -> tuple[float, float]:
        """Return the time at a point, and its microvolts above the cell's baseline."""
        time_s = cell.from_s + (x_mm - cell.left_mm) / self.settings.speed_mm_s
        value_uv = 1000 * (cell.baseline_mm - y_mm) / self.settings.gain_mm_mv
        return time_s, value_uv

    def y_mm(self, cell: Cell, value_uv: Number) -> Number:
        return cell.baseline_mm - value_uv / 1000 * self.settings.gain_mm_mv

    def calibration_pulse(self, baseline_mm: float) -> list[tuple[float, float]]:
        """Return the corners of a pulse of 1 mV for 200 ms, between two short feet."""
        width_mm = _PULSE_S * self.settings.speed_mm_s
        left_mm = min(SQUARE_MM, self.left_mm - width_mm - _PULSE_TO_TRACE_MM)
        right_mm = left_mm + width_mm
        top_mm = baseline_mm - _PULSE_MV * self.settings.gain_mm_mv
        return [
            (left_mm - _PULSE_FOOT_MM, baseline_mm),
            (left_mm, baseline_mm),
            (left_mm, top_mm),
            (right_mm, top_mm),
            (right_mm, baseline_mm),
            (right_mm + _PULSE_FOOT_MM, baseline_mm),
        ]


def gutter_mm(settings: PaperSettings) -> float:
    """Return the width of the margin that holds the calibration pulses."""
    pulse_squares = math.ceil(_PULSE_S * settings.speed_mm_s / SQUARE_MM)
    return max(pulse_squares + 1, _MIN_GUTTER_SQUARES) * SQUARE_MM


def height_mm(row_count: int, row_mm: float) -> float:
    return TOP_MM + row_count * row_mm + BOTTOM_MM


def floor_to_squares(length_mm: float) -> float:
    """Round a length down to whole large squares, so that baselines lie on the strong lines."""
    return math.floor(length_mm / SQUARE_MM + ROUNDING_TOLERANCE) * SQUARE_MM


def min_row_mm(row_count: int) -> float:
    """Return a row's least height at 10 mm/mV. With less, neighbouring leads overlap too often."""
    return _TALL_ROW_MM if row_count <= _MAX_TALL_ROWS else _SHORT_ROW_MM
