"""Draws small plots of numbers over time, for vital signs and for trends."""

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
from rhms.i18n import distinct_date_time_texts
from rhms.paper.painter.canvas import font_of
from rhms.record import Floats

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DATE_LABEL_WIDTH_PX = 76
_MAX_POINTS_WITH_SYMBOLS = 200
_CIRCLE_SYMBOL = "o"
_TRIANGLE_SYMBOL = "t1"
_RANGE_PADDING_FRACTION = 0.16

# An axis whose values are all the same reaches this far to either side of them.
_LONE_VALUE_MARGIN_X = 60
_LONE_VALUE_MARGIN_Y = 2


def date_axis_position_s(time: datetime) -> float:
    """Return a time's position on a date axis, which shows the clock at the place of recording."""
    return time.replace(tzinfo=UTC).timestamp()


@dataclass(frozen=True, eq=False)
class Chart:
    """Holds the data of one plot."""

    title: str
    lines: Sequence[tuple[Floats, Floats]]
    """Each of one or two lines has its x values and its y values. NaN breaks a line."""
    marker_x: float | None = None
    """A dashed vertical line is drawn here."""
    limits_y: tuple[float, ...] = ()
    """A dashed horizontal line in the alarm colour is drawn at each of these."""
    shared_x: tuple[float, ...] = ()
    """These are kept in view too, so that plots beside each other span the same time."""

    @classmethod
    def from_series(
        cls, title: str, series: Sequence[Sequence[tuple[datetime, float]]], marker: datetime | None
    ) -> "Chart":
        """Return a chart with a line for each series of dated values that is not empty."""
        lines = []
        for readings in series:
            if readings:
                points = sorted((date_axis_position_s(time), value) for time, value in readings)
                xs, ys = np.array(points).T
                lines.append((xs, ys))
        return cls(title, lines, date_axis_position_s(marker) if marker else None)


