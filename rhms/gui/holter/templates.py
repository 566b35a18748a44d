"""Shows the templates, which are groups of beats with one shape, and relabels many beats at once."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QIcon, QImage, QPixmap
from PySide6.QtWidgets import QLabel, QListWidget, QListWidgetItem, QToolButton, QWidget

from rhms.analysis import corrections
from rhms.analysis.findings import NO_TEMPLATE, Findings
from rhms.clinic.reading.events import Event
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.controllers.annotator import Annotator
from rhms.gui.holter.lead_box import LeadBox
from rhms.gui.holter.poincare import PoincarePlot
from rhms.gui.holter.thumbnails import THUMBNAIL_SIZE, draw_thumbnail
from rhms.gui.tasks import Job, TaskQueue
from rhms.gui.widgets import ElidedLabel, Label, column, link_button, row, with_stretch
from rhms.i18n import tr
from rhms.paper.painter.captions import beat_class_names, beat_letter
from rhms.record import Floats

_STEP_MARGIN_S = 0.01
"""The search for the next beat starts this far from the selected one, so as not to find that again."""
_BIN_OFFSET = -NO_TEMPLATE
"""`np.bincount` takes no negative numbers, so template numbers are shifted by this before counting."""


class _ClassCount(NamedTuple):
    beat_count: int
    beat_class: str


class TemplatePage(QWidget):
    """Shows a tile for each template beside a Poincaré plot.

    The reader selects beats by clicking a tile or by drawing a lasso in the plot, and can then step through
    them or relabel them all. The thumbnails are drawn in a background thread.
    """

    strip_requested = Signal(float)
    """This carries the time of the record that the trace should show."""
    failed = Signal(Exception)

    def __init__(self, annotator: Annotator) -> None:
        super().__init__()
        self._annotator = annotator
        self._reviewed: ReviewedExam | None = None
        self._tile_templates: list[int] = []
        """These are the templates' numbers, in the order of their tiles."""
        self.selected_beats_s: Floats = np.empty(0)
        """These are the times of the selected beats."""
        self._lasso_beats_s: Floats | None = None

        self.task_queue = TaskQueue(self, "templates")
        self._thumbnails: dict[int, QIcon] = {}
        self._thumbnail_findings: Findings | None = None
        """The thumbnails are drawn from these findings."""
        self._thumbnail_job: Job | None = None

        self.tiles = self._make_tile_list()
        self.plot = PoincarePlot()
        self._lasso_thumbnail = QLabel()
        self._lasso_thumbnail.hide()
        self._lead_box = LeadBox()
        self._selection_label = ElidedLabel()
        self.relabel_buttons = self._make_relabel_buttons()
        self._selection_controls = [
            link_button(tr("Next beat"), partial(self.step, 1)),
            Label(tr("Relabel all as")),
            *self.relabel_buttons.values(),
        ]

        pictures = row(self.tiles, self._lasso_thumbnail, self.plot)
        controls = row(self._lead_box, self._selection_label, *self._selection_controls, spacing=8)
        self.setLayout(
            with_stretch(column(pictures, with_stretch(controls, 1), margins=(6, 3), spacing=2), 0)
        )

        self.tiles.itemSelectionChanged.connect(self._on_tile_selected)
        self.plot.beats_selected.connect(self._on_lasso_drawn)
        self._lead_box.activated.connect(self._redraw_thumbnails)

    def _make_tile_list(self) -> QListWidget:
        tiles = QListWidget()
        tiles.setViewMode(QListWidget.ViewMode.IconMode)
        tiles.setAccessibleName(tr("Beat templates"))
        tiles.setIconSize(THUMBNAIL_SIZE)
        margins_and_title = QSize(10, self.fontMetrics().height() + 8)
        tiles.setGridSize(THUMBNAIL_SIZE + margins_and_title)
        tiles.setMovement(QListWidget.Movement.Static)
        tiles.setResizeMode(QListWidget.ResizeMode.Adjust)
        tiles.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        tiles.setMinimumHeight(40)
        return tiles

    def _make_relabel_buttons(self) -> dict[str | None, QToolButton]:
        """Return a button for each class of beat, and under None the one that rejects the beats."""
        buttons: dict[str | None, QToolButton] = {}
        for beat_class, name in beat_class_names().items():
            buttons[beat_class] = link_button(
                beat_letter(beat_class), partial(self._relabel, beat_class), name
            )
        buttons[None] = link_button(tr("Artefact"), partial(self._relabel, None), tr("These are not beats."))
        return buttons

    def show_reviewed_exam(self, reviewed: ReviewedExam, *, is_new_exam: bool) -> None:
        """Show the exam's templates. The same exam keeps its selected template."""
        self._reviewed = reviewed
        findings = reviewed.findings
        has_new_analysis = reviewed.detected is not self._thumbnail_findings
        is_reanalysed = has_new_analysis and not is_new_exam

        template = None if is_new_exam else self.plot.template
        if is_reanalysed and template is not None:  # A new analysis may number the templates differently.
            template = _commonest_template(self.selected_beats_s, findings) if findings else None
        counts_by_template = _class_counts_by_template(findings) if findings else {}
        if template not in counts_by_template:
            template = None

        self._lead_box.show_leads_of(reviewed.record)
        self._fill_tiles(counts_by_template, template)
        self.plot.findings = findings
        self.plot.template = template
        if has_new_analysis:
            self._redraw_thumbnails()
        else:
            self._set_tile_icons()
        self._select_beats(self._lasso_beats_s if is_reanalysed else None)

    def _fill_tiles(self, counts_by_template: dict[int, list[_ClassCount]], selected: int | None) -> None:
        self._tile_templates = list(counts_by_template)
        with QSignalBlocker(self.tiles):
            scroll_position = self.tiles.verticalScrollBar().value()
            self.tiles.clear()
            for template, counts in counts_by_template.items():
                tile = QListWidgetItem(_tile_title(template, counts), self.tiles)
                tile.setToolTip(_tile_tooltip(template, counts))
            self.tiles.setCurrentRow(-1 if selected is None else self._tile_templates.index(selected))
            self.tiles.doItemsLayout()
            self.tiles.verticalScrollBar().setValue(scroll_position)

    # Thumbnails

    def _redraw_thumbnails(self) -> None:
        """Start to draw the thumbnails. They show the beats as detected, so corrections do not matter."""
        if self._thumbnail_job:
            self._thumbnail_job.cancel()
        self._thumbnails = {}
        reviewed = self._reviewed
        if reviewed and reviewed.detected:
            self._thumbnail_findings = reviewed.detected
            work = partial(_draw_all_templates, reviewed.detected, self._thumbnail_drawer(reviewed))
            self._thumbnail_job = self.task_queue.start(work, self._on_thumbnails_drawn, self.failed.emit)
        self._set_tile_icons()

    def _thumbnail_drawer(self, reviewed: ReviewedExam) -> Callable[[Floats], QImage]:
        """Return a function that draws beats. It touches no widget, so another thread can call it."""
        lead = self._lead_box.currentText()
        colour = theme.current().text
        pixel_ratio = self.devicePixelRatioF()
        return partial(draw_thumbnail, reviewed.record, lead, colour=colour, pixel_ratio=pixel_ratio)

    def _on_thumbnails_drawn(self, images: dict[int, QImage]) -> None:
        for template, image in images.items():
            self._thumbnails[template] = QIcon(QPixmap.fromImage(image))
        self._set_tile_icons()

    def _set_tile_icons(self) -> None:
        blank = QPixmap(THUMBNAIL_SIZE)
        blank.fill(Qt.GlobalColor.transparent)
        for index, template in enumerate(self._tile_templates):
            self.tiles.item(index).setIcon(self._thumbnails.get(template) or QIcon(blank))

    def _draw_lasso_thumbnail(self, reviewed: ReviewedExam, beats_s: Floats) -> None:
        def show_thumbnail(image: QImage) -> None:
            is_still_selected = self._lasso_beats_s is beats_s
            self._lasso_thumbnail.setPixmap(QPixmap.fromImage(image))
            self._lasso_thumbnail.setVisible(is_still_selected)

        draw = self._thumbnail_drawer(reviewed)
        self.task_queue.start(lambda _job: draw(beats_s), show_thumbnail, self.failed.emit)

    # The selected beats

    def step(self, direction: int) -> None:
        """Go to the next selected beat for 1, or the one before for -1. The first follows the last."""
        if not len(self.selected_beats_s):
            return
        index = 0
        if current := self._annotator.selected:
            index = int(
                self.selected_beats_s.searchsorted(current.annotation.time_s + _STEP_MARGIN_S * direction)
            )
        if direction < 0:
            index -= 1
        beat_s = float(self.selected_beats_s[index % len(self.selected_beats_s)])
        self._annotator.select(Event.beat(beat_s))
        self.strip_requested.emit(beat_s)

    def _on_tile_selected(self) -> None:
        if self.tiles.selectedItems():
            self.plot.template = self._tile_templates[self.tiles.currentRow()]
        else:
            self.plot.template = None
        self._select_beats(None)
        self.step(1)

    def _on_lasso_drawn(self, beats_s: Floats | None) -> None:
        if beats_s is None:
            self.tiles.clearSelection()
        self._select_beats(beats_s)
        self.step(1)

    def _select_beats(self, lasso_beats_s: Floats | None) -> None:
        """Select the beats of a lasso, or with None those of the selected template."""
        self._lasso_beats_s = lasso_beats_s
        self._lasso_thumbnail.hide()
        if self._reviewed and lasso_beats_s is not None:
            self.selected_beats_s = lasso_beats_s
            self._draw_lasso_thumbnail(self._reviewed, lasso_beats_s)
        else:
            self.selected_beats_s = self._selected_template_beats_s()
            self.plot.clear_lasso()
        self.plot.update()

        beat_count = len(self.selected_beats_s)
        if beat_count:
            self._selection_label.setText(tr("Beats selected: {0:,}").format(beat_count))
        else:
            self._selection_label.setText(tr("Click a template, or draw around beats in the plot."))
        for control in self._selection_controls:
            control.setEnabled(beat_count > 0)

    def _selected_template_beats_s(self) -> Floats:
        findings = self._reviewed.findings if self._reviewed else None
        if findings is None or self.plot.template is None:
            return np.empty(0)
        return _beats_of_template_s(findings, self.plot.template)

    def _relabel(self, beat_class: str | None) -> None:
        beats_s = self.selected_beats_s
        self._annotator.apply_bulk_edit(lambda editor: editor.relabel(beats_s, beat_class))


