"""A file arrives, is read on ECG paper, and is reported."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from rhms.gui import theme
from rhms.telemetry.heart import Heart, SimulatedRhythm
from tests.support import scp
from tests.support.records import PATIENT, exam, written
from tests.support.shared import INBOX, needs_shared
from tests.support.user import colour_mask, label_text

REPORT = "Atrial fibrillation ≥ 10 s.\nΚολπική μαρμαρυγή."

# These rows of the trace's pixels hold the marks of the detections, above the paper's first row.
BEAT_TAG_ROW = 5
BEAT_TRIANGLE_ROW = 13
AF_BAR_ROW = 20
FIRST_ROW_BELOW_MARKS = 22

SCP_PATIENT_SECTION = 1
SCP_DIAGNOSIS_SECTION = 8
SCP_REPORT_SECTION = 208
SCP_SECTION_HEADER_BYTES = 16
SCP_CONFIRMING_PHYSICIAN_TAG = 21


def send_simulated_exams(inbox):
    """Return the number of exams, the name of the patient with AF, and a search that finds that exam."""
    written(inbox / "earlier.xml", exam(), "ecgaware")
    written(inbox / "other.scp", exam(replace(PATIENT, id="P-2", given_name="Bo")))
    written(inbox / "af.scp", exam(heart=Heart(85, SimulatedRhythm.ATRIAL_FIBRILLATION), days=1, alarm=True))
    return 3, "Zoë Case", "zoe 2024-03-06"


def send_real_exams(inbox):
    """Return the same facts as `send_simulated_exams`."""
    for path in INBOX.iterdir():
        shutil.copyfile(path, inbox / path.name)
    return 8, "Test Alpha", "alpha 2024-03-06"


@pytest.mark.parametrize(
    "send_exams", [send_simulated_exams, pytest.param(send_real_exams, marks=needs_shared)]
)
def test_the_main_job(user, station, send_exams):
    window = user.start(author=None)
    assert str(station.storage.inbox) in window.no_exam_page.advice.text()
    exam_count, patient_name, search_text = send_exams(station.storage.inbox)
    user.wait(lambda: len(user.listed_names) == exam_count)
    assert window.worklist.model.entries[0].alarm
    user.wait(lambda: not any(station.storage.inbox.iterdir()))

    find_and_open(user, search_text, patient_name)
    change_speed_and_gain(user)
    check_detections(user)
    path = window.loader.exam.path
    write_and_confirm_report(user)

    window = user.restart()
    check_report_in_file(path)
    entries = window.worklist.model.entries
    (confirmed_row,) = [row for row, entry in enumerate(entries) if entry.status == "confirmed"]
    user.open(confirmed_row)
    assert window.loader.exam.path == path
    assert window.reading_page.report.editor.toPlainText() == REPORT
    assert window.reading_page.controls.speed.currentText() == "25 mm/s"


def find_and_open(user, search_text, patient_name):
    user.press("Ctrl+F")
    user.type(search_text)
    user.wait(lambda: user.listed_names == [patient_name] and user.window.is_idle)
    user.open(0)
    assert user.reading_page.banner.name.text() == patient_name
    assert "ALARM" in user.reading_page.banner.alarm.text()
    previous_pane = user.reading_page.area.panes[1]
    assert previous_pane.isVisible()
    assert "5 Mar 2024" in label_text(previous_pane.facts)


def change_speed_and_gain(user):
    height_mm, width_mm = calibration_pulse_mm(user.view)
    assert height_mm == pytest.approx(10, abs=1)
    assert width_mm == pytest.approx(5, abs=1)
    user.choose(user.reading_page.controls.speed, "50 mm/s")
    user.choose(user.reading_page.controls.gain, "5 mm/mV")
    height_mm, width_mm = calibration_pulse_mm(user.view)
    assert height_mm == pytest.approx(5, abs=1)
    assert width_mm == pytest.approx(10, abs=1)
    assert "50 mm/s · 5 mm/mV" in label_text(user.reading_page.area.panes[1].facts)


def calibration_pulse_mm(view):
    """Return the height of the first calibration pulse and the width of its top, as they are drawn."""
    px_per_mm = view.paper_viewport.scale
    margin_width_px = int(view.paper_viewport.sheet.left_mm * px_per_mm) - 2
    margin_ink = colour_mask(view, theme.LIGHT.ink.trace, 130)[FIRST_ROW_BELOW_MARKS:, :margin_width_px]
    inked_rows = np.flatnonzero(margin_ink.any(axis=1))
    # The first pulse ends at the first gap between inked rows.
    gaps = np.flatnonzero(np.diff(inked_rows) > 1)
    pulse_rows = np.split(inked_rows, gaps + 1)[0]
    top_row = pulse_rows[0]
    top_width_px = margin_ink[top_row : top_row + 2].any(axis=0).sum()
    return np.ptp(pulse_rows) / px_per_mm, top_width_px / px_per_mm


def check_detections(user):
    user.press("Esc", "4")  # The key 4 hides the heart rate.
    findings = user.window.loader.loaded.current.findings
    sheet = user.view.paper_viewport.sheet
    px_per_mm = user.view.paper_viewport.scale
    detection_ink = colour_mask(user.view, theme.LIGHT.ink.detected)
    beats_px = [round(sheet.x_mm(time_s) * px_per_mm) for time_s in findings.beats_s if time_s < sheet.end_s]
    assert len(beats_px) >= 5
    for x, label in zip(beats_px, findings.labels, strict=False):
        # A normal beat has a triangle, and any other a tag with its letter.
        mark_row = BEAT_TRIANGLE_ROW if label == "N" else BEAT_TAG_ROW
        assert detection_ink[mark_row, x - 1 : x + 2].any()
    assert detection_ink[AF_BAR_ROW].sum() > 0.9 * sheet.strip_mm * px_per_mm
    assert "Atrial fibrillation" in user.reading_page.summary.toPlainText()
    user.press("2", "3")  # These hide the detected QRS and the AF episodes.
    assert not colour_mask(user.view, theme.LIGHT.ink.detected).any()


def write_and_confirm_report(user):
    user.press("R")
    user.type(REPORT)
    user.click(user.window.author_field)
    user.type("Dr Müller")
    user.click(user.reading_page.report.confirm_button)
    user.wait_until_idle()


def check_report_in_file(path):
    sections = scp.split(path.read_bytes())
    assert REPORT.replace("\n", "\\n").encode() in sections[SCP_REPORT_SECTION]
    assert b"Atrial fibrillation >= 10 s." in sections[SCP_DIAGNOSIS_SECTION]
    patient_tags = dict(scp.parse_tags(sections[SCP_PATIENT_SECTION][SCP_SECTION_HEADER_BYTES:]))
    assert patient_tags[SCP_CONFIRMING_PHYSICIAN_TAG] == "Dr Müller\0".encode("latin-1")
