"""Paints a whole Holter against clock time: each beat's rate, and below that lanes of what happened."""

import math
import textwrap
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage

from rhms.analysis import spans
from rhms.analysis.findings import Findings, Labels
from rhms.analysis.holter.episodes import EpisodeKind
from rhms.analysis.signal.resampling import Mask
from rhms.analysis.spans import Span
from rhms.clinic.reading.events import EventKind
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import time_of_day_text, tr
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.captions import vital_name
from rhms.paper.painter.totals import CLOCK_TOLERANCE_S
from rhms.paper.sheet import Number
from rhms.record import Floats, Record, VitalKind
from rhms.record.samples import true_runs

GUTTER_PX = 64
_TOP_MARGIN_PX = 4
_RIGHT_MARGIN_PX = 8
_GUTTER_TEXT_GAP_PX = 5
_MIN_LABELLED_GAP_PX = 80

_LANE_PX = 12
_LANE_GAP_PX = 2
_MIN_LANE_BAR_PX = 2
_NOTE_TEXT_SIZE = 9
_NOTE_INDENT_PX = 3
_NOTE_GAP_PX = 8
_MAX_NOTE_CHARACTERS = 70
_MAX_READ_NOTE_CHARACTERS = 200

_AXIS_PX = 14
_DAY_S = 86_400
_TICK_STEPS_S = (10, 30, 60, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, _DAY_S)
_MIN_TICK_SPACING_PX = 64
_TICK_LENGTH_PX = 3
_TICK_LABEL_MIDDLE_PX = 8
_TICK_LABEL_HALF_WIDTH_PX = 16

_SCALE_BOTTOM_BPM = 20
_SCALE_TOPS_BPM = (140, 180, 220, 260)
_RATE_LINE_STEP_BPM = 50
_MAX_BPM_PER_PX_FOR_ALL_LINES = 4
"""On a plot that is flatter than this, every other line of the rate scale is left out."""
_MAX_DRAWN_BEATS = 250_000
_MIN_MEAN_BIN_PX = 3
_MIN_MEAN_BIN_S = 10
_MIN_MEAN_BIN_BEATS = 3

_UNREADABLE_OPACITY = 0.28
_GRID_OPACITY = 0.18
_LANE_OPACITY = 0.07

_MIN_DENSE_BEATS_PER_PX = 4
_SPARSE_DOT_OPACITY = 0.45
_DENSE_DOT_OPACITY = 0.16
_MAX_PILE_OPACITY = 0.5
"""Beats that share a pixel add up to this much to the opacity of a dot."""
_DARKEST_PILE_TO_MEAN = 6
"""A pixel is darkest once it holds this many times the mean number of beats."""
_ECTOPIC_DOT_OPACITY = 0.8
_MAX_PILE_COUNT = 255
_ALPHA_SHIFT = 24
_RGB_MASK = 0xFFFFFF

TimedNote = tuple[float, str]


@dataclass(frozen=True)
class _Lane:
    """Holds what one narrow row below the rates shows."""

    name: str
    bars: Sequence[tuple[Sequence[Span], str]] = ()
    """Each of these is a list of spans and their colour. Later ones are painted over earlier ones."""
    notes: Sequence[TimedNote] = ()

    @property
    def is_empty(self) -> bool:
        has_bars = any(spans_s for spans_s, _colour in self.bars)
        return not (has_bars or self.notes)


