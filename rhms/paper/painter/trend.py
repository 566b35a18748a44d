"""A long recording at a glance, in clock time: each beat's rate, and lanes of what happened."""

import math
import textwrap
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage

from rhms.analysis import spans
from rhms.analysis.findings import Labels
from rhms.analysis.holter.episodes import EpisodeKind
from rhms.analysis.spans import Span
from rhms.clinic.reading.events import EventKind
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import clock, tr
from rhms.paper.painter.canvas import Canvas, tint
from rhms.paper.painter.captions import vital_name
from rhms.paper.sheet import Number
from rhms.record import Floats, Record, VitalKind
from rhms.record.samples import true_runs

GUTTER_PX, _LANE_PX, _AXIS_PX = 64, 12, 14
_LOWEST_BPM, _TOPS_BPM = 20, (140, 180, 220, 260)
_TICKS_S = (10, 30, 60, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)
_TICK_PX = 64
# Of more, only every third, fifth and so on is drawn: an even step would miss all of a bigeminy.
_MOST_BEATS = 250_000
Painting = Callable[[QRectF], None]


@dataclass(frozen=True)
class Trend:
    """`canvas` has pixels for its millimetres: a scale of 1."""

    canvas: Canvas
    reviewed: ReviewedExam
    span: Span

    def paint(self) -> None:
        canvas, ink, lanes = self.canvas, self.canvas.ink, self._lanes()
        canvas.fill(canvas.visible, ink.paper)
        whole = self._area(canvas.visible.top() + 4, canvas.visible.height() - 4 - _AXIS_PX)
        plot = whole.adjusted(0, 0, 0, -_LANE_PX * len(lanes) - 2)
        if findings := self.reviewed.findings:
            self._bands(plot, findings.unreadable_s, tint(ink.faint_text, 0.28))
        gaps_s = spans.without([self.span], self.reviewed.record.signal.spans_s)
        self._bands(whole, gaps_s, ink.gap)
        self._axis(whole)
        self._rates(plot)
        for start_s, end_s in gaps_s:
            if self._x(end_s) - self._x(start_s) > 80:
                middle = self._x((start_s + end_s) / 2)
                canvas.text(
                    middle, plot.center().y(), tr("no recording"), ink.faint_text, size=10, anchor=0.5
                )
        for number, (name, paint) in enumerate(lanes):
            lane = self._area(plot.bottom() + 3 + number * _LANE_PX, _LANE_PX - 2)
            canvas.text(lane.left() - 5, lane.center().y(), name, ink.faint_text, size=10, anchor=1)
            canvas.fill(lane, tint(ink.faint_text, 0.07))
            paint(lane)

    def _lanes(self) -> list[tuple[str, Painting]]:
        reviewed, ink, record = self.reviewed, self.canvas.ink, self.reviewed.record

        def lane(
            *layers: tuple[Sequence[Span], str], words: Sequence[tuple[float, str]] = ()
        ) -> Painting | None:
            def paint(area: QRectF) -> None:
                self._words(area, words)
                for found, colour in layers:
                    self._bands(area, found, colour, 2)

            return paint if words or any(found for found, _ in layers) else None

        def of(*kinds: EpisodeKind) -> list[Span]:
            return [episode.span for episode in reviewed.holter_episodes if episode.kind in kinds]

        alarms = [
            (event.mark.time_s,) * 2 for event in reviewed.context_events if event.kind is EventKind.ALARM
        ]
        af_s, grave = (
            reviewed.findings.af_episodes_s if reviewed.findings else [],
            of(EpisodeKind.PAUSE, EpisodeKind.FIBRILLATION),
        )
        activities = [(mark.time_s, mark.label) for mark in reviewed.activities]
        lanes = (
            (tr("Unread"), lane((record.unread_s, ink.annotated))),
            (tr("AF, pauses"), lane((af_s, ink.detected), (grave, ink.alarm))),
            (
                tr("Runs"),
                lane((of(EpisodeKind.S_RUN), ink.classes["S"]), (of(EpisodeKind.V_RUN), ink.classes["V"])),
            ),
            (tr("ST"), lane((of(EpisodeKind.ST), ink.detected))),
            (tr("Events"), lane(([*alarms, *of(EpisodeKind.EVENT)], ink.alarm), words=activities)),
            (tr("Vitals"), lane(words=vitals_by_time(record))),
        )
        return [(name, paint) for name, paint in lanes if paint]

    def _area(self, top: float, height: float) -> QRectF:
        visible = self.canvas.visible
        return QRectF(visible.left() + GUTTER_PX, top, visible.width() - GUTTER_PX - 8, height)

    def _x(self, time_s: Number) -> Number:
        area = self._area(0, 0)
        return area.left() + (time_s - self.span[0]) * area.width() / (self.span[1] - self.span[0])

    def _bands(self, area: QRectF, found: Sequence[Span], colour: str | QColor, least_px: int = 0) -> None:
        """With no `least_px`, a column is filled if half of it is covered."""
        edges = self._x(np.array(found).reshape(-1, 2)) - area.left()
        edges, width = edges[(edges[:, 1] >= 0) & (edges[:, 0] <= area.width())], int(area.width())
        if not len(edges):
            return
        if least_px:
            firsts = np.floor(edges[:, 0]).clip(0, width - least_px).astype(np.intp)
            stops = np.maximum(np.rint(edges[:, 1]).clip(0, width).astype(np.intp), firsts + least_px)
            is_covered = (
                np.cumsum(np.bincount(firsts, minlength=width + 1) - np.bincount(stops, minlength=width + 1))
                > 0
            )
        else:
            before = np.cumsum(np.diff(edges).ravel()).repeat(2)
            is_covered = np.diff(np.interp(np.arange(width + 1), edges.ravel(), np.r_[0, before[:-1]])) >= 0.5
        for first, stop in true_runs(is_covered):
            self.canvas.fill(QRectF(area.left() + first, area.top(), stop - first, area.height()), colour)

    def _words(self, lane: QRectF, found: Sequence[tuple[float, str]]) -> None:
        """A tick for each, and its words where there is room."""
        canvas, free = self.canvas, lane.left()
        earlier = max(bisect_right(found, self.span[0], key=lambda each: each[0]) - 1, 0)
        for time_s, text in found[earlier:]:
            if (x := max(self._x(time_s), lane.left())) >= free and x < lane.right():
                canvas.fill(QRectF(x, lane.top(), 1, lane.height()), canvas.ink.faint_text)
                free = x + 3
                if (
                    x
                    + canvas.text_width_mm(text := textwrap.shorten(text[:200], 70, placeholder=" …"), 9)
                    + 3
                    < lane.right()
                ):
                    free = canvas.text(x + 3, lane.center().y(), text, canvas.ink.text, size=9) + 8

    def _axis(self, area: QRectF) -> None:
        canvas, record, (start_s, end_s) = self.canvas, self.reviewed.record, self.span
        least_s = _TICK_PX * (end_s - start_s) / area.width()
        step_s = next((step for step in _TICKS_S if step >= least_s), 86_400 * math.ceil(least_s / 86_400))
        past_s = record.past_midnight_s
        for number in range(
            math.ceil((start_s + past_s) / step_s), math.floor((end_s + past_s) / step_s) + 1
        ):
            x, is_midnight = self._x(time_s := number * step_s - past_s), number * step_s % 86_400 == 0
            canvas.fill(QRectF(round(x), area.top(), 1, area.height() + 3), tint(canvas.ink.faint_text, 0.18))
            words = clock(record, time_s + 0.001, seconds=step_s < 60, day=is_midnight).removesuffix(" 00:00")
            if x + 16 < canvas.visible.right():
                canvas.text(
                    x, area.bottom() + 8, words, canvas.ink.faint_text, size=10, bold=is_midnight, anchor=0.5
                )

    def _rates(self, plot: QRectF) -> None:
        canvas, ink, findings = self.canvas, self.canvas.ink, self.reviewed.findings
        if findings is None:
            canvas.text(
                plot.center().x(), plot.center().y(), tr("Not analysed yet"), ink.faint_text, anchor=0.5
            )
            return
        inside = spans.members(findings.beats_s, self.span)
        inside = slice(inside.start, inside.stop, (inside.stop - inside.start) // _MOST_BEATS * 2 + 1)
        is_known = ~np.isnan(findings.rr_s[inside])
        beats_s, rr_s = findings.beats_s[inside][is_known], findings.rr_s[inside][is_known]
        fastest = (self.reviewed.totals.whole.max_bpm if self.reviewed.totals else None) or 0
        top_bpm = next((top for top in _TOPS_BPM if top >= fastest), _TOPS_BPM[-1])

        def share(bpm: Number) -> Number:
            return (top_bpm - bpm) / (top_bpm - _LOWEST_BPM)

        for bpm in range(50, top_bpm, 50 if plot.height() > top_bpm / 4 else 100):
            y = round(plot.top() + plot.height() * share(bpm))
            canvas.fill(QRectF(plot.left(), y, plot.width(), 1), tint(ink.faint_text, 0.18))
            canvas.text(plot.left() - 5, y, f"{bpm}", ink.faint_text, size=10, anchor=1)
        canvas.text(canvas.visible.left() + 4, plot.top() + 5, tr("/min"), ink.faint_text, size=10)
        across = (beats_s - self.span[0]) / (self.span[1] - self.span[0])
        paint_density(canvas, plot, across, share(60 / rr_s), findings.labels[inside][is_known])
        # The mean of every three columns, and never of under ten seconds.
        count = max(min(int(plot.width() / 3), int((self.span[1] - self.span[0]) / 10)), 1)
        bins = (across * count).astype(np.intp).clip(0, count - 1)
        beats, seconds = np.bincount(bins, minlength=count), np.bincount(bins, rr_s, count)
        for first, stop in true_runs(beats > 2):
            xs = plot.left() + (np.arange(first, stop) + 0.5) * plot.width() / count
            ys = plot.top() + plot.height() * share(60 * beats[first:stop] / seconds[first:stop]).clip(0, 1)
            canvas.curve(xs, ys, ink.detected)


def paint_density(canvas: Canvas, area: QRectF, across: Floats, down: Floats, labels: Labels) -> None:
    """A dot for each beat in its class's colour, darker where they pile up. Places are shares of the area."""
    width, height = max(int(area.width()), 2), max(int(area.height()), 2)
    if is_sparse := len(across) < 4 * width:
        width, height = width // 2, height // 2
    rows = (down * height).astype(np.intp).clip(0, height - 1)
    places = rows * width + (across * width).astype(np.intp).clip(0, width - 1)
    counts = np.bincount(places, minlength=width * height)
    usual = max(len(places) / max(int(np.count_nonzero(counts)), 1), 1.0)
    shades = (0.45 if is_sparse else 0.16) + 0.5 * np.minimum(np.sqrt(np.arange(256) / (6 * usual)), 1)
    pixels = (255 * shades).astype(np.uint32) << 24 | QColor(canvas.ink.trace).rgb() & 0xFFFFFF
    pixels[0] = 0
    image = pixels[counts.clip(0, 255)]
    is_ectopic = labels != "N"
    for label, colour in list(canvas.ink.classes.items())[1:]:
        image[places[is_ectopic][labels[is_ectopic] == label]] = tint(colour, 0.8).rgba()
    picture = QImage(image.data, width, height, QImage.Format.Format_ARGB32)
    canvas.painter.drawImage(canvas.rectangle(area), picture.copy())


def vitals_by_time(record: Record) -> list[tuple[float, str]]:
    taken: dict[float, dict[VitalKind, float]] = {}
    for vital in record.vitals:
        if (time_s := record.record_time_s(vital.time)) is not None:
            taken.setdefault(time_s, {})[vital.kind] = vital.value

    def words(values: dict[VitalKind, float]) -> str:
        pressures = [f"{values.pop(k):g}" for k in (VitalKind.SYSTOLIC, VitalKind.DIASTOLIC) if k in values]
        others = (f"{vital_name(kind)} {value:g}" for kind, value in values.items())
        return ", ".join(filter(None, ["/".join(pressures) + " mmHg" * bool(pressures), *others]))

    return [(time_s, words(taken[time_s])) for time_s in sorted(taken)]
