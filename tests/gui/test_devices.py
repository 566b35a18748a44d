"""From a device, through the inbox, onto the screen."""

import numpy as np
import pytest

import rhms
from rhms.cli.main import main
from rhms.gui import theme
from rhms.gui.clinic.heart_rates import HeartRatesDialog
from rhms.gui.clinic.numbers import NumbersDialog
from rhms.telemetry.forms import Form
from tests.support import pdf
from tests.support.records import archive, exam, written
from tests.support.shared import INBOX, needs_shared
from tests.support.user import where
from tests.support.wearable import deliver, rates


@needs_shared
@pytest.mark.parametrize("form", list(Form))
def test_a_real_af_record_is_replayed_into_a_running_window(user, station, form):
    window, source = user.start(), INBOX / "alpha-2.scp"
    assert (
        main(
            [
                "simulate",
                str(station.home.inbox),
                "--format",
                form,
                "--count",
                "1",
                "--source",
                str(source),
            ]
        )
        == 0
    )
    user.wait(
        lambda: (
            window.alarms.card.isVisible()
            and window.desk.exam
            and window.desk.exam.record.signal.recorded_s >= 10
        )
    )
    user.wait(lambda: window.desk.case.current.is_analysed)
    assert ("by the sender" if form is Form.ECGAWARE else "Irregular rhythm") in window.alarms.card.why.text()
    assert window.bench.reviewed.findings.is_in_af
    user.wait(lambda: window.alarms.card.strip.exhibit.record.signal.recorded_s >= 10)
    shown = window.desk.exam.record
    expected_uv = rhms.read(source).samples_uv("II")[:: round(500 / shown.sampling_rate_hz)]
    assert np.abs(shown.samples_uv("II")[: len(expected_uv)] - expected_uv).mean() < 13
    assert where(user.view, theme.LIGHT.ink.trace, 90).any(axis=0).mean() > 0.7
    assert ("REDUCED" in user.room.area.panes[0].alterations.text()) == (form is Form.ASLR)


def test_the_page_of_a_reduced_exam_says_so_also_after_a_conversion(tmp_path, qapp):
    for step in (("a.scp", "b", "--to", "aslr", "--max-error", "40"), ("b", "c", "--to", "escp")):
        written(tmp_path / "a.scp", exam())
        assert main(["convert", *(str(tmp_path / name) for name in step[:2]), *step[2:]]) == 0
        assert main(["print", str(tmp_path / step[1]), str(tmp_path / "a.pdf")]) == 0
        assert "REDUCED: samples may err by up to 40" in " ".join(
            "".join(pdf.text_of(tmp_path / "a.pdf")).split()
        )


def test_an_unknown_numbers_heart_rates_are_given_to_a_patient_and_then_plotted(user, station):
    archive(station, exam())
    deliver(station, rates([60] * 60 + [90] * 60))
    worklist = user.start().worklist
    assert worklist.scopes.tabText(2) == "Identity (1)"
    user.click(worklist.scopes, worklist.scopes.tabRect(2).center())
    user.wait(worklist.numbers_button.isVisible)
    user.click(worklist.numbers_button)
    dialog = user.dialog(NumbersDialog)
    user.click_row(dialog.numbers, 0)
    user.fill(dialog.search, "zoe")
    user.wait(lambda: dialog.lane.is_idle and dialog.people.things)
    user.click_row(dialog.people, 0)
    user.click(dialog.assign_button)
    user.wait(lambda: dialog.numbers.things[0].patient)
    user.close_dialog(dialog, "Close")
    user.menu("heart_rates")
    assert "2 h: from 60 to 90 /min, mean 75" in user.dialog(HeartRatesDialog).figures.text()
