"""Context, printing from the window, themes, shortcuts and translation."""

import os
import re
import runpy
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest
from PySide6.QtCore import QLocale, QPoint
from PySide6.QtGui import QAction, QDesktopServices, QImage
from PySide6.QtPrintSupport import QPrintDialog, QPrinter
from PySide6.QtWidgets import QAbstractButton, QApplication, QFileDialog, QLabel, QToolBar

from rhms.gui import app, preferences, theme
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.dialogs.shortcuts import ShortcutsDialog
from rhms.paper import traces
from rhms.paper.display_record import PLETHYSMOGRAM
from rhms.record import Access, Activity, Alarm, Allergy, AllergyKind, Position, Vital, VitalKind
from tests.support import scp
from tests.support.pdf import first_page, needs_poppler, text_of
from tests.support.records import NOON, PATIENT, archive, exam, take_in
from tests.support.user import pixels, where


@pytest.fixture
def window(user, station):
    patient = replace(PATIENT, allergies=(Allergy(AllergyKind.DRUG, "penicillin"),), blood_type="O-")
    record = exam(replace(patient, medication=("ramipril",), history=("old infarction",)))
    later = NOON + timedelta(seconds=6)
    record = replace(
        record,
        vitals=(*record.vitals, Vital(VitalKind.CO2, NOON, 38)),
        positions=(Position(NOON, 38.25, 22.08, 12), Position(later, 38.251, 22.081, 12)),
        alarms=(Alarm("Button", later),),
        activities=(Activity("walking", NOON + timedelta(seconds=2)),),
    )
    archive(station, record, exam(patient, days=-9))
    return user.start()


def test_the_banner_and_the_context_show_what_the_record_holds(user, window):
    banner, context = user.room.banner, user.room.context
    assert (banner.alarm.text(), banner.allergies.text()) == ("ALARM: Button", "Allergies: penicillin")
    assert "ID P-1  ·  73 years  ·  sex unknown" in banner.facts.text()
    user.press("I")
    text = context.above.text() + context.below.text()
    assert all(
        w in text for w in ("penicillin", "O-", "ramipril", "old infarction", "walking", "RHMS simulator")
    )
    titles = [chart.title.split(",")[0] for chart in context.plots.charts]
    assert (titles, context.track.isVisible()) == (
        ["SpO₂", "Pulse", "Blood pressure", "Temperature", "CO₂"],
        True,
    )
    assert len(context.plots.charts[0].lines[0][0]) == 11


def test_the_readers_warnings_are_in_the_banner_and_the_context(user, station):
    (station.home.inbox / "a").write_bytes(scp.simple({6: b"REM"}))
    take_in(station)
    user.start()
    user.press("I")
    assert all(
        "height in the file" in label.text() for label in (user.room.banner.warnings, user.room.context.above)
    )


def test_alarms_and_activities_stand_on_the_time_axis(user, window):
    x = user.at("II", 6).x()
    assert where(user.view, theme.LIGHT.ink.alarm, 70)[-25, x - 1 : x + 2].any()
    assert [(event.kind, event.mark.time_s) for event in window.bench.reviewed.context_events] == [
        ("alarm", 6),
        ("activity", 2),
    ]


def test_the_plethysmogram_is_drawn_in_time_with_the_ecg(user, window):
    user.press("I")
    user.click(user.room.context.pulse_wave, QPoint(7, 8))
    port = user.view.port
    ((x_mm, y_mm),) = next(
        t for t in traces.traces(port.exhibit, port.sheet) if t.cell.lead == PLETHYSMOGRAM
    ).lines
    first_second = x_mm < port.sheet.x_mm(1.1)
    peak_s = port.sheet.time_s(x_mm[y_mm[first_second].argmin()])
    assert peak_s - window.bench.reviewed.findings.beats_s[0] == pytest.approx(0.36, abs=0.03)


def test_the_position_leaves_the_window_only_on_request(user, window, monkeypatch):
    opened, context = [], user.room.context
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toString()))
    QApplication.clipboard().clear()
    user.press("I")
    assert (opened, QApplication.clipboard().text()) == ([], "")
    for button in (context.copy_button, context.map_button):
        context.ensureWidgetVisible(button)
        user.click(button)
    assert QApplication.clipboard().text() == "38.25100, 22.08100"
    assert ["mlat=38.25100&mlon=22.08100" in url for url in opened] == [True]


@needs_poppler
def test_the_preview_saves_a_pdf_and_a_png_and_prints_what_is_on_screen(user, window, tmp_path, monkeypatch):
    def choose_printer(dialog):
        dialog.printer().setOutputFormat(QPrinter.OutputFormat.PdfFormat)
        dialog.printer().setOutputFileName(str(tmp_path / "printed.pdf"))
        return 1

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    monkeypatch.setattr(QPrintDialog, "exec", choose_printer)
    user.menu("reversal:arms")
    user.focus_on(user.window)
    user.press("Shift+G", "Ctrl+P")
    dialog = user.dialog(PrintDialog)
    assert dialog.preview.pageCount() == 1
    user.choose(dialog.paper, "Letter")
    for button in (dialog.pdf_button, dialog.png_button, dialog.print_button):
        user.click(button)
        user.wait(button.isEnabled)
    assert QImage(str(tmp_path / "out.png")).width() == 2794
    for name in ("out.pdf", "printed.pdf"):
        (text,) = text_of(tmp_path / name)
        assert all(
            words in text for words in ("Zoë Case", "5 mm/mV", "CORRECTED for exchanged arm", "UNCONFIRMED")
        )
        assert first_page(tmp_path / name).shape[1] == pytest.approx(279.4 * 20, abs=2)


