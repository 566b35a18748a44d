"""Small plots of numbers over time, for vital signs and for trends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QGridLayout, QWidget

from rhms.gui import theme
from rhms.gui.widgets import Label, column
from rhms.i18n import whens
from rhms.paper.painter.canvas import font_of
from rhms.record import Floats

_MAX_SYMBOLS = 200
_DATE_PX = 76
_SYMBOLS = ("o", "t1")


def clock_s(time: datetime) -> float:
    """For an axis of dates that shows the clock of the place of recording, not the station's."""
    return time.replace(tzinfo=UTC).timestamp()


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    lines: Sequence[tuple[Floats, Floats]]
    """The x and y of each. NaN breaks a line."""
    marker_x: float | None = None
    limits_y: tuple[float, ...] = ()
    shared_x: tuple[float, ...] = ()
    """Also kept in view, so that plots beside each other span the same time."""

    @classmethod
    def of(
        cls, title: str, series: Sequence[Sequence[tuple[datetime, float]]], marker: datetime | None
    ) -> "Chart":
        points = (
            np.array(sorted((clock_s(time), value) for time, value in each)).T for each in series if each
        )
        return cls(title, [(x, y) for x, y in points], clock_s(marker) if marker else None)


class ExamAxis(pg.AxisItem):  # type: ignore[misc]
    """Has the whole date and time of as many exams as there is room for, from the latest back."""

    def __init__(self) -> None:
        super().__init__("bottom")
        self.times_s: Sequence[float] = ()
        self.setStyle(hideOverlappingLabels=False)
        self.setHeight(32)

    def tickValues(self, low: float, high: float, size_px: float) -> list[tuple[float, list[float]]]:
        apart_s, ticks = _DATE_PX * (high - low) / max(size_px, 1), list[float]()
        for time_s in sorted(self.times_s, reverse=True):
            if not ticks or ticks[-1] - time_s >= apart_s:
                ticks.append(time_s)
        return [(apart_s, ticks[::-1])]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        epoch = datetime(1970, 1, 1, tzinfo=UTC)
        return [text.replace(", ", "\n") for text in whens([epoch + timedelta(seconds=s) for s in values])]


class Plot(pg.PlotWidget):  # type: ignore[misc]
    def __init__(self, *, dated: bool = True, of_exams: bool = False) -> None:
        axis = ExamAxis() if of_exams else pg.DateAxisItem(utcOffset=0) if dated else None
        super().__init__(axisItems={"bottom": axis} if axis else None, enableMenu=False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(76)
        for side in ("left", "bottom"):
            self.getAxis(side).setStyle(tickFont=font_of(10), maxTickLevel=0 if side == "left" else 1)
            self.getAxis(side).enableAutoSIPrefix(False)
        self.getAxis("left").setWidth(42)
        self.getAxis("left").setTickDensity(0.6)

    def show_chart(self, chart: Chart) -> None:
        colours = theme.current()
        self.setBackground(colours.surface)
        self.clear()
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(colours.border)
            self.getAxis(side).setTextPen(colours.faint)
        for (x, y), symbol, colour in zip(
            chart.lines, _SYMBOLS, (colours.accent, colours.text), strict=False
        ):
            dots = {"symbol": symbol, "symbolSize": 6, "symbolBrush": colour, "symbolPen": None}
            few = len(x) <= _MAX_SYMBOLS
            self.plot(
                x,
                y,
                pen=colour,
                connect="finite",
                antialias=few,
                **(dots if few else {"autoDownsample": True}),
            )
        if chart.marker_x is not None:
            self.addItem(
                pg.InfiniteLine(chart.marker_x, pen=pg.mkPen(colours.faint, style=Qt.PenStyle.DashLine))
            )
        for limit in chart.limits_y:
            self.addItem(pg.InfiniteLine(limit, 0, pg.mkPen(colours.alarm, style=Qt.PenStyle.DashLine)))
        xs, ys = (np.concatenate([line[axis] for line in chart.lines]) for axis in (0, 1))
        if isinstance(axis := self.getAxis("bottom"), ExamAxis):
            axis.times_s = xs.tolist()
        self.setRange(
            xRange=_range(np.append(xs, chart.shared_x), 60),
            yRange=_range(np.append(ys, chart.limits_y), 2),
            padding=0.16,
        )

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # The list that it is in scrolls.


def _range(values: Floats, least_half: float) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return (low, high) if high > low else (low - least_half, high + least_half)


class Plots(QWidget):
    """Its plots are made when first needed and then used again: they are slow to make, and to free."""

    def __init__(self, columns: int, plot_height: int | None = None, *, of_exams: bool = False) -> None:
        super().__init__()
        self.charts: Sequence[Chart] = ()
        self._columns, self._plot_height, self._of_exams = columns, plot_height, of_exams
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._frames: list[tuple[QWidget, Label, Plot]] = []

    def show_charts(self, charts: Sequence[Chart]) -> None:
        xs = [x for chart in charts for line in chart.lines for x in (line[0][0], line[0][-1])]
        self.charts = charts = [replace(chart, shared_x=(min(xs), max(xs))) for chart in charts]
        while len(self._frames) < len(charts):
            frame, title, plot = QWidget(), Label(role="heading", wrap=True), Plot(of_exams=self._of_exams)
            if self._plot_height:
                plot.setFixedHeight(self._plot_height)
            frame.setLayout(column(title, plot, spacing=0))
            self._grid.addWidget(frame, *divmod(len(self._frames), self._columns))
            self._frames.append((frame, title, plot))
        for index, (frame, title, plot) in enumerate(self._frames):
            frame.setVisible(index < len(charts))
            if index < len(charts):
                title.setText(charts[index].title)
                plot.show_chart(charts[index])
