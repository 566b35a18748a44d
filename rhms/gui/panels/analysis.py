"""Defines the Analysis tab: the classification and its criteria, axes, ST levels and beat templates."""

import math
from collections.abc import Iterator

import numpy as np
from PySide6.QtCore import QPointF, Qt, QUrl, Signal
from PySide6.QtGui import QColor, QImage, QPainter, QPen, QShowEvent, QTextDocument

from rhms.analysis import VERSION, Findings, Interpretation
from rhms.analysis.findings import Labels
from rhms.analysis.interpretation import Classification
from rhms.analysis.interpretation.formatting import format_signed
from rhms.analysis.morphology.measures import ST_DELAY_MS, Measures
from rhms.gui import theme
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.controllers.exam_loader import LoadedExams
from rhms.gui.panels.html_panel import (
    HtmlPanel,
    anchor,
    heading,
    line,
    paragraph,
    small_print,
    span,
    unconfirmed,
)
from rhms.i18n import tr
from rhms.paper.painter.captions import beat_class_names, classification_name
from rhms.record import Floats, ReadError, Record

_MARKERS_LINK = "markers"
"""The target of every other link in this panel is a template's number."""

_MAX_TEMPLATES = 12
_PREFERRED_LEADS = ("II", "MLII")
_THUMBNAIL_WIDTH_PX = 72
_THUMBNAIL_HEIGHT_PX = 38
_THUMBNAIL_BEFORE_BEAT_S = 0.3
_THUMBNAIL_AFTER_BEAT_S = 0.5
_MIN_THUMBNAIL_SCALE_UV = 1000.0

_MAX_LEADS_IN_ONE_ST_COLUMN = 3
_UV_PER_MV = 1000


class AnalysisPanel(HtmlPanel):
    """Shows the analysis in detail. It is filled only while it can be seen."""

    markers_requested = Signal()
    template_chosen = Signal(int)

    def __init__(self, drafts: DraftController) -> None:
        super().__init__(drafts, tr("Analysis in detail"))

    def refresh(self) -> None:
        if self.isVisible():
            super().refresh()

    def open_link(self, target: str) -> None:
        if target == _MARKERS_LINK:
            self.markers_requested.emit()
        else:
            self.template_chosen.emit(int(target))

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def _sections(self, loaded: LoadedExams) -> Iterator[str]:
        reviewed = self._drafts.reviewed
        if not (reviewed and reviewed.findings and reviewed.interpretation):
            yield paragraph(tr("Not analysed yet."), theme.current().faint)
            return
        findings = reviewed.findings
        interpretation = reviewed.interpretation

        yield from _classification_section(interpretation, findings.svm_score)
        yield from _criteria_section(interpretation)
        if findings.untrimmed_median:
            yield from _median_beat_section(interpretation.measures)
            yield from _st_section(interpretation.measures)
        if len(findings.beats_s):
            yield from _beats_section(findings)
            yield from self._templates_section(loaded.current.exam.key, reviewed.record, findings)

        leads = ", ".join(findings.usable_leads) or tr("none")
        footer = small_print(tr("Analyser {0}. Leads used: {1}.").format(VERSION, leads))
        yield f'<p style="margin-top: 9px">{footer}</p>'

    def _templates_section(self, exam_key: str, record: Record, findings: Findings) -> Iterator[str]:
        lead = _thumbnail_lead(findings)
        beat_indices_by_template = {}
        waveforms_uv = {}
        for template in range(_MAX_TEMPLATES):
            beat_indices = np.flatnonzero(findings.template_numbers == template)
            if len(beat_indices):
                middle_index = beat_indices[len(beat_indices) // 2]
                beat_indices_by_template[template] = beat_indices
                waveforms_uv[template] = _beat_waveform_uv(record, lead, findings.beats_s[middle_index])

        # All thumbnails share one scale, so that their sizes can be compared.
        peaks_uv = [float(np.abs(waveform_uv).max(initial=0)) for waveform_uv in waveforms_uv.values()]
        scale_uv = max([_MIN_THUMBNAIL_SCALE_UV, *peaks_uv])
        text_colour = theme.current().text.removeprefix("#")

        yield heading(tr("Beat templates, in lead {0}").format(lead))
        yield '<table cellspacing="0" cellpadding="2">'
        for template, beat_indices in beat_indices_by_template.items():
            image_name = f"{exam_key}-{template}-{text_colour}-{len(beat_indices)}"
            image = self._draw_thumbnail(waveforms_uv[template] / scale_uv)
            self.document().addResource(QTextDocument.ResourceType.ImageResource, QUrl(image_name), image)
            yield _template_row(template, image_name, findings.labels[beat_indices])
        yield "</table>"

        listed_count = sum(len(beat_indices) for beat_indices in beat_indices_by_template.values())
        other_count = len(findings.beats_s) - listed_count
        if other_count:
            yield line(small_print(tr("Beats in smaller templates or in none: {0:,}").format(other_count)))

    def _draw_thumbnail(self, waveform: Floats) -> QImage:
        """Draw a waveform whose values lie between -1 and 1."""
        pixel_ratio = self.devicePixelRatioF()
        image = QImage(
            round(_THUMBNAIL_WIDTH_PX * pixel_ratio),
            round(_THUMBNAIL_HEIGHT_PX * pixel_ratio),
            QImage.Format.Format_ARGB32_Premultiplied,
        )
        image.setDevicePixelRatio(pixel_ratio)
        image.fill(Qt.GlobalColor.transparent)

        middle_px = _THUMBNAIL_HEIGHT_PX / 2
        xs = np.linspace(0, _THUMBNAIL_WIDTH_PX, len(waveform))
        ys = middle_px - waveform * (middle_px - 1)
        with QPainter(image) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(theme.current().text), 1))
            painter.drawPolyline([QPointF(x, y) for x, y in zip(xs, ys, strict=True)])
        return image