def test_a_locked_record_has_no_print_preview(user, station):
    archive(station, exam(details={"access": Access.LOCKED}))
    window = user.start()
    user.press("Ctrl+P")
    user.wait(window.notices.error.isVisible)
    assert ("locked" in window.notices.error.label.text(), QApplication.activeModalWidget()) == (True, None)


def test_the_dark_theme_reaches_everything_and_is_remembered(user, window):
    user.press("I")
    user.menu("theme:dark")
    for _ in range(2):
        assert pixels(user.window).mean() < 60
        assert where(user.window.findChild(QToolBar), theme.DARK.text, 40).any()
        user.restart()


def luminance(colour):
    parts = (int(colour[index : index + 2], 16) / 255 for index in (1, 3, 5))
    linear = (part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in parts)
    return sum(weight * part for weight, part in zip((0.2126, 0.7152, 0.0722), linear, strict=True))


@pytest.mark.parametrize("colours", [theme.LIGHT, theme.DARK], ids=["light", "dark"])
def test_text_has_the_contrast_that_wcag_asks_for(colours):
    ink = colours.ink
    pairs = [
        (c, back)
        for c in (colours.text, colours.faint, colours.accent)
        for back in (colours.window, colours.surface)
    ]
    pairs += [
        (colours.alarm, colours.alarm_back),
        (colours.caution, colours.caution_back),
        (colours.on_accent, colours.accent),
    ]
    pairs += [
        (c, ink.paper)
        for c in (ink.trace, ink.faint_text, ink.detected, ink.annotated, ink.measured, *ink.others)
    ]
    ratios = [sorted(luminance(colour) + 0.05 for colour in pair) for pair in pairs]
    assert min(high / low for low, high in ratios) >= 4.5


def test_at_1366_by_768_the_trace_has_most_of_the_room_and_every_tool_shows(user, window):
    window.resize(1366, 700)
    user.settle()
    assert window.size().toTuple() == (1366, 700)
    assert user.room.area.width() * user.room.area.height() > 0.6 * user.room.width() * user.room.height()
    bar = window.findChild(QToolBar)
    assert all(bar.widgetForAction(action).isVisible() for action in bar.actions())


def test_at_double_density_the_trace_is_drawn_at_the_screens_own_pixels():
    code = """
from PySide6.QtWidgets import QApplication
from rhms.gui.trace.area import TraceArea
from rhms.gui.trace.pane import Shown
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.paper.settings import PaperSettings
from tests.support.records import exam
from tests.support.user import pixels
application, record = QApplication([]), exam()
area = TraceArea(PaperSettings(), 1)
area.resize(700, 400)
area.show()
area.show_exams([Shown(Exam(None, record, record, "", "", None, "unread"), ReviewedExam(record, ()), "")])
view = area.panes[0].view
image = pixels(view)[: 2 * (view.height() // 2)]
print(image.shape[1] / view.width(), (image[::2] != image[1::2]).any())
"""
    environment = {**os.environ, "QT_SCALE_FACTOR": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).split() == [
        "2.0",
        "True",
    ]


def test_every_shortcut_is_on_the_sheet_and_no_two_clash(user, window):
    actions = [action for action in window.findChildren(QAction) if action.shortcuts()]
    keys = [key.toString() for action in actions for key in action.shortcuts()]
    assert len(keys) == len(set(keys)) > 50
    user.press("F1")
    sheet = user.dialog(ShortcutsDialog).text.toPlainText()
    assert all(action.iconText() in sheet for action in actions)


def test_a_translation_reaches_every_word_of_the_window(user, station, tmp_path):
    document = runpy.run_path(Path(__file__).parents[2] / "packaging" / "translations.py")["document"](
        "de"
    ).decode()
    pattern = r'<source>([^<]*)</source>\s*<translation type="unfinished" />'
    source = tmp_path / "rhms_de.ts"
    source.write_text(
        re.sub(pattern, r"<source>\1</source><translation>§\1</translation>", document), encoding="utf-8"
    )
    compiler = Path(sys.executable).with_name("pyside6-lrelease")
    subprocess.run([compiler, source, "-qm", preferences.default_path().with_name("rhms_de.qm")], check=True)
    translators = app.install_translation(QApplication.instance(), QLocale("de"))
    try:
        archive(station, exam())
        window = user.start()
        parts = [part for kind in (QAction, QAbstractButton, QLabel) for part in window.findChildren(kind)]
        parts = [part for part in parts if not isinstance(part, QAction) or part.associatedObjects()]
        plain = {
            part.text() for part in parts if re.search("[a-z]{4}", part.text()) and "§" not in part.text()
        }
    finally:
        for translator in translators:
            QApplication.removeTranslator(translator)
    assert plain <= {"Bazett", "Fridericia", "Fridericia ▾", "Framingham", "Hodges"}


def test_the_window_and_the_name_fit_a_full_hd_screen_at_double_scale(user, station):
    archive(station, exam(days=2, alarm=True), exam(days=1, alarm=True), exam())
    window = user.start(size=(960, 480))
    user.wait(window.alarms.card.isVisible)
    user.settle()
    assert (window.width(), window.height()) == (960, 480)
    for widget in (window.author, window.room.report.confirm_button):
        assert widget.visibleRegion().boundingRect() == widget.rect()