class ExamAxis(pg.AxisItem):  # type: ignore[misc]
    """Labels as many exams as there is room for with their date and time, from the latest back."""

    def __init__(self) -> None:
        super().__init__("bottom")
        self.exam_times_s: Sequence[float] = ()
        self.setStyle(hideOverlappingLabels=False)
        self.setHeight(32)

    def tickValues(self, low: float, high: float, size_px: float) -> list[tuple[float, list[float]]]:
        min_spacing_s = _DATE_LABEL_WIDTH_PX * (high - low) / max(size_px, 1)
        ticks_s: list[float] = []
        for time_s in sorted(self.exam_times_s, reverse=True):
            if not ticks_s or ticks_s[-1] - time_s >= min_spacing_s:
                ticks_s.append(time_s)
        ticks_s.reverse()
        return [(min_spacing_s, ticks_s)]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        times = [_EPOCH + timedelta(seconds=value) for value in values]
        return [text.replace(", ", "\n") for text in distinct_date_time_texts(times)]


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """Draws one chart, and takes no mouse or key input."""

    def __init__(self, *, has_date_axis: bool = True, has_exam_axis: bool = False) -> None:
        """Make a plot whose x axis has the exams' dates, evenly spaced dates, or else plain numbers."""
        if has_exam_axis:
            axes = {"bottom": ExamAxis()}
        elif has_date_axis:
            axes = {"bottom": pg.DateAxisItem(utcOffset=0)}
        else:
            axes = None
        super().__init__(axisItems=axes, enableMenu=False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(76)

        y_axis = self.getAxis("left")
        y_axis.setStyle(tickFont=font_of(10), maxTickLevel=0)
        y_axis.enableAutoSIPrefix(False)
        y_axis.setWidth(42)
        y_axis.setTickDensity(0.6)
        x_axis = self.getAxis("bottom")
        x_axis.setStyle(tickFont=font_of(10), maxTickLevel=1)
        x_axis.enableAutoSIPrefix(False)

    def show_chart(self, chart: Chart) -> None:
        colours = theme.current()
        self.setBackground(colours.surface)
        self.clear()
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(colours.border)
            self.getAxis(side).setTextPen(colours.faint)

        line_styles = ((_CIRCLE_SYMBOL, colours.accent), (_TRIANGLE_SYMBOL, colours.text))
        for (xs, ys), (symbol, colour) in zip(chart.lines, line_styles, strict=False):
            self._add_line(xs, ys, symbol, colour)
        if chart.marker_x is not None:
            self._add_dashed_line(chart.marker_x, colours.faint, angle=90)
        for limit in chart.limits_y:
            self._add_dashed_line(limit, colours.alarm, angle=0)
        self._fit_axes(chart)

    def _add_line(self, xs: Floats, ys: Floats, symbol: str, colour: str) -> None:
        if len(xs) <= _MAX_POINTS_WITH_SYMBOLS:
            symbol_style = {"symbol": symbol, "symbolSize": 6, "symbolBrush": colour, "symbolPen": None}
            self.plot(xs, ys, pen=colour, connect="finite", antialias=True, **symbol_style)
        else:
            self.plot(xs, ys, pen=colour, connect="finite", antialias=False, autoDownsample=True)

    def _add_dashed_line(self, position: float, colour: str, *, angle: int) -> None:
        self.addItem(pg.InfiniteLine(position, angle, pg.mkPen(colour, style=Qt.PenStyle.DashLine)))

    def _fit_axes(self, chart: Chart) -> None:
        all_xs = np.concatenate([xs for xs, _ in chart.lines])
        all_ys = np.concatenate([ys for _, ys in chart.lines])
        x_axis = self.getAxis("bottom")
        if isinstance(x_axis, ExamAxis):
            x_axis.exam_times_s = all_xs.tolist()
        self.setRange(
            xRange=_axis_range(np.append(all_xs, chart.shared_x), _LONE_VALUE_MARGIN_X),
            yRange=_axis_range(np.append(all_ys, chart.limits_y), _LONE_VALUE_MARGIN_Y),
            padding=_RANGE_PADDING_FRACTION,
        )

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # The wheel is left to scroll the list that the plot is in.


def _axis_range(values: Floats, lone_value_margin: float) -> tuple[float, float]:
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    if high > low:
        return low, high
    return low - lone_value_margin, high + lone_value_margin


class _TitledPlot(QWidget):
    def __init__(self, *, of_exams: bool) -> None:
        super().__init__()
        self._title = Label(role="heading", wrap=True)
        self.plot = Plot(has_exam_axis=of_exams)
        self.setLayout(column(self._title, self.plot, spacing=0))

    def show_chart(self, chart: Chart) -> None:
        self._title.setText(chart.title)
        self.plot.show_chart(chart)


class PlotGrid(QWidget):
    """Shows several charts in a grid, all over the same span of time.

    Its plots are made when first needed and then used again, because they are slow to make and to free.
    """

    def __init__(self, columns: int, plot_height: int | None = None, *, has_exam_axis: bool = False) -> None:
        super().__init__()
        self.charts: Sequence[Chart] = ()
        self._column_count = columns
        self._plot_height = plot_height
        self._of_exams = has_exam_axis
        self._cells: list[_TitledPlot] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)

    def show_charts(self, charts: Sequence[Chart]) -> None:
        self.charts = _with_shared_x_range(charts)
        while len(self._cells) < len(charts):
            self._add_cell()
        for index, cell in enumerate(self._cells):
            is_needed = index < len(charts)
            cell.setVisible(is_needed)
            if is_needed:
                cell.show_chart(self.charts[index])

    def _add_cell(self) -> None:
        cell = _TitledPlot(of_exams=self._of_exams)
        if self._plot_height:
            cell.plot.setFixedHeight(self._plot_height)
        grid_row, grid_column = divmod(len(self._cells), self._column_count)
        self._grid.addWidget(cell, grid_row, grid_column)
        self._cells.append(cell)


def _with_shared_x_range(charts: Sequence[Chart]) -> list[Chart]:
    line_ends = []
    for chart in charts:
        for xs, _ in chart.lines:
            line_ends += [xs[0], xs[-1]]
    return [replace(chart, shared_x=(min(line_ends), max(line_ends))) for chart in charts]
