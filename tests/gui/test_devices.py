"""Tests that what a device sends gets through the inbox and onto the screen."""

import numpy as np
import pytest

import rhms
from rhms.cli.main import main
from rhms.gui import theme
from rhms.gui.clinic.daily_heart_rate import DailyHeartRateDialog
from rhms.gui.clinic.phone_numbers import PhoneNumbersDialog
from rhms.telemetry.transmission import TransmissionFormat
from tests.support import pdf
from tests.support.records import archive, exam, written
from tests.support.shared import INBOX, needs_shared
from tests.support.user import colour_mask
from tests.support.wearable import deliver, rate_files

SOURCE_DURATION_S = 10
SOURCE_RATE_HZ = 500
IDENTITY_TAB = 2


@needs_shared
@pytest.mark.parametrize("form", list(TransmissionFormat))
def test_a_real_af_record_is_replayed_into_a_running_window(user, station, form):
    window = user.start()
    card = window.alarms.card
    source = INBOX / "alpha-2.scp"
    options = ["--format", form, "--count", "1", "--source", str(source)]
    assert main(["simulate", str(station.storage.inbox), *options]) == 0

    def shows_the_alarm_and_the_whole_exam():
        open_exam = window.loader.exam
        return card.isVisible() and open_exam and open_exam.record.signal.recorded_s >= SOURCE_DURATION_S

    user.wait(shows_the_alarm_and_the_whole_exam)
    user.wait(lambda: window.loader.loaded.current.is_analysed)
    expected_cause = "by the sender" if form is TransmissionFormat.ECGAWARE else "Irregular rhythm"
    assert expected_cause in card.causes_label.text()
    assert window.drafts.reviewed.findings.is_in_af
    user.wait(lambda: card.strip.display_record.record.signal.recorded_s >= SOURCE_DURATION_S)

    received = window.loader.exam.record
    decimation = round(SOURCE_RATE_HZ / received.sampling_rate_hz)
    expected_uv = rhms.read(source).samples_uv("II")[::decimation]
    received_uv = received.samples_uv("II")[: len(expected_uv)]
    assert np.abs(received_uv - expected_uv).mean() < 13
    columns_with_trace = colour_mask(user.view, theme.LIGHT.ink.trace, 90).any(axis=0)
    assert columns_with_trace.mean() > 0.7
    is_marked_reduced = "REDUCED" in user.reading_page.area.panes[0].alterations.text()
    assert is_marked_reduced == (form is TransmissionFormat.ASLR)


def test_the_page_of_a_reduced_exam_says_so_also_after_a_conversion(tmp_path, qapp):
    conversions = [
        ("a.scp", "b", ["--to", "aslr", "--max-error", "40"]),
        ("b", "c", ["--to", "escp"]),
    ]
    for source_name, target_name, options in conversions:
        written(tmp_path / "a.scp", exam())
        target = str(tmp_path / target_name)
        assert main(["convert", str(tmp_path / source_name), target, *options]) == 0
        assert main(["print", target, str(tmp_path / "a.pdf")]) == 0
        printed_words = "".join(pdf.text_of(tmp_path / "a.pdf")).split()
        assert "REDUCED: samples may err by up to 40" in " ".join(printed_words)


def test_an_unknown_numbers_heart_rates_are_given_to_a_patient_and_then_plotted(user, station):
    archive(station, exam())
    deliver(station, rate_files([60] * 60 + [90] * 60))
    worklist = user.start().worklist
    assert worklist.scopes.tabText(IDENTITY_TAB) == "Identity (1)"
    user.click(worklist.scopes, worklist.scopes.tabRect(IDENTITY_TAB).center())
    user.wait(worklist.numbers_button.isVisible)
    user.click(worklist.numbers_button)
    dialog = user.dialog(PhoneNumbersDialog)
    user.click_row(dialog.number_table, 0)
    user.fill(dialog.search_field, "zoe")
    user.wait(lambda: dialog.task_queue.is_idle and dialog.patient_table.row_values)
    user.click_row(dialog.patient_table, 0)
    user.click(dialog.assign_button)
    user.wait(lambda: dialog.number_table.row_values[0].patient)
    user.close_dialog(dialog, "Close")
    user.menu("heart_rates")
    assert "2 h: from 60 to 90 bpm, mean 75" in user.dialog(DailyHeartRateDialog).summary_label.text()
