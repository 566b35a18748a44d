"""Defines the Context tab, which shows whatever a record holds besides its ECG: details, vital signs,
position.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime

import numpy as np
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QGuiApplication, QShowEvent
from PySide6.QtWidgets import QCheckBox, QLabel, QScrollArea, QWidget

from rhms.gui import theme
from rhms.gui.maps import show_on_map
from rhms.gui.panels.details import DetailSection, clinical_sections, technical_sections
from rhms.gui.plots import Chart, Plot, PlotGrid
from rhms.gui.widgets import STRETCH, Label, button, column, escape_html, row, surface_panel
from rhms.i18n import date_time_text, display_unit, tr
from rhms.paper.painter.captions import vital_name
from rhms.record import Floats, Position, Record, VitalKind

_METRES_PER_DEGREE = 111_195
"""This is the length of a degree of latitude, or of a degree of longitude at the equator."""

_CHART_COLUMNS = 1
_CHART_HEIGHT_PX = 80
_TRACK_HEIGHT_PX = 170

_BLOOD_PRESSURE = (VitalKind.SYSTOLIC, VitalKind.DIASTOLIC)
_VITALS_BY_CHART = (
    (VitalKind.SPO2,),
    (VitalKind.PULSE,),
    _BLOOD_PRESSURE,
    (VitalKind.TEMPERATURE,),
    (VitalKind.CO2,),
)


class ContextPanel(QScrollArea):
    """Shows a record's details, vital signs and position. It is filled only while it can be seen."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._record: Record | None = None
        self._is_stale = True

        self.clinical_details = _rich_text_label()
        self.technical_details = _rich_text_label()
        self.plots = PlotGrid(_CHART_COLUMNS, _CHART_HEIGHT_PX)
        self.plethysmogram_box = QCheckBox(tr("Plethysmogram under the ECG"))
        self.position = Label(wrap=True)
        self.copy_button = button(tr("Copy"), self._copy_coordinates)
        self.map_button = button(tr("Open in map"), self._open_map)
        self.map_button.setToolTip(tr("Opens OpenStreetMap in your browser, which tells it this position."))
        self.track: Plot | None = None
        """This is created when a record first has a track."""

        self._position_section = QWidget()
        buttons = row(self.copy_button, self.map_button, STRETCH)
        self._position_layout = column(Label(tr("Position"), "heading"), self.position, buttons)
        self._position_section.setLayout(self._position_layout)
        content = column(
            self.clinical_details,
            self.plethysmogram_box,
            self.plots,
            self._position_section,
            self.technical_details,
            STRETCH,
            margins=(9, 4),
        )
        self.setWidget(surface_panel(content))

    def show_record(self, record: Record | None) -> None:
        if record is not self._record:
            self._record = record
            self._is_stale = True
            self.verticalScrollBar().setValue(0)
            self._fill()

    def showEvent(self, event: QShowEvent) -> None:
        self._fill()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._is_stale = True
            self._fill()

    def _fill(self) -> None:
        record = self._record
        if record is None or not self._is_stale or not self.isVisible():
            return
        self._is_stale = False
        _show_sections(self.clinical_details, clinical_sections(record))
        _show_sections(self.technical_details, technical_sections(record))
        self.plethysmogram_box.setVisible(bool(record.plethysmogram))
        self.plots.show_charts(list(_vital_charts(record)))
        self._position_section.setVisible(bool(record.positions))
        if record.positions:
            self.position.setText(_position_text(record.positions[-1]))
        self._show_track(record)

    def _show_track(self, record: Record) -> None:
        """Plot where the patient has moved. There is no map behind it, since that would need the network."""
        points_deg = np.array([(position.longitude, position.latitude) for position in record.positions])
        has_moved = len(points_deg) > 1 and bool(np.ptp(points_deg, axis=0).any())
        if has_moved and self.track is None:
            self.track = _track_plot()
            self._position_layout.addWidget(self.track)
        if self.track is None:
            return
        self.track.setVisible(has_moved)
        if has_moved:
            east_m, north_m = _metres_from_last(points_deg)
            last_point = (east_m[-1:], north_m[-1:])
            self.track.show_chart(Chart("", [(east_m, north_m), last_point]))

    @property
    def _last_position(self) -> Position | None:
        if self._record and self._record.positions:
            return self._record.positions[-1]
        return None

    def _copy_coordinates(self) -> None:
        position = self._last_position
        QGuiApplication.clipboard().setText(_coordinates_text(position) if position else "")

    def _open_map(self) -> None:
        if position := self._last_position:
            show_on_map(position)


