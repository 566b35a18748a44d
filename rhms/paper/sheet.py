"""A sheet of ECG paper: where each lead's seconds and microvolts fall, in millimetres from its top left."""

import math
from dataclasses import dataclass
from typing import TypeVar

from rhms.paper.layouts import Rows
from rhms.paper.settings import PaperSettings
from rhms.record import Floats

Number = TypeVar("Number", float, Floats)

STRIP_MM = 250.0
"""Ten seconds at 25 mm/s: what fits across A4 or Letter."""
TOP_MM, BOTTOM_MM = 5.0, 3.0
PULSE_S, PULSE_MV = 0.2, 1.0
SQUARE_MM = 5.0


@dataclass(frozen=True)
class Cell:
    """One lead's place on the sheet, and the time that it shows."""

    lead: str
    left_mm: float
    baseline_mm: float
    from_s: float
    to_s: float
    follows_another: bool


@dataclass(frozen=True)
class Sheet:
    settings: PaperSettings
    cells: tuple[Cell, ...]
    start_s: float
    strip_mm: float
    row_mm: float
    baselines_mm: tuple[float, ...]

    @classmethod
    def lay_out(
        cls, rows: Rows, settings: PaperSettings, start_s: float, strip_mm: float, row_mm: float
    ) -> "Sheet":
        """The columns of a row are successive parts of one stretch of time, as on a cart's printout."""
        cells, baselines = [], []
        for index, row in enumerate(rows):
            baseline = (
                TOP_MM + index * row_mm + min(whole_squares(0.55 * row_mm + SQUARE_MM / 2), 0.7 * row_mm)
            )
            baselines.append(baseline)
            width_mm = strip_mm / len(row)
            for column, lead in enumerate(row):
                from_s = start_s + column * width_mm / settings.speed_mm_s
                to_s = from_s + width_mm / settings.speed_mm_s
                if lead is not None:
                    left_mm = gutter_mm(settings) + column * width_mm
                    cells.append(Cell(lead, left_mm, baseline, from_s, to_s, column > 0))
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
        """The nearest one."""

        def distance(cell: Cell) -> tuple[float, float]:
            right_mm = self.x_in(cell, cell.to_s)
            return abs(y_mm - cell.baseline_mm), max(cell.left_mm - x_mm, x_mm - right_mm, 0)

        return min(self.cells, key=distance)

    def x_in(self, cell: Cell, time_s: Number) -> Number:
        """Unlike `x_mm`, this holds for median beats too, where each cell has a time of its own."""
        return cell.left_mm + (time_s - cell.from_s) * self.settings.speed_mm_s

    def reading_in(self, cell: Cell, x_mm: float, y_mm: float) -> tuple[float, float]:
        """The time at a point, and its microvolts above the cell's baseline."""
        time_s = cell.from_s + (x_mm - cell.left_mm) / self.settings.speed_mm_s
        return time_s, 1000 * (cell.baseline_mm - y_mm) / self.settings.gain_mm_mv

    def y_mm(self, cell: Cell, value_uv: Number) -> Number:
        return cell.baseline_mm - value_uv / 1000 * self.settings.gain_mm_mv

    def calibration_pulse(self, baseline_mm: float) -> list[tuple[float, float]]:
        """1 mV for 200 ms, between two short feet."""
        width_mm = PULSE_S * self.settings.speed_mm_s
        left = min(SQUARE_MM, self.left_mm - width_mm - 2)
        right = left + width_mm
        top = baseline_mm - PULSE_MV * self.settings.gain_mm_mv
        up = [(left - 1.5, baseline_mm), (left, baseline_mm), (left, top)]
        return [*up, (right, top), (right, baseline_mm), (right + 1.5, baseline_mm)]


def gutter_mm(settings: PaperSettings) -> float:
    """The margin that holds the calibration pulses."""
    return max(math.ceil(PULSE_S * settings.speed_mm_s / SQUARE_MM) + 1, 3) * SQUARE_MM


def height_mm(row_count: int, row_mm: float) -> float:
    return TOP_MM + row_count * row_mm + BOTTOM_MM


def whole_squares(length_mm: float) -> float:
    """Rounded down, so that baselines lie on the strong lines."""
    return math.floor(length_mm / SQUARE_MM + 1e-6) * SQUARE_MM


def least_row_mm(row_count: int) -> float:
    """At 10 mm/mV. With less, neighbouring leads run into each other too often."""
    return 20.0 if row_count <= 8 else 15.0