def _beats_of_template_s(findings: Findings, template: int) -> Floats:
    beats_s: Floats = findings.beats_s[findings.template_numbers == template]
    return beats_s


def _draw_all_templates(findings: Findings, draw: Callable[[Floats], QImage], job: Job) -> dict[int, QImage]:
    images = {}
    for template in np.unique(findings.template_numbers).tolist():
        job.raise_if_cancelled()
        images[template] = draw(_beats_of_template_s(findings, template))
    return images


def _commonest_template(beats_s: Floats, findings: Findings) -> int | None:
    """Return the template that most of these beats belong to, or None if the findings have none of them."""
    indices, is_found = corrections.match_beats(beats_s, findings.beats_s)
    if not is_found.any():
        return None
    templates = findings.template_numbers[indices[is_found]]
    return int(np.bincount(templates + _BIN_OFFSET).argmax()) - _BIN_OFFSET


def _class_counts_by_template(findings: Findings) -> dict[int, list[_ClassCount]]:
    """Count each template's beats by class, the commonest first. Beats that match no template come last."""
    template_count = int(findings.template_numbers.max(initial=0)) + 1
    bins_by_class = {}
    for beat_class in beat_class_names():
        templates = findings.template_numbers[findings.labels == beat_class]
        bins_by_class[beat_class] = np.bincount(
            templates + _BIN_OFFSET, minlength=template_count + _BIN_OFFSET
        )

    counts_by_template = {}
    for template in (*range(template_count), NO_TEMPLATE):
        counts = []
        for beat_class, bins in bins_by_class.items():
            if beat_count := int(bins[template + _BIN_OFFSET]):
                counts.append(_ClassCount(beat_count, beat_class))
        if counts:
            counts_by_template[template] = sorted(counts, reverse=True)
    return counts_by_template


def _tile_title(template: int, counts: list[_ClassCount]) -> str:
    """Return a title such as `1,204 V +N`: the commonest class with its count, then the other classes."""
    commonest, *others = counts
    title = f"{commonest.beat_count:,} {beat_letter(commonest.beat_class)}"
    for other in others:
        title += f" +{beat_letter(other.beat_class)}"
    return tr("Other: {0}").format(title) if template == NO_TEMPLATE else title


def _tile_tooltip(template: int, counts: list[_ClassCount]) -> str:
    """Return all the counts, such as `1,204 PVC, 3 normal`."""
    names = beat_class_names()
    text = ", ".join(f"{beat_count:,} {names[beat_class]}" for beat_count, beat_class in counts)
    return tr("Beats that match no template: {0}").format(text) if template == NO_TEMPLATE else text