# Position


def _coordinates_text(position: Position) -> str:
    return f"{position.latitude:.5f}, {position.longitude:.5f}"


def _position_text(position: Position) -> str:
    place = _coordinates_text(position)
    if position.altitude_m is not None:
        place += f", {position.altitude_m:.0f} m"
    return f"{place}\n{date_time_text(position.time, seconds=True)}"


def _track_plot() -> Plot:
    plot = Plot(has_date_axis=False)
    plot.setFixedHeight(_TRACK_HEIGHT_PX)
    plot.setAspectLocked()
    plot.setToolTip(tr("The track, in metres east and north of the last position"))
    return plot


def _metres_from_last(points_deg: Floats) -> tuple[Floats, Floats]:
    """Return how far east and north of the last one each pair of longitude and latitude lies."""
    # A track that crosses the date line is measured the short way round.
    offsets_deg = (points_deg - points_deg[-1] + 180) % 360 - 180
    east_at_equator_m, north_m = offsets_deg.T * _METRES_PER_DEGREE
    last_latitude_deg = points_deg[-1, 1]
    east_m = east_at_equator_m * np.cos(np.radians(last_latitude_deg))
    return east_m, north_m


# Details


def _rich_text_label() -> QLabel:
    label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    label.setMinimumWidth(1)
    return label


def _show_sections(label: QLabel, sections: Iterable[DetailSection]) -> None:
    html = "".join(_section_html(section) for section in sections)
    label.setText(html)
    label.setVisible(bool(html))


def _section_html(section: DetailSection) -> str:
    title = f'<p style="margin: 7px 0 1px 0"><b>{escape_html(section.title)}</b></p>'
    rows = "".join(_row_html(name, value) for name, value in section.rows)
    return f'{title}<table cellspacing="0" cellpadding="1">{rows}</table>'


def _row_html(name: str, value: object) -> str:
    text = escape_html(str(value))
    if not name:
        return f'<tr><td colspan="2">{text}</td></tr>'
    style = f"color: {theme.current().faint}"
    return f'<tr><td width="92" style="{style}">{escape_html(name)}</td><td>{text}</td></tr>'


# Vital signs


def _vital_charts(record: Record) -> Iterator[Chart]:
    """Yield a chart for each vital sign in the record. The dashed line in it is the start of the ECG."""
    latest_vitals = record.latest_vitals
    ecg_start = record.clock_time(record.signal.start_s)
    for kinds in _VITALS_BY_CHART:
        series = [_vital_series(record, kind, ecg_start) for kind in kinds]
        if not any(series):
            continue
        name = tr("Blood pressure") if kinds == _BLOOD_PRESSURE else vital_name(kinds[0])
        latest = [f"{latest_vitals[kind].value:g}" if kind in latest_vitals else "–" for kind in kinds]
        title = tr("{0}, last {1} {2}").format(name, "/".join(latest), display_unit(kinds[0].unit))
        yield Chart.from_series(title, series, ecg_start)


def _vital_series(
    record: Record, kind: VitalKind, ecg_start: datetime | None
) -> list[tuple[datetime, float]]:
    """Return the times and values of one vital sign. A value with no time is put at the start of the ECG."""
    points = []
    for vital in record.vitals:
        time = vital.time or ecg_start
        if vital.kind is kind and time:
            points.append((time, vital.value))
    return points