def _classification_section(interpretation: Interpretation, wave_score: float | None) -> Iterator[str]:
    is_critical = interpretation.classification is Classification.CRITICAL
    parts = [
        unconfirmed(classification_name(interpretation.classification), is_critical=is_critical),
        unconfirmed(f": {interpretation.reason}"),
    ]
    if interpretation.score is not None and wave_score is not None:
        sentence = tr("The classifier scores the waves {0:.2f}, on a scale from 0 (normal) to 1.")
        parts += ["<br>", small_print(sentence.format(wave_score))]
    yield heading(tr("Classification, unconfirmed"))
    yield line(*parts)


def _criteria_section(interpretation: Interpretation) -> Iterator[str]:
    colours = theme.current()
    styles_by_outcome = {
        True: ("✓", tr("Met"), colours.good),
        False: ("✗", tr("Not met"), colours.alarm),
        None: ("–", tr("Not assessed"), colours.faint),
    }
    yield heading(tr("Criteria of a normal ECG"))
    yield '<table cellspacing="0" cellpadding="1">'
    for criterion in interpretation.criteria:
        sign, outcome, colour = styles_by_outcome[criterion.is_met]
        evidence = small_print(f"{outcome}. {criterion.evidence}")
        yield f"<tr><td width=16>{span(sign, colour)}</td><td>{span(criterion.name)}<br>{evidence}</td></tr>"
    yield "</table>"


def _median_beat_section(measures: Measures) -> Iterator[str]:
    yield heading(tr("Median beat"), anchor(tr("Adjust the markers (B)"), _MARKERS_LINK))
    axes_deg = {"P": measures.p_axis_deg, "QRS": measures.qrs_axis_deg, "T": measures.t_axis_deg}
    known_axes = [
        f"{wave} {format_signed(degrees)}°" for wave, degrees in axes_deg.items() if degrees is not None
    ]
    if known_axes:
        yield line(unconfirmed(tr("Axes: {0}").format(", ".join(known_axes))))


def _st_section(measures: Measures) -> Iterator[str]:
    """Yield a table of each lead's ST levels. More than three leads are set in two columns."""
    if not measures.st:
        return
    leads = list(measures.st)
    column_count = 2 if len(leads) > _MAX_LEADS_IN_ONE_ST_COLUMN else 1
    row_count = math.ceil(len(leads) / column_count)
    titles = [small_print("J"), small_print(f"J+{ST_DELAY_MS}")]
    header_cells = [_st_cells("", titles)] * column_count

    yield heading(tr("ST in mV, at J and {0} ms later").format(ST_DELAY_MS))
    yield '<table cellspacing="0" cellpadding="1" width="100%">'
    yield f"<tr>{'<td width=12></td>'.join(header_cells)}</tr>"
    for row in range(row_count):
        cells = []
        for lead in leads[row::row_count]:
            levels_mv = [
                unconfirmed(format_signed(level_uv / _UV_PER_MV, 2)) for level_uv in measures.st[lead]
            ]
            cells.append(_st_cells(span(lead), levels_mv))
        yield f"<tr>{'<td></td>'.join(cells)}</tr>"
    yield "</table>"


def _st_cells(label_html: str, values_html: list[str]) -> str:
    value_cells = "".join(f'<td align="right">{value}</td>' for value in values_html)
    return f"<td>{label_html}</td>{value_cells}"


def _beats_section(findings: Findings) -> Iterator[str]:
    counts = []
    for aami_class, name in beat_class_names().items():
        if count := findings.count(aami_class):
            counts.append(f"{count:,} {name}")
    yield heading(tr("Beats"))
    yield line(unconfirmed(", ".join(counts)))


def _template_row(template: int, image_name: str, beat_classes: Labels) -> str:
    """Return a template's thumbnail, its beats by class with the commonest first, and a link to them."""
    class_names = beat_class_names()
    classes, counts = np.unique(beat_classes, return_counts=True)
    text = ", ".join(f"{counts[index]:,} {class_names[classes[index]]}" for index in np.argsort(-counts))
    image = f'<img src="{image_name}" width="{_THUMBNAIL_WIDTH_PX}" height="{_THUMBNAIL_HEIGHT_PX}">'
    link = anchor(tr("Next"), str(template))
    return f'<tr><td>{image}</td><td valign="middle">{unconfirmed(text)}{link}</td></tr>'


def _thumbnail_lead(findings: Findings) -> str:
    leads = findings.usable_leads or list(findings.leads)
    for lead in _PREFERRED_LEADS:
        if lead in leads:
            return lead
    return leads[0]


def _beat_waveform_uv(record: Record, lead: str, beat_s: float) -> Floats:
    """Return the samples around a beat, centred on zero. The result is empty if they cannot be read."""
    stretches = record.signal.stretches(beat_s - _THUMBNAIL_BEFORE_BEAT_S, beat_s + _THUMBNAIL_AFTER_BEAT_S)
    stretch = next(stretches, None)
    if stretch is None:
        return np.empty(0)
    try:
        samples_uv = record.samples_uv(lead, stretch.start, stretch.stop)
    except ReadError:  # The trace reports it.
        return np.empty(0)
    samples_uv = samples_uv[~np.isnan(samples_uv)]
    return samples_uv - np.median(samples_uv) if len(samples_uv) else samples_uv