@dataclass(frozen=True)
class Trend:
    """Paints one span of a Holter. The canvas must have a scale of 1, so that its millimetres are pixels."""

    canvas: Canvas
    reviewed: ReviewedExam
    span: Span

    def paint(self) -> None:
        canvas = self.canvas
        findings = self.reviewed.findings
        lanes = self._lanes()
        chart_height = canvas.visible.height() - _TOP_MARGIN_PX - _AXIS_PX
        chart = self._area(canvas.visible.top() + _TOP_MARGIN_PX, chart_height)
        plot = chart.adjusted(0, 0, 0, -_LANE_PX * len(lanes) - _LANE_GAP_PX)
        gaps_s = spans.subtract([self.span], self.reviewed.record.signal.spans_s)

        canvas.fill(canvas.visible, canvas.ink.paper)
        if findings:
            self._paint_spans(plot, findings.unreadable_s, tint(canvas.ink.faint_text, _UNREADABLE_OPACITY))
        self._paint_spans(chart, gaps_s, canvas.ink.gap)
        self._paint_time_axis(chart)
        if findings:
            self._paint_rates(plot, findings)
        else:
            centre = plot.center()
            canvas.text(centre.x(), centre.y(), tr("Not analysed yet"), canvas.ink.faint_text, anchor=0.5)
        self._label_gaps(plot, gaps_s)
        for index, lane in enumerate(lanes):
            top = plot.bottom() + _LANE_GAP_PX + 1 + index * _LANE_PX
            self._paint_lane(self._area(top, _LANE_PX - _LANE_GAP_PX), lane)

    def _area(self, top: float, height: float) -> QRectF:
        """Return a rectangle across the whole time axis."""
        visible = self.canvas.visible
        return QRectF(visible.left() + GUTTER_PX, top, visible.width() - GUTTER_PX - _RIGHT_MARGIN_PX, height)

    @property
    def _duration_s(self) -> float:
        start_s, end_s = self.span
        return end_s - start_s

    def _x(self, time_s: Number) -> Number:
        area = self._area(0, 0)
        return area.left() + (time_s - self.span[0]) * area.width() / self._duration_s

    def _paint_spans(
        self, area: QRectF, spans_s: Sequence[Span], colour: str | QColor, min_width_px: int = 0
    ) -> None:
        """Fill the spans' columns. With no `min_width_px`, a column must be at least half covered."""
        edges_px = self._x(np.array(spans_s).reshape(-1, 2)) - area.left()
        is_visible = (edges_px[:, 1] >= 0) & (edges_px[:, 0] <= area.width())
        edges_px = edges_px[is_visible]
        if not len(edges_px):
            return
        if min_width_px:
            is_filled = _touched_columns(edges_px, int(area.width()), min_width_px)
        else:
            is_filled = _half_covered_columns(edges_px, int(area.width()))
        for first, stop in true_runs(is_filled):
            self.canvas.fill(QRectF(area.left() + first, area.top(), stop - first, area.height()), colour)

    def _label_gaps(self, plot: QRectF, gaps_s: Sequence[Span]) -> None:
        colour = self.canvas.ink.faint_text
        for start_s, end_s in gaps_s:
            if self._x(end_s) - self._x(start_s) > _MIN_LABELLED_GAP_PX:
                x = self._x((start_s + end_s) / 2)
                self.canvas.text(x, plot.center().y(), tr("no recording"), colour, size=10, anchor=0.5)

    # The lanes

    def _lanes(self) -> list[_Lane]:
        """Return the lanes that have something to show."""
        reviewed = self.reviewed
        ink = self.canvas.ink
        af_s = reviewed.findings.af_episodes_s if reviewed.findings else []
        pauses_and_vf_s = self._episode_spans(EpisodeKind.PAUSE, EpisodeKind.POSSIBLE_VF)
        s_runs_s = self._episode_spans(EpisodeKind.SUPRAVENTRICULAR_RUN)
        v_runs_s = self._episode_spans(EpisodeKind.VENTRICULAR_RUN)
        alarms = [event.annotation for event in reviewed.context_events if event.kind is EventKind.ALARM]
        events_s = [(alarm.time_s, alarm.time_s) for alarm in alarms]
        events_s += self._episode_spans(EpisodeKind.PATIENT_EVENT)
        activities = [(activity.time_s, activity.label) for activity in reviewed.activities]
        lanes = (
            _Lane(tr("Unread"), [(reviewed.record.unreported_spans_s, ink.annotated)]),
            _Lane(tr("AF, pauses"), [(af_s, ink.detected), (pauses_and_vf_s, ink.alarm)]),
            _Lane(
                tr("Runs"), [(s_runs_s, ink.beat_class_colours["S"]), (v_runs_s, ink.beat_class_colours["V"])]
            ),
            _Lane(tr("ST"), [(self._episode_spans(EpisodeKind.ST), ink.detected)]),
            _Lane(tr("Events"), [(events_s, ink.alarm)], notes=activities),
            _Lane(tr("Vitals"), notes=vitals_by_time(reviewed.record)),
        )
        return [lane for lane in lanes if not lane.is_empty]

    def _episode_spans(self, *kinds: EpisodeKind) -> list[Span]:
        return [episode.span for episode in self.reviewed.holter_episodes if episode.kind in kinds]

    def _paint_lane(self, area: QRectF, lane: _Lane) -> None:
        self._write_in_gutter(area, area.center().y(), lane.name)
        self.canvas.fill(area, tint(self.canvas.ink.faint_text, _LANE_OPACITY))
        self._paint_notes(area, lane.notes)
        for spans_s, colour in lane.bars:
            self._paint_spans(area, spans_s, colour, _MIN_LANE_BAR_PX)

    def _write_in_gutter(self, area: QRectF, y: float, text: str) -> None:
        x = area.left() - _GUTTER_TEXT_GAP_PX
        self.canvas.text(x, y, text, self.canvas.ink.faint_text, size=10, anchor=1)

    def _paint_notes(self, area: QRectF, notes: Sequence[TimedNote]) -> None:
        """Paint a tick for each note, with its text where there is room."""
        canvas = self.canvas
        # The last note before the span still holds, and is shown at the left edge.
        earlier_count = bisect_right(notes, self.span[0], key=lambda note: note[0])
        free_from_x = area.left()
        for time_s, full_text in notes[max(earlier_count - 1, 0) :]:
            x = max(self._x(time_s), area.left())
            if not free_from_x <= x < area.right():
                continue
            canvas.fill(QRectF(x, area.top(), 1, area.height()), canvas.ink.faint_text)
            text = textwrap.shorten(
                full_text[:_MAX_READ_NOTE_CHARACTERS], _MAX_NOTE_CHARACTERS, placeholder=" …"
            )
            text_x = x + _NOTE_INDENT_PX
            if text_x + canvas.text_width_mm(text, _NOTE_TEXT_SIZE) < area.right():
                end_x = canvas.text(text_x, area.center().y(), text, canvas.ink.text, size=_NOTE_TEXT_SIZE)
                free_from_x = end_x + _NOTE_GAP_PX
            else:
                free_from_x = text_x

    # The time axis

    def _paint_time_axis(self, area: QRectF) -> None:
        """Paint ticks at round times of day. Midnight is labelled with its date."""
        canvas = self.canvas
        colour = canvas.ink.faint_text
        record = self.reviewed.record
        start_s, end_s = self.span
        step_s = _tick_step_s(_MIN_TICK_SPACING_PX * self._duration_s / area.width())
        past_midnight_s = record.start_time_of_day_s
        first_tick = math.ceil((start_s + past_midnight_s) / step_s)
        last_tick = math.floor((end_s + past_midnight_s) / step_s)
        for tick in range(first_tick, last_tick + 1):
            time_s = tick * step_s - past_midnight_s
            x = self._x(time_s)
            line = QRectF(round(x), area.top(), 1, area.height() + _TICK_LENGTH_PX)
            canvas.fill(line, tint(colour, _GRID_OPACITY))
            if x + _TICK_LABEL_HALF_WIDTH_PX < canvas.visible.right():
                is_midnight = (tick * step_s) % _DAY_S == 0
                label = time_of_day_text(
                    record, time_s + CLOCK_TOLERANCE_S, seconds=step_s < 60, day=is_midnight
                )
                label = label.removesuffix(" 00:00")
                y = area.bottom() + _TICK_LABEL_MIDDLE_PX
                canvas.text(x, y, label, colour, size=10, bold=is_midnight, anchor=0.5)

    # The rates

    def _paint_rates(self, plot: QRectF, findings: Findings) -> None:
        in_span = spans.slice_within(findings.beats_s, self.span)
        # Of too many beats, every third or fifth is drawn, and so on. An even step would miss a bigeminy.
        step = 2 * ((in_span.stop - in_span.start) // _MAX_DRAWN_BEATS) + 1
        drawn = slice(in_span.start, in_span.stop, step)
        has_rr = ~np.isnan(findings.rr_s[drawn])
        beats_s = findings.beats_s[drawn][has_rr]
        rr_s = findings.rr_s[drawn][has_rr]
        classes = findings.labels[drawn][has_rr]

        top_bpm = self._scale_top_bpm()
        x_shares = (beats_s - self.span[0]) / self._duration_s
        self._paint_rate_scale(plot, top_bpm)
        paint_density(self.canvas, plot, x_shares, _share_from_top(60 / rr_s, top_bpm), classes)
        self._paint_mean_rate(plot, x_shares, rr_s, top_bpm)

    def _scale_top_bpm(self) -> int:
        """Return the lowest top of the scale that holds the recording's highest rate."""
        totals = self.reviewed.totals
        max_bpm = totals.whole.max_bpm if totals else None
        for top_bpm in _SCALE_TOPS_BPM:
            if top_bpm >= (max_bpm or 0):
                return top_bpm
        return _SCALE_TOPS_BPM[-1]

    def _paint_rate_scale(self, plot: QRectF, top_bpm: int) -> None:
        canvas = self.canvas
        colour = canvas.ink.faint_text
        has_room_for_all = plot.height() > top_bpm / _MAX_BPM_PER_PX_FOR_ALL_LINES
        step_bpm = _RATE_LINE_STEP_BPM if has_room_for_all else 2 * _RATE_LINE_STEP_BPM
        for rate_bpm in range(_RATE_LINE_STEP_BPM, top_bpm, step_bpm):
            y = round(plot.top() + plot.height() * _share_from_top(rate_bpm, top_bpm))
            canvas.fill(QRectF(plot.left(), y, plot.width(), 1), tint(colour, _GRID_OPACITY))
            self._write_in_gutter(plot, y, str(rate_bpm))
        canvas.text(canvas.visible.left() + 4, plot.top() + 5, tr("bpm"), colour, size=10)

    def _paint_mean_rate(self, plot: QRectF, x_shares: Floats, rr_s: Floats, top_bpm: int) -> None:
        """Paint a line through the mean rate of each short bin of time. It breaks where beats are too few."""
        bin_count = min(int(plot.width() / _MIN_MEAN_BIN_PX), int(self._duration_s / _MIN_MEAN_BIN_S))
        bin_count = max(bin_count, 1)
        bins = (x_shares * bin_count).astype(np.intp).clip(0, bin_count - 1)
        beat_counts = np.bincount(bins, minlength=bin_count)
        rr_sums_s = np.bincount(bins, weights=rr_s, minlength=bin_count)
        for first, stop in true_runs(beat_counts >= _MIN_MEAN_BIN_BEATS):
            rates_bpm = 60 * beat_counts[first:stop] / rr_sums_s[first:stop]
            xs = plot.left() + (np.arange(first, stop) + 0.5) * plot.width() / bin_count
            ys = plot.top() + plot.height() * _share_from_top(rates_bpm, top_bpm).clip(0, 1)
            self.canvas.curve(xs, ys, self.canvas.ink.detected)


def _share_from_top(rate_bpm: Number, top_bpm: int) -> Number:
    """Return how far down the plot a rate lies, from 0 at its top to 1 at its bottom."""
    return (top_bpm - rate_bpm) / (top_bpm - _SCALE_BOTTOM_BPM)


def _tick_step_s(min_step_s: float) -> int:
    """Return the shortest round step that is long enough. Beyond a day, steps are whole days."""
    for step_s in _TICK_STEPS_S:
        if step_s >= min_step_s:
            return step_s
    return _DAY_S * math.ceil(min_step_s / _DAY_S)


def _touched_columns(edges_px: Floats, width: int, min_width_px: int) -> Mask:
    """Return which columns lie in a span, once each span has been widened to `min_width_px`."""
    firsts = np.floor(edges_px[:, 0]).clip(0, width - min_width_px).astype(np.intp)
    stops = np.rint(edges_px[:, 1]).clip(0, width).astype(np.intp)
    stops = np.maximum(stops, firsts + min_width_px)
    starting_counts = np.bincount(firsts, minlength=width + 1)
    ending_counts = np.bincount(stops, minlength=width + 1)
    return np.cumsum(starting_counts - ending_counts) > 0


def _half_covered_columns(edges_px: Floats, width: int) -> Mask:
    """Return which columns the spans cover by half or more. The spans are in order, and do not overlap."""
    covered_to_ends_px = np.cumsum(np.diff(edges_px).ravel())
    # At a span's start, as much has been covered as at the end of the span before it.
    covered_to_edges_px = np.r_[0, covered_to_ends_px.repeat(2)[:-1]]
    covered_to_columns_px = np.interp(np.arange(width + 1), edges_px.ravel(), covered_to_edges_px)
    return np.diff(covered_to_columns_px) >= 0.5


def paint_density(canvas: Canvas, area: QRectF, x_shares: Floats, y_shares: Floats, classes: Labels) -> None:
    """Paint a dot for each beat in the colour of its class, darker where beats pile up.

    A beat's position is given as shares of the area's width and height, from its top left corner.
    """
    width = max(int(area.width()), 2)
    height = max(int(area.height()), 2)
    is_sparse = len(x_shares) < _MIN_DENSE_BEATS_PER_PX * width
    if is_sparse:
        # The picture is stretched to the area, so a smaller one has larger dots.
        width //= 2
        height //= 2
    rows = (y_shares * height).astype(np.intp).clip(0, height - 1)
    columns = (x_shares * width).astype(np.intp).clip(0, width - 1)
    pixel_indices = rows * width + columns

    beat_counts = np.bincount(pixel_indices, minlength=width * height)
    used_pixel_count = max(int(np.count_nonzero(beat_counts)), 1)
    mean_count = max(len(pixel_indices) / used_pixel_count, 1.0)
    colours = _colours_by_count(canvas.ink.trace, mean_count, is_sparse)
    pixels = colours[beat_counts.clip(0, _MAX_PILE_COUNT)]

    is_other_class = classes != "N"
    other_indices = pixel_indices[is_other_class]
    other_classes = classes[is_other_class]
    for aami_class, colour in canvas.ink.beat_class_colours.items():
        pixels[other_indices[other_classes == aami_class]] = tint(colour, _ECTOPIC_DOT_OPACITY).rgba()
    image = QImage(pixels.data, width, height, QImage.Format.Format_ARGB32)
    canvas.painter.drawImage(canvas.rectangle(area), image.copy())


def _colours_by_count(colour: str, mean_count: float, is_sparse: bool) -> NDArray[np.uint32]:
    """Return the ARGB colour of a pixel for each number of beats that it may hold."""
    counts = np.arange(_MAX_PILE_COUNT + 1)
    darkness = np.minimum(np.sqrt(counts / (_DARKEST_PILE_TO_MEAN * mean_count)), 1)
    dot_opacity = _SPARSE_DOT_OPACITY if is_sparse else _DENSE_DOT_OPACITY
    alphas = (255 * (dot_opacity + _MAX_PILE_OPACITY * darkness)).astype(np.uint32)
    rgb = QColor(colour).rgb() & _RGB_MASK
    colours = ((alphas << _ALPHA_SHIFT) | rgb).astype(np.uint32)
    # A pixel with no beat is transparent.
    colours[0] = 0
    return colours


def vitals_by_time(record: Record) -> list[TimedNote]:
    """Return each time at which vital signs were taken, in order, with their values as text."""
    values_by_time: dict[float, dict[VitalKind, float]] = {}
    for vital in record.vitals:
        time_s = record.record_time_s(vital.time)
        if time_s is not None:
            values_by_time.setdefault(time_s, {})[vital.kind] = vital.value
    return [(time_s, _vitals_text(values_by_time[time_s])) for time_s in sorted(values_by_time)]


def _vitals_text(values: dict[VitalKind, float]) -> str:
    """Return the blood pressure, as in `120/80 mmHg`, followed by the other values."""
    pressure_kinds = (VitalKind.SYSTOLIC, VitalKind.DIASTOLIC)
    pressures = [f"{values[kind]:g}" for kind in pressure_kinds if kind in values]
    parts = []
    if pressures:
        parts.append("/".join(pressures) + " mmHg")
    for kind, value in values.items():
        if kind not in pressure_kinds:
            parts.append(f"{vital_name(kind)} {value:g}")
    return ", ".join(parts)
