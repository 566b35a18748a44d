"""Tests the printed report by reading its PDF back with poppler."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtGui import QImage

from rhms.cli.main import main
from rhms.record import Access, Bandwidth, Measurement, ReportStatus
from tests.support.pdf import PX_PER_MM, first_page, needs_poppler, text_of
from tests.support.records import exam, record_of, report, written

pytestmark = [needs_poppler, pytest.mark.usefixtures("qapp")]


def printed(folder, record, *options, name="out.pdf"):
    source = written(folder / "ecg.scp", record)
    assert main(["print", str(source), str(folder / name), *options]) == 0
    return folder / name


def pulse_size_mm(ink):
    """Return the height and width of a square pulse, measured between the middles of its lines."""
    top, *_, bottom = np.flatnonzero(ink.any(axis=1))
    upright_columns = np.flatnonzero(ink[(top + bottom) // 2])
    left_columns, right_columns = np.split(upright_columns, [np.diff(upright_columns).argmax() + 1])
    left = left_columns.mean()
    right = right_columns.mean()
    top_middle = np.flatnonzero(ink[:, round((left + right) / 2)]).mean()
    base_middle = np.flatnonzero(ink[:, round(left) - PX_PER_MM]).mean()
    return (base_middle - top_middle) / PX_PER_MM, (right - left) / PX_PER_MM


@pytest.mark.parametrize(
    ("options", "page_mm", "pulse_mm"),
    [
        ((), (210, 297), (10, 5)),
        (("--paper", "letter"), (215.9, 279.4), (10, 5)),
        (("--speed", "50", "--gain", "20"), (210, 297), (20, 10)),
    ],
)
def test_the_calibration_pulse_and_the_trace_are_true_to_scale(tmp_path, options, page_mm, pulse_mm):
    values = np.zeros(5000)
    values[1000:1100] = 1000
    page = first_page(printed(tmp_path, record_of({"II": values}), *options))
    assert np.array(page.shape[:2]) / PX_PER_MM == pytest.approx(page_mm, abs=0.2)
    left_mm = (page_mm[1] - 265) / 2
    speed = 5 * pulse_mm[1]
    ink = page[60 * PX_PER_MM : 170 * PX_PER_MM].max(axis=2) < 12

    def between(first_mm, last_mm):
        return ink[:, round((left_mm + first_mm) * PX_PER_MM) : round((left_mm + last_mm) * PX_PER_MM)]

    assert pulse_size_mm(between(0, 14.5)) == pytest.approx(pulse_mm, abs=0.05)
    assert pulse_size_mm(between(10 + 1.8 * speed, 25 + 2.4 * speed)) == pytest.approx(pulse_mm, abs=0.1)
    # The grid is red, so its strong lines are where the green is lowest.
    green = page[round(52.3 * PX_PER_MM), :, 1]
    strong_lines = np.flatnonzero((green[1:] < 175) & (green[:-1] >= 175))
    assert np.diff(strong_lines).mean() / PX_PER_MM == pytest.approx(5, abs=0.005)


def test_the_page_is_vectors_and_states_all_that_it_must(tmp_path):
    details = {
        "reports": (replace(report("Κολπική μαρμαρυγή"), heart_rate_bpm=77, own_figures=("rate",)),),
        "bandwidth": Bandwidth(0.05, 150),
        "measurements": (Measurement("QT", 400, "ms"), Measurement("RR", 800, "ms")),
    }
    path = printed(tmp_path, exam(details=details))
    (text,) = text_of(path)
    for words in (
        "Zoë Case",
        "ID P-1",
        "73 years",
        "5 Mar 2024, 12:00:00",
        "25 mm/s",
        "10 mm/mV",
        "0.05–150 Hz",
        "Confirmed, Dr A",
        "Κολπική μαρμαρυγή",
        "Rate 77 bpm reader",
        "QT 400 ms device",
        "RR 779 ms reader",
        "QTc 435 ms Fridericia",
        "aVR*",
        "V6",
        "not a certified medical device",
    ):
        assert words in text
    assert "UNCONFIRMED" not in text
    assert b"/Subtype /Image" not in path.read_bytes()


@pytest.mark.parametrize("reports", [(), (report(status=ReportStatus.PRELIMINARY),)])
def test_without_a_confirmed_report_the_page_says_unconfirmed(tmp_path, reports):
    assert "UNCONFIRMED" in text_of(printed(tmp_path, exam(details={"reports": reports})))[0]


def test_a_long_report_runs_on_and_every_page_names_its_patient(tmp_path):
    text = "\n".join(f"Line {number}." for number in range(90))
    pages = text_of(printed(tmp_path, exam(details={"reports": (report(text),)})))
    assert "Continued on page 2" in pages[0]
    assert all(f"Line {number}." in " ".join(pages[1:]) for number in range(90))
    assert all("Zoë Case, ID P-1" in page for page in pages)


def test_at_50_mm_a_second_the_ten_seconds_take_the_pages_that_they_need(tmp_path):
    assert len(text_of(printed(tmp_path, exam(), "--speed", "50", "--layout", "12x1"))) == 2


@pytest.mark.parametrize("layout", ["3x4", "3×4+3", "6x2", "12x1", "median"])
def test_each_layout_names_all_twelve_leads(tmp_path, layout):
    words = text_of(printed(tmp_path, exam(), "--layout", layout))[0].split()
    assert {"I", "II", "III*", "aVR*", "aVL*", "aVF*", "V1", "V2", "V3", "V4", "V5", "V6"} <= set(words)


def test_a_png_needs_no_display_and_knows_its_size(tmp_path):
    environment = {
        key: value for key, value in os.environ.items() if key not in ("DISPLAY", "QT_QPA_PLATFORM")
    }
    command = [sys.executable, "-m", "rhms", "print", written(tmp_path / "ecg", exam()), tmp_path / "out.PNG"]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    image = QImage(str(tmp_path / "out.PNG"))
    assert image.width() == 2970
    assert image.height() == 2100
    assert image.dotsPerMeterX() == 10_000


def test_a_locked_record_is_not_printed(tmp_path, capsys):
    path = written(tmp_path / "ecg", exam(details={"access": Access.LOCKED}))
    assert main(["print", str(path), str(tmp_path / "out.pdf")]) == 1
    assert "locked" in capsys.readouterr().err
    assert not (tmp_path / "out.pdf").exists()
