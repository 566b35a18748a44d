"""Works out how a record is drawn: which samples, under which lead names, and in which places."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from rhms.analysis.signal.filters import FilteredLead, Filters
from rhms.paper import sheet as paper
from rhms.paper.layouts import Rows, arrange
from rhms.paper.settings import Layout, PaperSettings
from rhms.paper.sheet import Cell, Sheet
from rhms.record import MedianBeat, Record, Signal
from rhms.record.reversal import Reversal, counterpart
from rhms.record.samples import Samples, WeightedSum

PLETHYSMOGRAM = "\0pleth"
"""This names the plethysmogram's row. No lead can have this name."""

_MEDIAN_ROW_MM = 25.0
_SUPERIMPOSED_ROW_MM = 50.0
_MEDIAN_COLUMN_GAP_MM = 2 * paper.SQUARE_MM
_SHARE_BEFORE_QRS = 0.4
"""Where a median beat is too long for its column, this share of the column lies before the QRS."""
_MEDIAN_START_STEPS_PER_S = 25
"""A median beat is drawn from a multiple of 40 ms, which is a small square at 25 mm/s."""


@dataclass(frozen=True, eq=False)
class DisplayRecord:
    """Presents a record for drawing: filtered, corrected for exchanged electrodes, and arranged in rows."""

    record: Record
    requested_settings: PaperSettings
    """These are the settings that the user asked for."""
    median_beat: MedianBeat | None = None
    """This is the beat to draw in a median layout. RHMS's own has been corrected for `reversal` already."""
    reversal: Reversal = Reversal.NONE

    @cached_property
    def settings(self) -> PaperSettings:
        """Return the requested settings, as far as this record allows them. The captions state these."""
        requested = self.requested_settings
        layout = requested.layout
        if layout.is_median and self.median_beat is None:
            layout = Layout.THREE_BY_FOUR_WITH_STRIP
        # One beat is too short to filter without distorting its ST segment.
        filters = Filters() if layout.is_median else requested.filters.at_rate(self.record.sampling_rate_hz)
        can_show_plethysmogram = bool(self.record.plethysmogram) and not layout.is_median
        return replace(
            requested,
            layout=layout,
            baseline_hz=filters.baseline_hz,
            mains_hz=filters.mains_hz,
            low_pass_hz=filters.low_pass_hz,
            cabrera=requested.cabrera and "aVR" in self.record.lead_names,
            plethysmogram=requested.plethysmogram and can_show_plethysmogram,
        )

    @property
    def drawn_median_beat(self) -> MedianBeat | None:
        """Return the median beat, if that is what is drawn."""
        return self.median_beat if self.settings.layout.is_median else None

    @property
    def _recorded_signal(self) -> Signal:
        return self.drawn_median_beat.signal if self.drawn_median_beat else self.record.signal

    @cached_property
    def _lead_sources(self) -> dict[str, tuple[str, int]]:
        """Return, for each lead that is shown, the recorded lead that it is made from and its sign."""
        beat = self.drawn_median_beat
        is_corrected_already = beat is not None and beat is not self.record.median_beat
        reversal = Reversal.NONE if is_corrected_already else self.reversal
        lead_names = self._recorded_signal.lead_names
        sources: dict[str, tuple[str, int]] = {}
        for name in lead_names:
            source = counterpart(name, reversal)
            if source.name in lead_names:  # A device's median beat may lack some limb leads.
                sources[name] = source
        if self.settings.cabrera and "aVR" in sources:
            recorded_lead, sign = sources.pop("aVR")
            sources.setdefault("-aVR", (recorded_lead, -sign))
        return sources

    def recorded_lead(self, name: str) -> str | None:
        """Return the recorded lead that is shown under this name. Annotations belong to the recorded one."""
        if name not in self._lead_sources:
            return None
        recorded_lead, _sign = self._lead_sources[name]
        return recorded_lead

    @cached_property
    def signal(self) -> Signal:
        """Return the samples to draw, under the names that they are shown with."""
        leads = {name: self._samples(lead, sign) for name, (lead, sign) in self._lead_sources.items()}
        return replace(self._recorded_signal, stored=leads)

    def _samples(self, recorded_lead: str, sign: int) -> Samples:
        signal = self._recorded_signal
        samples: Samples
        if self.settings.filters:
            samples = FilteredLead(signal, recorded_lead, self.settings.filters)
        else:
            all_leads = {**signal.stored, **signal.derived}
            samples = all_leads[recorded_lead]
        return samples if sign == 1 else WeightedSum([samples], [sign])

    @cached_property
    def rows(self) -> Rows:
        rows = arrange(list(self._lead_sources), self.settings)
        if self.settings.layout is Layout.MEDIAN_SUPERIMPOSED:
            # There is one cell, into which `sheet` puts every lead.
            return (rows[0][:1],)
        if self.settings.plethysmogram:
            return (*rows, (PLETHYSMOGRAM,))
        return rows

    @property
    def is_strip(self) -> bool:
        """Return whether every row is one lead, and so can run on for as long as there is room."""
        return self.drawn_median_beat is None and all(len(row) == 1 for row in self.rows)

    @property
    def min_row_mm(self) -> float:
        if self.settings.layout is Layout.MEDIAN_SUPERIMPOSED:
            return _SUPERIMPOSED_ROW_MM
        if self.drawn_median_beat:
            return _MEDIAN_ROW_MM
        return paper.min_row_mm(len(self.rows))

    def page_strip_mm(self, speed_mm_s: float) -> float:
        """Return how wide the trace is on one page.

        Columns share ten seconds' worth of paper, or the length of the recording if that is less.
        """
        signal = self._recorded_signal
        recorded_mm = (signal.end_s - signal.start_s) * speed_mm_s
        if self.drawn_median_beat:
            column_count = len(self.rows[0])
            return column_count * (paper.floor_to_squares(recorded_mm) + _MEDIAN_COLUMN_GAP_MM)
        if self.is_strip:
            return paper.STRIP_MM
        return min(recorded_mm, paper.STRIP_MM)

    def sheet(self, start_s: float, strip_mm: float, row_mm: float) -> Sheet:
        """Lay the rows out on a sheet whose trace is `strip_mm` wide."""
        sheet = Sheet.lay_out(self.rows, self.settings, start_s, strip_mm, row_mm)
        if self.drawn_median_beat is None:
            return sheet

        # Every column shows the same beat.
        column_s = sheet.cells[0].to_s - sheet.cells[0].from_s
        from_s = _median_start_s(self.drawn_median_beat, column_s)
        to_s = from_s + column_s
        cells = [replace(cell, from_s=from_s, to_s=to_s, follows_another=False) for cell in sheet.cells]
        if self.settings.layout is Layout.MEDIAN_SUPERIMPOSED:
            cells = [replace(cells[0], lead=lead) for lead in self._lead_sources]
        return replace(sheet, cells=tuple(cells), start_s=0.0)

    def is_derived(self, cell: Cell) -> bool:
        """Return whether the cell's lead was computed from I and II, and not recorded."""
        return self.recorded_lead(cell.lead) in self._recorded_signal.derived


def _median_start_s(beat: MedianBeat, column_s: float) -> float:
    """Return where in the beat a column starts. Of a beat that is too long, it shows the QRS."""
    start_around_qrs_s = (beat.fiducial_s or 0) - _SHARE_BEFORE_QRS * column_s
    latest_start_s = beat.signal.end_s - column_s
    steps = math.floor(_MEDIAN_START_STEPS_PER_S * min(start_around_qrs_s, latest_start_s))
    return max(steps / _MEDIAN_START_STEPS_PER_S, 0)
