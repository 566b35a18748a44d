"""The analysis in detail: the verdict and its criteria, axes, ST levels, and the families of beats."""

from collections.abc import Iterator

import numpy as np
from PySide6.QtCore import QPointF, Qt, QUrl, Signal
from PySide6.QtGui import QColor, QImage, QPainter, QPen, QShowEvent, QTextDocument

from rhms.analysis import VERSION, Findings, Interpretation
from rhms.analysis.interpretation import Verdict
from rhms.analysis.interpretation.terms import signed
from rhms.analysis.morphology.measures import ST_DELAY_MS, Measures
from rhms.gui import theme
from rhms.gui.panels.browser import Browser, anchor, aside, heading, line, ours, paragraph, span
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.reading.exam_loader import Case
from rhms.i18n import tr
from rhms.paper.painter.captions import beat_class_names, verdict_name
from rhms.record import Floats, ReadError, Record

MOST_FAMILIES = 12

_MARKERS = "markers"
_PICTURE_PX = (72, 38)
_PICTURE_S = (-0.3, 0.5)


class AnalysisPanel(Browser):
    markers_wanted = Signal()
    family_chosen = Signal(int)

    def __init__(self, bench: DraftController) -> None:
        super().__init__(bench, tr("Analysis in detail"))

    def refresh(self) -> None:
        if self.isVisible():
            super().refresh()

    def follow(self, target: str) -> None:
        self.markers_wanted.emit() if target == _MARKERS else self.family_chosen.emit(int(target))

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def _sections(self, case: Case) -> Iterator[str]:
        reviewed = self._bench.reviewed
        if not (reviewed and reviewed.findings and reviewed.interpretation):
            yield paragraph(tr("Not analysed yet."), theme.current().faint)
            return
        yield from _verdict(reviewed.interpretation, reviewed.findings.wave_score)
        if reviewed.findings.whole_median:
            yield from _waves(reviewed.interpretation.measures)
        yield from self._families(case.current.exam.key, reviewed.record, reviewed.findings)
        leads = ", ".join(reviewed.findings.usable_leads) or tr("none")
        about = aside(tr("Analyser {0}. Leads used: {1}.").format(VERSION, leads))
        yield f'<p style="margin-top: 9px">{about}</p>'

    def _families(self, key: str, record: Record, findings: Findings) -> Iterator[str]:
        if not len(findings.beats_s):
            return
        names = beat_class_names()
        yield heading(tr("Beats"))
        yield line(
            ours(
                ", ".join(f"{findings.count(each):,} {names[each]}" for each in names if findings.count(each))
            )
        )
        leads = findings.usable_leads or list(findings.leads)
        lead = next((lead for lead in ("II", "MLII") if lead in leads), leads[0])
        numbers = [number for number in range(MOST_FAMILIES) if (findings.families == number).any()]
        members = {number: np.flatnonzero(findings.families == number) for number in numbers}
        shapes = {
            number: _shape(record, lead, findings.beats_s[each[len(each) // 2]])
            for number, each in members.items()
        }
        size_uv = max([1000.0, *(float(np.abs(shape).max(initial=0)) for shape in shapes.values())])
        yield (
            heading(tr("Families of like beats, in {0}").format(lead))
            + '<table cellspacing="0" cellpadding="2">'
        )
        for number, each in members.items():
            name = f"{key}-{number}-{theme.current().text[1:]}-{len(each)}"
            self.document().addResource(
                QTextDocument.ResourceType.ImageResource, QUrl(name), self._picture(shapes[number] / size_uv)
            )
            classes, counts = np.unique(findings.labels[each], return_counts=True)
            words = ", ".join(f"{counts[i]:,} {names[classes[i]]}" for i in np.argsort(-counts))
            picture = '<img src="{}" width="{}" height="{}">'.format(name, *_PICTURE_PX)
            step = anchor(tr("Next"), str(number))
            yield f'<tr><td>{picture}</td><td valign="middle">{ours(words)}{step}</td></tr>'
        yield "</table>"
        if others := len(findings.beats_s) - sum(map(len, members.values())):
            yield line(aside(tr("In smaller families or in none: {0:,}").format(others)))

    def _picture(self, shape: Floats) -> QImage:
        (width, height), ratio = _PICTURE_PX, self.devicePixelRatioF()
        image = QImage(round(width * ratio), round(height * ratio), QImage.Format.Format_ARGB32_Premultiplied)
        image.setDevicePixelRatio(ratio)
        image.fill(Qt.GlobalColor.transparent)
        with QPainter(image) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(theme.current().text), 1))
            points = zip(
                np.linspace(0, width, len(shape)), height / 2 - shape * (height / 2 - 1), strict=True
            )
            painter.drawPolyline([QPointF(x, y) for x, y in points])
        return image


def _shape(record: Record, lead: str, beat_s: float) -> Floats:
    stretch = next(record.signal.stretches(*(beat_s + each for each in _PICTURE_S)), None)
    try:
        values = record.samples_uv(lead, stretch.start, stretch.stop) if stretch else np.empty(0)
    except ReadError:  # The trace reports it.
        return np.empty(0)
    values = values[~np.isnan(values)]
    return values - np.median(values) if len(values) else values


def _verdict(reading: Interpretation, wave_score: float | None) -> Iterator[str]:
    colours = theme.current()
    words = tr("The classifier gives the waves {0:.2f} on a scale from 0, normal, to 1.")
    score = "" if reading.score is None or wave_score is None else "<br>" + aside(words.format(wave_score))
    yield heading(tr("Normal or abnormal, unconfirmed"))
    yield line(
        ours(verdict_name(reading.verdict), is_critical=reading.verdict is Verdict.CRITICAL),
        ours(f": {reading.reason}"),
        score,
    )
    states = {
        True: ("✓", tr("Met"), colours.good),
        False: ("✗", tr("Not met"), colours.alarm),
        None: ("–", tr("Not assessed"), colours.faint),
    }
    yield heading(tr("Criteria of a normal ECG")) + '<table cellspacing="0" cellpadding="1">'
    for each in reading.criteria:
        sign, state, colour = states[each.is_met]
        evidence = aside(f"{state}. {each.evidence}")
        yield f"<tr><td width=16>{span(sign, colour)}</td><td>{span(each.name)}<br>{evidence}</td></tr>"
    yield "</table>"


def _waves(measures: Measures) -> Iterator[str]:
    yield heading(tr("Median beat"), anchor(tr("Adjust the markers (B)"), _MARKERS))
    axes = {"P": measures.p_axis_deg, "QRS": measures.qrs_axis_deg, "T": measures.t_axis_deg}
    if known := ", ".join(f"{wave} {signed(axis)}°" for wave, axis in axes.items() if axis is not None):
        yield line(ours(tr("Axes: {0}").format(known)))
    if not measures.st:
        return

    def cells(lead: str) -> str:
        values = (ours(signed(uv / 1000, 2)) for uv in measures.st[lead])
        return f"<td>{span(lead)}</td>" + "".join(f'<td align="right">{value}</td>' for value in values)

    leads = list(measures.st)
    half = (len(leads) + 1) // 2 if len(leads) > 3 else len(leads)
    titles = "<td></td>" + "".join(
        f'<td align="right">{aside(title)}</td>' for title in ("J", f"J+{ST_DELAY_MS}")
    )
    yield (
        heading(tr("ST in mV, at J and {0} ms later").format(ST_DELAY_MS))
        + '<table cellspacing="0" cellpadding="1" width="100%">'
    )
    yield f"<tr>{'<td width=12></td>'.join([titles] * (1 + (half < len(leads))))}</tr>"
    yield from (f"<tr>{'<td></td>'.join(map(cells, leads[row::half]))}</tr>" for row in range(half))
    yield "</table>"
