"""The families of like beats, superimposed. One, or a part of the Poincaré plot, is relabelled at once."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from pyqtgraph.functions import arrayToQPolygonF
from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QIcon, QImage, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QComboBox, QLabel, QListWidget, QListWidgetItem, QWidget

from rhms.analysis import corrections
from rhms.analysis.findings import NO_FAMILY, Findings
from rhms.clinic.reading.events import Event
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.holter.poincare import Poincare
from rhms.gui.reading.annotator import Annotator
from rhms.gui.tasks import Job, TaskQueue
from rhms.gui.widgets import ElidedLabel, Label, column, link, row, stretched
from rhms.i18n import tr
from rhms.paper.layouts import reading_order
from rhms.paper.painter.canvas import tint
from rhms.paper.painter.captions import beat_class_names
from rhms.record import Floats, Record

_TILE = QSize(112, 62)
_WINDOW_S = (-0.3, 0.5)
_LAID_OVER = 30
_SPAN_UV = 4000.0


def superimposed(record: Record, lead: str, beats_s: Floats, colour: str, ratio: float) -> QImage:
    """Beats from all through the list, all to one scale. Any thread may call it."""
    signal, image = record.signal, QImage(_TILE * ratio, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(ratio)
    image.fill(Qt.GlobalColor.transparent)
    chosen_s = (
        beats_s[np.unique(np.linspace(0, len(beats_s) - 1, _LAID_OVER).astype(int))]
        if len(beats_s)
        else beats_s
    )
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(tint(colour, max(0.25, 1 / math.sqrt(len(chosen_s) or 1))), 0))
        for beat_s in chosen_s.tolist():
            for part in signal.stretches(beat_s + _WINDOW_S[0], beat_s + _WINDOW_S[1]):
                values = signal.samples_uv(lead, part.start, part.stop)
                if len(valid := np.flatnonzero(~np.isnan(values))):
                    across = (part.start_s + valid / signal.rate_hz - beat_s - _WINDOW_S[0]) / np.ptp(
                        _WINDOW_S
                    )
                    down = 0.55 - (values[valid] - np.median(values[valid])) / _SPAN_UV
                    painter.drawPolyline(
                        arrayToQPolygonF(across * _TILE.width(), down.clip(-1, 2) * _TILE.height())
                    )
    return image


class TemplatePage(QWidget):
    jumped = Signal(float)
    failed = Signal(Exception)

    def __init__(self, annotator: Annotator) -> None:
        super().__init__()
        self._annotator, self.lane = annotator, TaskQueue(self, "families")
        self._reviewed: ReviewedExam | None = None
        self._numbers: list[int] = []
        self._pictures: dict[int, QIcon] = {}
        self._drawn: object = None
        self._drawing: Job | None = None
        self._looped_s: Floats | None = None
        self.chosen_s: Floats = np.empty(0)
        self.tiles = QListWidget()
        self.tiles.setViewMode(QListWidget.ViewMode.IconMode)
        self.tiles.setAccessibleName(tr("Families of like beats"))
        self.tiles.setIconSize(_TILE)
        self.tiles.setGridSize(_TILE + QSize(10, self.fontMetrics().height() + 8))
        self.tiles.setMovement(QListWidget.Movement.Static)
        self.tiles.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.tiles.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.tiles.setMinimumHeight(40)
        self.tiles.itemSelectionChanged.connect(self._family_chosen)
        self.plot, self._looped = Poincare(), QLabel()
        self._looped.hide()
        self.plot.selected.connect(self._loop_drawn)
        self.lead, self.words = QComboBox(), ElidedLabel()
        self.lead.setAccessibleName(tr("Lead"))
        self.lead.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.lead.activated.connect(self._draw)
        names: dict[str | None, str] = {letter: letter for letter in beat_class_names()}
        self.buttons = {
            letter: link(text, partial(self._relabel, letter), beat_class_names().get(letter or "", ""))
            for letter, text in (names | {None: tr("No beats")}).items()
        }
        self._for_choice = [
            link(tr("Next beat"), lambda: self.step(1)),
            Label(tr("Label all as")),
            *self.buttons.values(),
        ]
        tools = stretched(row(self.lead, self.words, *self._for_choice, spacing=8), 1)
        self.setLayout(
            stretched(column(row(self.tiles, self._looped, self.plot), tools, margins=(6, 3), spacing=2), 0)
        )

    def show_reviewed_exam(self, reviewed: ReviewedExam, *, is_other: bool) -> None:
        self._reviewed, findings, family = reviewed, reviewed.findings, None if is_other else self.plot.family
        has_grown = reviewed.detected is not self._drawn and not is_other
        if has_grown and family is not None:  # A new analysis may number them anew.
            family = _family_of(self.chosen_s, findings) if findings else None
        leads = reading_order(reviewed.record.lead_names)
        if leads != [self.lead.itemText(place) for place in range(self.lead.count())]:
            self.lead.clear()
            self.lead.addItems(leads)
            self.lead.setCurrentIndex(leads.index("II") if "II" in leads else 0)
        texts = _descriptions(findings) if findings else {}
        self._numbers = list(texts)
        with QSignalBlocker(self.tiles):
            scrolled = self.tiles.verticalScrollBar().value()
            self.tiles.clear()
            for text in texts.values():
                first, *others = text.split(", ")
                QListWidgetItem(" +".join([first, *(each[-1] for each in others)]), self.tiles).setToolTip(
                    text
                )
            self.tiles.setCurrentRow(self._numbers.index(family) if family in self._numbers else -1)
            self.tiles.doItemsLayout()
            self.tiles.verticalScrollBar().setValue(scrolled)
        self.plot.findings, self.plot.family = findings, family if family in self._numbers else None
        self._draw() if reviewed.detected is not self._drawn else self._show_pictures({})
        self._choose(self._looped_s if has_grown else None)

    def step(self, direction: int) -> None:
        """To the next of the selected beats, going round."""
        if len(self.chosen_s):
            event = self._annotator.selected
            place = int(self.chosen_s.searchsorted(event.mark.time_s + 0.01 * direction)) if event else 0
            beat_s = float(self.chosen_s[(place - (direction < 0)) % len(self.chosen_s)])
            self._annotator.select(Event.beat(beat_s))
            self.jumped.emit(beat_s)

    def _draw(self) -> None:
        """They are drawn as detected, so a correction leaves them as they are."""
        if self._drawing:
            self._drawing.cancel()
        self._pictures = {}
        if (reviewed := self._reviewed) and (detected := reviewed.detected):
            self._drawn, draw = detected, self._painter(reviewed)

            def work(job: Job) -> dict[int, QImage]:
                images = {}
                for number in np.unique(detected.families).tolist():
                    job.check()
                    images[number] = draw(detected.beats_s[detected.families == number])
                return images

            self._drawing = self.lane.start(work, self._show_pictures, self.failed.emit)
        self._show_pictures({})

    def _painter(self, reviewed: ReviewedExam) -> Callable[[Floats], QImage]:
        lead, colour, ratio = self.lead.currentText(), theme.current().text, self.devicePixelRatioF()
        return lambda beats_s: superimposed(reviewed.record, lead, beats_s, colour, ratio)

    def _show_pictures(self, images: dict[int, QImage]) -> None:
        self._pictures |= {number: QIcon(QPixmap.fromImage(image)) for number, image in images.items()}
        blank = QPixmap(_TILE)
        blank.fill(Qt.GlobalColor.transparent)
        for place, number in enumerate(self._numbers):
            self.tiles.item(place).setIcon(self._pictures.get(number) or QIcon(blank))

    def _family_chosen(self) -> None:
        self.plot.family = self._numbers[self.tiles.currentRow()] if self.tiles.selectedItems() else None
        self._choose(None)
        self.step(1)

    def _loop_drawn(self, beats_s: Floats | None) -> None:
        if beats_s is None:
            self.tiles.clearSelection()
        self._choose(beats_s)
        self.step(1)

    def _choose(self, looped_s: Floats | None) -> None:
        reviewed, family, self._looped_s = self._reviewed, self.plot.family, looped_s
        findings = reviewed.findings if reviewed else None
        self.chosen_s = findings.beats_s[findings.families == family] if findings else np.empty(0)
        self._looped.hide()
        if reviewed and looped_s is not None:
            self.chosen_s = looped_s

            def show(image: QImage) -> None:
                self._looped.setPixmap(QPixmap.fromImage(image))
                self._looped.setVisible(self._looped_s is looped_s)

            draw = self._painter(reviewed)
            self.lane.start(lambda _: draw(looped_s), show, self.failed.emit)
        else:
            self.plot.loop = []
        count = len(self.chosen_s)
        self.words.setText(
            tr("Beats selected: {0:,}").format(count)
            if count
            else tr("Choose a family, or draw a loop in the plot.")
        )
        for widget in self._for_choice:
            widget.setEnabled(bool(count))
        self.plot.update()

    def _relabel(self, aami_class: str | None) -> None:
        beats_s = self.chosen_s
        self._annotator.review(lambda verdicts: verdicts.relabel(beats_s, aami_class))


def _family_of(beats_s: Floats, findings: Findings) -> int | None:
    index, is_known = corrections.nearest(beats_s, findings.beats_s)
    return int(np.bincount(findings.families[index[is_known]] + 1).argmax()) - 1 if is_known.any() else None


def _descriptions(findings: Findings) -> dict[int, str]:
    """Such as `1,204 V, 3 N`, by family. Beats that are in none come last."""
    size = int(findings.families.max(initial=0)) + 2
    counts = {
        c: np.bincount(findings.families[findings.labels == c] + 1, minlength=size)
        for c in beat_class_names()
    }
    texts = {}
    for number in (*range(size - 1), NO_FAMILY):
        if own := sorted(
            ((int(each[number + 1]), c) for c, each in counts.items() if each[number + 1]), reverse=True
        ):
            text = ", ".join(f"{count:,} {letter}" for count, letter in own)
            texts[number] = tr("Odd: {0}").format(text) if number == NO_FAMILY else text
    return texts
