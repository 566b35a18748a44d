"""The Context tab, printing from the window, themes, screen sizes, shortcuts and translation."""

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

from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import app, preferences, theme
from rhms.gui.dialogs.printing import PrintDialog
from rhms.gui.dialogs.shortcuts import ShortcutsDialog
from rhms.gui.trace.area import TraceArea
from rhms.gui.trace.pane import PaneContents
from rhms.paper import traces
from rhms.paper.display_record import PLETHYSMOGRAM
from rhms.paper.settings import PaperSettings
from rhms.record import Access, Activity, Alarm, Allergy, AllergyKind, Position, Vital, VitalKind
from rhms.resources import resource_path
from tests.support import scp
from tests.support.pdf import first_page, needs_poppler, text_of
from tests.support.records import NOON, PATIENT, archive, exam, take_in
from tests.support.user import colour_mask, pixels

LETTER_WIDTH_MM = 279.4
RENDERED_PX_PER_MM = 20
WCAG_MIN_CONTRAST = 4.5


@pytest.fixture
def window(user, station):
    """Open an exam that has every kind of context, and a previous exam."""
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
    banner = user.reading_page.banner
    context = user.reading_page.context
    assert banner.alarm.text() == "ALARM: Button"
    assert banner.allergies.text() == "Allergies: penicillin"
    assert "ID P-1  ·  73 years  ·  sex unknown" in banner.facts.text()
    user.press("I")
    text = context.clinical_details.text() + context.technical_details.text()
    for phrase in ("penicillin", "O-", "ramipril", "old infarction", "walking", "RHMS simulator"):
        assert phrase in text
    titles = [chart.title.split(",")[0] for chart in context.plots.charts]
    assert titles == ["SpO₂", "Pulse", "Blood pressure", "Temperature", "CO₂"]
    assert context.track.isVisible()
    spo2_line = context.plots.charts[0].lines[0]
    spo2_times = spo2_line[0]
    assert len(spo2_times) == 11


def test_the_readers_warnings_are_in_the_banner_and_the_context(user, station):
    (station.storage.inbox / "a").write_bytes(scp.simple_file({6: b"REM"}))
    take_in(station)
    user.start()
    user.press("I")
    assert "height in the file" in user.reading_page.banner.warnings.text()
    assert "height in the file" in user.reading_page.context.clinical_details.text()


def test_alarms_and_activities_stand_on_the_time_axis(user, window):
    x = user.pixel_at("II", 6).x()
    row_near_the_bottom = colour_mask(user.view, theme.LIGHT.ink.alarm, 70)[-25]
    assert row_near_the_bottom[x - 1 : x + 2].any()
    events = [(event.kind, event.annotation.time_s) for event in window.drafts.reviewed.context_events]
    assert events == [("alarm", 6), ("activity", 2)]


def test_the_plethysmogram_is_drawn_in_time_with_the_ecg(user, window):
    user.press("I")
    user.click(user.reading_page.context.plethysmogram_box, QPoint(7, 8))
    viewport = user.view.paper_viewport
    drawn_traces = traces.sheet_traces(viewport.display_record, viewport.sheet)
    plethysmogram = next(trace for trace in drawn_traces if trace.cell.lead == PLETHYSMOGRAM)
    ((x_mm, y_mm),) = plethysmogram.lines
    is_in_first_beat = x_mm < viewport.sheet.x_mm(1.1)
    peak_index = y_mm[is_in_first_beat].argmin()  # On the paper, y grows downwards.
    peak_s = viewport.sheet.time_s(x_mm[peak_index])
    first_beat_s = window.drafts.reviewed.findings.beats_s[0]
    assert peak_s - first_beat_s == pytest.approx(0.36, abs=0.03)


def test_the_position_leaves_the_window_only_on_request(user, window, monkeypatch):
    opened_urls = []
    context = user.reading_page.context
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened_urls.append(url.toString()))
    QApplication.clipboard().clear()
    user.press("I")
    assert opened_urls == []
    assert QApplication.clipboard().text() == ""
    for button in (context.copy_button, context.map_button):
        context.ensureWidgetVisible(button)
        user.click(button)
    assert QApplication.clipboard().text() == "38.25100, 22.08100"
    (url,) = opened_urls
    assert "mlat=38.25100&mlon=22.08100" in url


