"""Defines the choices for how a trace is put on paper."""

from dataclasses import dataclass
from enum import StrEnum

from rhms.analysis.signal.filters import Filters

SPEEDS_MM_S = (5.0, 10.0, 12.5, 25.0, 50.0, 100.0)
GAINS_MM_MV = (2.5, 5.0, 10.0, 20.0, 40.0)


class Layout(StrEnum):
    """Names an arrangement of the leads on a sheet."""

    THREE_BY_FOUR = "3x4"
    THREE_BY_FOUR_WITH_STRIP = "3x4+1"
    THREE_BY_FOUR_WITH_THREE_STRIPS = "3x4+3"
    SIX_BY_TWO = "6x2"
    STACKED = "12x1"
    CHOSEN = "chosen"
    MEDIAN = "median"
    MEDIAN_SUPERIMPOSED = "median-superimposed"

    @property
    def is_median(self) -> bool:
        return self in (Layout.MEDIAN, Layout.MEDIAN_SUPERIMPOSED)


@dataclass(frozen=True)
class PaperSettings:
    """Holds the layout, scale and display filters of a trace. A filter at 0 Hz is off."""

    layout: Layout = Layout.THREE_BY_FOUR_WITH_STRIP
    speed_mm_s: float = 25.0
    gain_mm_mv: float = 10.0
    chosen_leads: tuple[str, ...] = ("II", "V1", "V5")
    cabrera: bool = False
    baseline_hz: float = 0.0
    mains_hz: float = 0.0
    low_pass_hz: float = 0.0
    plethysmogram: bool = False

    @property
    def filters(self) -> Filters:
        return Filters(self.baseline_hz, self.mains_hz, self.low_pass_hz)
