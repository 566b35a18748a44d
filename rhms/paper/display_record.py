"""A record as it is to be drawn: which samples, under which names, in which places."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from rhms.analysis.signal.filters import Filtered, Filters
from rhms.paper import sheet as paper
from rhms.paper.layouts import Rows, arrange
from rhms.paper.settings import Layout, PaperSettings, Reversal
from rhms.paper.sheet import Cell, Sheet
from rhms.record import MedianBeat, Record, Signal
from rhms.record.samples import Samples, WeightedSum

PLETHYSMOGRAM = "\0pleth"
"""The name of its row. No lead can have it."""

# Each true lead as a recorded one and its sign.
_CORRECTIONS: dict[Reversal, dict[str, tuple[str, int]]] = {
    Reversal.NONE: {},
    Reversal.ARMS: {"I": ("I", -1), "II": ("III", 1), "III": ("II", 1), "aVR": ("aVL", 1), "aVL": ("aVR", 1)},
    Reversal.RIGHT_ARM_AND_LEG: {
        "I": ("III", -1),
        "II": ("II", -1),
        "III": ("I", -1),
        "aVR": ("aVF", 1),
        "aVF": ("aVR", 1),
    },
    Reversal.LEFT_ARM_AND_LEG: {
        "I": ("II", 1),
        "II": ("I", 1),
        "III": ("III", -1),
        "aVL": ("aVF", 1),
        "aVF": ("aVL", 1),
    },
}
_MEDIAN_ROW_MM, _SUPERIMPOSED_ROW_MM = 25.0, 50.0


def can_correct_reversal(record: Record) -> bool:
    return {"I", "II"} <= set(record.lead_names)


@dataclass(frozen=True, eq=False)
class DisplayRecord:
    record: Record
    wanted: PaperSettings
    median_beat: MedianBeat | None = None
    """The one to draw in a median layout."""
    reversal: Reversal = Reversal.NONE

    @cached_property
    def settings(self) -> PaperSettings:
        """What is wanted, as far as this record allows. This is what the captions state."""
        wanted = self.wanted
        if wanted.layout.is_median and self.median_beat is None:
            wanted = replace(wanted, layout=Layout.THREE_BY_FOUR_WITH_STRIP)
        # One beat is too short to filter without distorting its ST segment.
        filters = (
            Filters() if wanted.layout.is_median else wanted.filters.at_rate(self.record.sampling_rate_hz)
        )
        return replace(
            wanted,
            baseline_hz=filters.baseline_hz,
            mains_hz=filters.mains_hz,
            low_pass_hz=filters.low_pass_hz,
            cabrera=wanted.cabrera and "aVR" in self.record.lead_names,
            plethysmogram=wanted.plethysmogram
            and bool(self.record.plethysmogram)
            and not wanted.layout.is_median,
        )

    @property
    def beat(self) -> MedianBeat | None:
        """The median beat, if that is what is drawn."""
        return self.median_beat if self.settings.layout.is_median else None

    @property
    def _recorded(self) -> Signal:
        return self.beat.signal if self.beat else self.record.signal

    @cached_property
    def _sources(self) -> dict[str, tuple[str, int]]:
        names = self._recorded.lead_names
        sources = {name: _CORRECTIONS[self.reversal].get(name, (name, 1)) for name in names}
        if self.settings.cabrera and "aVR" in sources:
            recorded, sign = sources.pop("aVR")
            sources.setdefault("-aVR", (recorded, -sign))
        return sources

    def recorded_lead(self, name: str) -> str | None:
        """Annotations belong to the lead as recorded, whatever it is shown as."""
        return self._sources[name][0] if name in self._sources else None

    @cached_property
    def signal(self) -> Signal:
        recorded, filters = self._recorded, self.settings.filters

        def samples(lead: str, sign: int) -> Samples:
            source = (
                Filtered(recorded, lead, filters)
                if filters
                else {**recorded.stored, **recorded.derived}[lead]
            )
            return source if sign == 1 else WeightedSum([source], [sign])

        return replace(recorded, stored={name: samples(*source) for name, source in self._sources.items()})

    @cached_property
    def rows(self) -> Rows:
        rows = arrange(list(self._sources), self.settings)
        if self.settings.layout is Layout.MEDIAN_SUPERIMPOSED:
            return (rows[0][:1],)
        return rows + ((PLETHYSMOGRAM,),) * self.settings.plethysmogram

    @property
    def is_strip(self) -> bool:
        """Whether its rows can run on for as long as there is room."""
        return self.beat is None and all(len(row) == 1 for row in self.rows)

    @property
    def least_row_mm(self) -> float:
        if self.settings.layout is Layout.MEDIAN_SUPERIMPOSED:
            return _SUPERIMPOSED_ROW_MM
        return _MEDIAN_ROW_MM if self.beat else paper.least_row_mm(len(self.rows))

    def page_strip_mm(self, speed_mm_s: float) -> float:
        """How wide a page of it is. Columns share ten seconds' worth of paper, or what was recorded."""
        signal = self._recorded
        recorded_mm = (signal.end_s - signal.start_s) * speed_mm_s
        if self.beat:
            return len(self.rows[0]) * (paper.whole_squares(recorded_mm) + 2 * paper.SQUARE_MM)
        return paper.STRIP_MM if self.is_strip else min(recorded_mm, paper.STRIP_MM)

    def sheet(self, start_s: float, strip_mm: float, row_mm: float) -> Sheet:
        sheet = Sheet.lay_out(self.rows, self.settings, start_s, strip_mm, row_mm)
        if self.beat is None:
            return sheet
        # Every column shows the same beat; if it does not fit, the part around the QRS.
        shown_s = sheet.cells[0].to_s - sheet.cells[0].from_s
        around_s = (self.beat.fiducial_s or 0) - 0.4 * shown_s
        from_s = max(math.floor(25 * min(around_s, self.beat.signal.end_s - shown_s)) / 25, 0)
        cells = [
            replace(cell, from_s=from_s, to_s=from_s + shown_s, follows_another=False) for cell in sheet.cells
        ]
        if self.settings.layout is Layout.MEDIAN_SUPERIMPOSED:
            cells = [replace(cells[0], lead=lead) for lead in self._sources]
        return replace(sheet, cells=tuple(cells), start_s=0.0)

    def is_derived(self, cell: Cell) -> bool:
        return self.recorded_lead(cell.lead) in self._recorded.derived