@needs_poppler
def test_the_preview_saves_a_pdf_and_a_png_and_prints_what_is_on_screen(user, window, tmp_path, monkeypatch):
    def choose_printer(dialog):
        dialog.printer().setOutputFormat(QPrinter.OutputFormat.PdfFormat)
        dialog.printer().setOutputFileName(str(tmp_path / "printed.pdf"))
        return QPrintDialog.DialogCode.Accepted.value

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    monkeypatch.setattr(QPrintDialog, "exec", choose_printer)
    user.menu("reversal:arms")
    user.focus_on(user.window)
    user.press("Shift+G", "Ctrl+P")
    dialog = user.dialog(PrintDialog)
    assert dialog.preview.pageCount() == 1
    user.choose(dialog.paper_size_box, "Letter")
    for button in (dialog.pdf_button, dialog.png_button, dialog.print_button):
        user.click(button)
        user.wait(button.isEnabled)
    assert QImage(str(tmp_path / "out.png")).width() == 2794
    for name in ("out.pdf", "printed.pdf"):
        (text,) = text_of(tmp_path / name)
        for phrase in ("Zoë Case", "5 mm/mV", "CORRECTED for exchanged arm", "UNCONFIRMED"):
            assert phrase in text
        page_width_px = first_page(tmp_path / name).shape[1]
        assert page_width_px == pytest.approx(LETTER_WIDTH_MM * RENDERED_PX_PER_MM, abs=2)


def test_a_locked_record_has_no_print_preview(user, station):
    archive(station, exam(details={"access": Access.LOCKED}))
    window = user.start()
    user.press("Ctrl+P")
    user.wait(window.notices.error.isVisible)
    assert "locked" in window.notices.error.label.text()
    assert QApplication.activeModalWidget() is None


def test_the_dark_theme_reaches_everything_and_is_remembered(user, window):
    user.press("I")
    user.menu("theme:dark")
    for _ in range(2):
        assert pixels(user.window).mean() < 60
        assert colour_mask(user.window.findChild(QToolBar), theme.DARK.text, 40).any()
        user.restart()


def luminance(colour):
    """Return the relative luminance of a colour such as "#1a2b3c", by WCAG's formula."""
    red, green, blue = (linear_intensity(byte / 255) for byte in bytes.fromhex(colour[1:7]))
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def linear_intensity(srgb_value):
    if srgb_value <= 0.04045:
        return srgb_value / 12.92
    return ((srgb_value + 0.055) / 1.055) ** 2.4


def contrast_ratio(colour, other_colour):
    darker, lighter = sorted([luminance(colour), luminance(other_colour)])
    return (lighter + 0.05) / (darker + 0.05)


def test_every_class_that_the_style_sheet_names_exists():
    """Qt ignores a rule for an unknown class, so a renamed bar would lose its colour without a word."""
    style_sheet = resource_path("window.qss").read_text(encoding="utf-8")
    selectors = re.sub(r"/\*.*?\*/|\{.*?\}|\[.*?\]|#\w+", " ", style_sheet, flags=re.DOTALL)
    class_names = set(re.findall(r"\b[A-Z]\w+", selectors))
    assert "NoticeBar" in class_names

    gui_source = "".join(path.read_text(encoding="utf-8") for path in Path(app.__file__).parent.rglob("*.py"))
    our_class_names = set(re.findall(r"^class (\w+)", gui_source, flags=re.MULTILINE))
    assert {name for name in class_names if not name.startswith("Q")} <= our_class_names


@pytest.mark.parametrize("colours", [theme.LIGHT, theme.DARK], ids=["light", "dark"])
def test_text_has_the_contrast_that_wcag_asks_for(colours):
    pairs = [
        (colours.alarm, colours.alarm_back),
        (colours.caution, colours.caution_back),
        (colours.on_accent, colours.accent),
    ]
    for text_colour in (colours.text, colours.faint, colours.accent):
        pairs.append((text_colour, colours.window))
        pairs.append((text_colour, colours.surface))
    ink = colours.ink
    for ink_colour in (
        ink.trace,
        ink.faint_text,
        ink.detected,
        ink.annotated,
        ink.measured,
        *ink.superimposed,
    ):
        pairs.append((ink_colour, ink.paper))
    for foreground, background in pairs:
        assert contrast_ratio(foreground, background) >= WCAG_MIN_CONTRAST


