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
from tests.support.user import where, words

REPORT = "Atrial fibrillation ≥ 10 s.\nΚολπική μαρμαρυγή."


def simulated(inbox):
    written(inbox / "earlier.xml", exam(), "ecgaware")
    written(inbox / "other.scp", exam(replace(PATIENT, id="P-2", given_name="Bo")))
    written(inbox / "af.scp", exam(heart=Heart(85, SimulatedRhythm.ATRIAL_FIBRILLATION), days=1, alarm=True))
    return 3, "Zoë Case", "zoe 2024-03-06"


def real(inbox):
    for path in INBOX.iterdir():
        shutil.copyfile(path, inbox / path.name)
    return 8, "Test Alpha", "alpha 2024-03-06"


@pytest.mark.parametrize("send", [simulated, pytest.param(real, marks=needs_shared)])
def test_the_main_job(user, station, send):
    window = user.start(author=None)
    assert str(station.home.inbox) in window.empty.advice.text()
    count, name, search = send(station.home.inbox)
    user.wait(lambda: len(user.listed) == count)
    assert window.worklist.model.entries[0].alarm
    user.wait(lambda: not any(station.home.inbox.iterdir()))

    user.press("Ctrl+F")
    user.type(search)
    user.wait(lambda: user.listed == [name] and window.is_idle)
    user.open(0)
    assert window.room.banner.name.text() == name
    assert "ALARM" in window.room.banner.alarm.text()
    assert window.room.area.panes[1].isVisible()
    assert "5 Mar 2024" in words(window.room.area.panes[1].facts)

    def pulse_px():
        """The height and the width of the first calibration pulse's top, as drawn."""
        port = user.view.port
        gutter = where(user.view, theme.LIGHT.ink.trace, 130)[22:, : int(port.sheet.left_mm * port.scale) - 2]
        rows = np.flatnonzero(gutter.any(axis=1))
        first = rows[: np.argmax(np.diff(rows, append=1e6) > 1) + 1]
        return np.ptp(first) / port.scale, gutter[first[0] : first[0] + 2].any(axis=0).sum() / port.scale

    assert pulse_px() == pytest.approx((10, 5), abs=1)
    user.choose(window.room.controls.speed, "50 mm/s")
    user.choose(window.room.controls.gain, "5 mm/mV")
    assert pulse_px() == pytest.approx((5, 10), abs=1)
    assert "50 mm/s · 5 mm/mV" in words(window.room.area.panes[1].facts)

    user.press("Esc", "4")
    findings, port = window.desk.case.current.findings, user.view.port
    ours = where(user.view, theme.LIGHT.ink.detected)
    beats_px = [round(port.sheet.x_mm(t) * port.scale) for t in findings.beats_s if t < port.sheet.end_s]
    assert len(beats_px) >= 5
    # A normal beat has a triangle, and any other a tag with its letter.
    assert all(
        ours[13 if label == "N" else 5, x - 1 : x + 2].any()
        for x, label in zip(beats_px, findings.labels, strict=False)
    )
    assert ours[20].sum() > 0.9 * port.sheet.strip_mm * port.scale
    assert "Atrial fibrillation" in window.room.summary.toPlainText()
    user.press("2", "3")
    assert not where(user.view, theme.LIGHT.ink.detected).any()

    path = window.desk.exam.path
    user.press("R")
    user.type(REPORT)
    user.click(window.author)
    user.type("Dr Müller")
    user.click(window.room.report.confirm_button)
    user.settle()

    window = user.restart()
    sections = scp.split(path.read_bytes())
    assert REPORT.replace("\n", "\\n").encode() in sections[208]
    assert b"Atrial fibrillation >= 10 s." in sections[8]
    assert dict(scp.untag(sections[1][16:]))[21] == "Dr Müller\0".encode("latin-1")
    (row,) = [row for row, entry in enumerate(window.worklist.model.entries) if entry.status == "confirmed"]
    user.open(row)
    assert (window.desk.exam.path, window.room.report.editor.toPlainText()) == (path, REPORT)
    assert window.room.controls.speed.currentText() == "50 mm/s"
