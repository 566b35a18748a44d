"""How a trace is put on paper."""

from dataclasses import dataclass
from enum import StrEnum

SPEEDS_MM_S = (5.0, 10.0, 12.5, 25.0, 50.0, 100.0)
GAINS_MM_MV = (2.5, 5.0, 10.0, 20.0, 40.0)


class Layout(StrEnum):
    THREE_BY_FOUR_WITH_STRIP = "3x4+1"
    STACKED = "12x1"


@dataclass(frozen=True)
class PaperSettings:
    layout: Layout = Layout.THREE_BY_FOUR_WITH_STRIP
    speed_mm_s: float = 25.0
    gain_mm_mv: float = 10.0
