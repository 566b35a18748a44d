"""Whatever else the record holds. It is filled only while it can be seen."""

from collections.abc import Iterable, Iterator

import numpy as np
from PySide6.QtCore import QEvent, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QGuiApplication, QShowEvent
from PySide6.QtWidgets import QCheckBox, QLabel, QScrollArea, QWidget

from rhms.gui import theme
from rhms.gui.panels.details import Details, sections
from rhms.gui.plots import Chart, Plot, Plots
from rhms.gui.widgets import STRETCH, Label, button, column, escaped, row, surface
from rhms.i18n import tr, when
from rhms.paper.painter.captions import vital_name
from rhms.record import Position, Record, VitalKind

_MAP = "https://www.openstreetmap.org/"
_PLOTTED = (
    (VitalKind.SPO2,),
    (VitalKind.PULSE,),
    (VitalKind.SYSTOLIC, VitalKind.DIASTOLIC),
    (VitalKind.TEMPERATURE,),
    (VitalKind.CO2,),
)


class ContextPanel(QScrollArea):
    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._record: Record | None = None
        self._is_stale = True
        self.above, self.below = _text(), _text()
        self.plots = Plots(1, 80)
        self.pulse_wave = QCheckBox(tr("Plethysmogram under the ECG"))
        self.position = Label(wrap=True)
        self.copy_button, self.map_button = (
            button(tr("Copy"), self._copy),
            button(tr("Open in map"), self._open_map),
        )
        self.map_button.setToolTip(tr("Opens OpenStreetMap in your browser, which tells it this position."))
        self.track: Plot | None = None
        self._place = QWidget()
        self._place_layout = column(
            Label(tr("Position"), "heading"), self.position, row(self.copy_button, self.map_button, STRETCH)
        )
        self._place.setLayout(self._place_layout)
        self.setWidget(
            surface(
                column(
                    self.above, self.pulse_wave, self.plots, self._place, self.below, STRETCH, margins=(9, 4)
                )
            )
        )

    def show_record(self, record: Record | None) -> None:
        if record is not self._record:
            self._record, self._is_stale = record, True
            self.verticalScrollBar().setValue(0)
            self._fill()

    def showEvent(self, event: QShowEvent) -> None:
        self._fill()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._is_stale = True
            self._fill()

    def _fill(self) -> None:
        if (record := self._record) is None or not (self._is_stale and self.isVisible()):
            return
        self._is_stale = False
        found = list(sections(record))
        split = next((index for index, (title, _) in enumerate(found) if title == tr("This recording")), 0)
        for label, part in ((self.above, found[:split]), (self.below, found[split:])):
            label.setText(_html(part))
            label.setVisible(bool(part))
        self.pulse_wave.setVisible(bool(record.plethysmogram))
        self.plots.show_charts(list(_vital_charts(record)))
        self._place.setVisible(bool(record.positions))
        if record.positions:
            last = record.positions[-1]
            height = "" if last.altitude_m is None else f", {last.altitude_m:.0f} m"
            self.position.setText(f"{self._coordinates()}{height}\n{when(last.time, seconds=True)}")
        self._show_track(record)

    def _show_track(self, record: Record) -> None:
        """In metres east and north of the last position, and with no map: that would need the network."""
        points = np.array([(position.longitude, position.latitude) for position in record.positions])
        has_track = len(points) > 1 and bool(np.ptp(points, axis=0).any())
        if has_track and self.track is None:
            self.track = Plot(dated=False)
            self.track.setFixedHeight(170)
            self.track.setAspectLocked()
            self.track.setToolTip(tr("The track, in metres east and north of the last position"))
            self._place_layout.addWidget(self.track)
        if self.track:
            self.track.setVisible(has_track)
            if has_track:
                east, north = ((points - points[-1] + 180) % 360 - 180).T * 111_195
                east = east * np.cos(np.radians(points[-1, 1]))
                self.track.show_chart(Chart("", [(east, north), (east[-1:], north[-1:])]))

    def _coordinates(self) -> str:
        last = self._record.positions[-1] if self._record and self._record.positions else None
        return f"{last.latitude:.5f}, {last.longitude:.5f}" if last else ""

    def _copy(self) -> None:
        QGuiApplication.clipboard().setText(self._coordinates())

    def _open_map(self) -> None:
        if self._record and self._record.positions:
            show_on_map(self._record.positions[-1])


def show_on_map(position: Position) -> None:
    north, east = f"{position.latitude:.5f}", f"{position.longitude:.5f}"
    QDesktopServices.openUrl(QUrl(f"{_MAP}?mlat={north}&mlon={east}#map=16/{north}/{east}"))


def _text() -> QLabel:
    label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    label.setMinimumWidth(1)
    return label


def _html(found: Iterable[tuple[str, Details]]) -> str:
    def line(name: str, value: object) -> str:
        text = escaped(str(value))
        if not name:
            return f'<tr><td colspan="2">{text}</td></tr>'
        style = f"color: {theme.current().faint}"
        return f'<tr><td width="92" style="{style}">{escaped(name)}</td><td>{text}</td></tr>'

    return "".join(
        f'<p style="margin: 7px 0 1px 0"><b>{escaped(title)}</b></p>'
        f'<table cellspacing="0" cellpadding="1">{"".join(line(*entry) for entry in entries)}</table>'
        for title, entries in found
    )


def _vital_charts(record: Record) -> Iterator[Chart]:
    """The dashed line in each is the start of the ECG."""
    latest, starts = record.latest_vitals, record.clock_time(record.signal.start_s)
    for kinds in _PLOTTED:
        series = [
            [
                (time, vital.value)
                for vital in record.vitals
                if vital.kind is kind and (time := vital.time or starts)
            ]
            for kind in kinds
        ]
        if any(series):
            name = tr("Blood pressure") if len(kinds) == 2 else vital_name(kinds[0])
            values = "/".join(f"{latest[kind].value:g}" if kind in latest else "–" for kind in kinds)
            yield Chart.of(tr("{0}, last {1} {2}").format(name, values, kinds[0].unit), series, starts)
