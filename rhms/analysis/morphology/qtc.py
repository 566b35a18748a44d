"""Corrects the QT interval for heart rate."""

from enum import StrEnum


class QtcFormula(StrEnum):
    """Names a published formula for QTc. The values are stored."""

    BAZETT = "Bazett"
    FRIDERICIA = "Fridericia"
    FRAMINGHAM = "Framingham"
    HODGES = "Hodges"

    def qtc_ms(self, qt_ms: float, rr_ms: float) -> float:
        rr_s = rr_ms / 1000
        match self:
            case QtcFormula.BAZETT:
                return float(qt_ms / rr_s ** (1 / 2))
            case QtcFormula.FRIDERICIA:
                return float(qt_ms / rr_s ** (1 / 3))
            case QtcFormula.FRAMINGHAM:
                return qt_ms + 154 * (1 - rr_s)
            case QtcFormula.HODGES:
                rate_bpm = 60 / rr_s
                return qt_ms + 1.75 * (rate_bpm - 60)