def test_at_1366_by_768_the_trace_has_most_of_the_page_and_every_tool_shows(user, window):
    window.resize(1366, 700)
    user.wait_until_idle()
    assert window.size().toTuple() == (1366, 700)
    trace_area_px = user.reading_page.area.width() * user.reading_page.area.height()
    page_area_px = user.reading_page.width() * user.reading_page.height()
    assert trace_area_px > 0.6 * page_area_px
    toolbar = window.findChild(QToolBar)
    for action in toolbar.actions():
        assert toolbar.widgetForAction(action).isVisible()


def print_density_of_trace():
    """Print a drawn trace's pixels per point, and whether any two rows of one point differ."""
    _application = QApplication([])
    record = exam()
    open_exam = Exam(None, record, record, "", "", None, "unread")
    area = TraceArea(PaperSettings(), 1)
    area.resize(700, 400)
    area.show()
    area.show_exams([PaneContents(open_exam, ReviewedExam(record, ()), "")])
    view = area.panes[0].view
    even_row_count = 2 * (view.height() // 2)
    image = pixels(view)[:even_row_count]
    print(image.shape[1] / view.width(), (image[::2] != image[1::2]).any())


def test_at_double_density_the_trace_is_drawn_at_the_screens_own_pixels():
    # Qt reads the scale factor once, at its start, so this needs a process of its own.
    code = f"from {__name__} import print_density_of_trace; print_density_of_trace()"
    environment = {**os.environ, "QT_SCALE_FACTOR": "2"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    pixels_per_point, has_finer_detail = output.split()
    assert pixels_per_point == "2.0"
    assert has_finer_detail == "True"


def test_every_shortcut_is_on_the_sheet_and_no_two_clash(user, window):
    actions = [action for action in window.findChildren(QAction) if action.shortcuts()]
    keys = [key.toString() for action in actions for key in action.shortcuts()]
    assert len(keys) == len(set(keys))
    assert len(keys) > 50
    user.press("F1")
    sheet = user.dialog(ShortcutsDialog).text.toPlainText()
    for action in actions:
        assert action.iconText() in sheet


def compile_marked_translation(folder):
    """Put a German translation in the settings folder, in which each text is the English one after a §."""
    script = runpy.run_path(Path(__file__).parents[2] / "packaging" / "translations.py")
    empty_document = script["document"]("de").decode()
    untranslated_entry = r'<source>([^<]*)</source>\s*<translation type="unfinished" />'
    marked_entry = r"<source>\1</source><translation>§\1</translation>"
    source = folder / "rhms_de.ts"
    source.write_text(re.sub(untranslated_entry, marked_entry, empty_document), encoding="utf-8")
    compiler = Path(sys.executable).with_name("pyside6-lrelease")
    subprocess.run([compiler, source, "-qm", preferences.default_path().with_name("rhms_de.qm")], check=True)


def unmarked_texts(window):
    """Return the texts of the window's actions, buttons and labels that hold a word but no §."""
    actions_in_use = [action for action in window.findChildren(QAction) if action.associatedObjects()]
    parts = [*actions_in_use, *window.findChildren(QAbstractButton), *window.findChildren(QLabel)]
    texts = {part.text() for part in parts}
    return {text for text in texts if re.search("[a-z]{4}", text) and "§" not in text}


def test_a_translation_reaches_every_word_of_the_window(user, station, tmp_path):
    compile_marked_translation(tmp_path)
    translators = app.install_translation(QApplication.instance(), QLocale("de"))
    try:
        archive(station, exam())
        untranslated_texts = unmarked_texts(user.start())
    finally:
        for translator in translators:
            QApplication.removeTranslator(translator)
    assert untranslated_texts <= {"Bazett", "Fridericia", "Fridericia ▾", "Framingham", "Hodges"}


def test_the_window_and_the_name_fit_a_full_hd_screen_at_double_scale(user, station):
    archive(station, exam(days=2, alarm=True), exam(days=1, alarm=True), exam())
    window = user.start(size=(960, 480))
    user.wait(window.alarms.card.isVisible)
    user.wait_until_idle()
    assert window.size().toTuple() == (960, 480)
    for widget in (window.author_field, window.reading_page.report.confirm_button):
        assert widget.visibleRegion().boundingRect() == widget.rect()
