"""Makes the manual's pictures from the demo's simulated patients.

xvfb-run -s "-screen 0 1920x1080x24" python -m tests.screenshots
"""

import os
import time
from datetime import date
from pathlib import Path

from PySide6.QtWidgets import QApplication

from rhms.clinic.demo import temporary_demo
from rhms.gui.first_run import StorageDialog
from rhms.record import Patient, Sex, times
from rhms.telemetry.heart import Heart
from rhms.telemetry.simulated_exams import Scenario, simulate
from rhms.telemetry.transmission import TransmissionFormat, encode_record
from tests.benchmarks.driving import Driver

IMAGES = Path(__file__).parents[1] / "docs" / "images"
WINDOW_SIZE_PX = (1600, 900)
# These two stand in for the host name and the home folder of whoever makes the pictures.
STATION_NAME = "Reading room"
STORAGE_FOLDER = "/home/ada/.local/share/rhms"
# The trace is drawn in full quality only once it has been still for a moment.
STILL_TIME_S = 0.5
# By this time of the demo, the exam that raises an alarm has been sent.
ALARM_SENT_S = 12
# In Amara Hazel's exam, these are the times of the first PVC and of the beat after it.
PAUSE_AFTER_PVC_S = (2.67, 3.73)
# This is one of the demo's patients, with the day and the month of her birth exchanged.
MISTYPED_PATIENT = Patient(
    id="SIM-003", given_name="Inès", family_name="Cedar", birth_date=date(1988, 2, 11), sex=Sex.FEMALE
)


def open_exam(driver, patient_name, *keys):
    """Open the patient's first exam in the worklist, and press the keys."""
    driver.wait_until_idle()
    entries = driver.window.worklist.model.entries
    entry = next(entry for entry in entries if patient_name in entry.patient_name)
    driver.window.loader.open(entry.path)
    press(driver, *keys)


def press(driver, *keys):
    for key in keys:
        driver.wait_until_idle()
        driver.press(key)


def save_picture(driver, widget, file_stem):
    """Wait until the window is at rest, and save a picture of the widget."""
    still_at = time.monotonic() + STILL_TIME_S
    driver.wait(lambda: time.monotonic() > still_at and driver.window.is_idle)
    widget.grab().save(str(IMAGES / f"{file_stem}.png"))


def open_dialog(driver, key):
    press(driver, key)
    driver.wait(QApplication.activeModalWidget)
    return QApplication.activeModalWidget()


def close_dialog(driver, dialog):
    dialog.reject()
    driver.window.activateWindow()
    driver.wait(driver.window.isActiveWindow)


def save_first_run(driver):
    dialog = StorageDialog(problem="")
    dialog.folder.setText(STORAGE_FOLDER)
    dialog.show()
    save_picture(driver, dialog, "first-run")
    close_dialog(driver, dialog)


def save_reading_page(driver):
    open_exam(driver, "Alder", "F")
    save_picture(driver, driver.window, "demo")


def save_comparison(driver):
    open_exam(driver, "Elm")
    dialog = open_dialog(driver, "Shift+P")
    save_picture(driver, dialog, "comparison")
    close_dialog(driver, dialog)


def save_markers(driver):
    open_exam(driver, "Cedar", "B")
    save_picture(driver, driver.window, "markers")
    press(driver, "Esc")


def save_print_preview(driver):
    open_exam(driver, "Cedar", "N", "Shift+F8")
    dialog = open_dialog(driver, "Ctrl+P")
    save_picture(driver, dialog, "print")
    close_dialog(driver, dialog)


def save_annotating(driver):
    open_exam(driver, "Hazel", "A")
    driver.wait_until_idle()
    page = driver.window.reading_page
    page.events.label_box.setCurrentText("Compensatory pause")
    page.annotator.add(*PAUSE_AFTER_PVC_S, lead="II")
    save_picture(driver, driver.window, "annotating")
    press(driver, "V")
    page.tabs.setCurrentIndex(0)
    driver.window.status_bar.clearMessage()


def save_holter_review(driver):
    open_exam(driver, "Linden", "E")
    save_picture(driver, driver.window, "holter")


def save_identity_dialog(driver, demo):
    record = simulate(Scenario(MISTYPED_PATIENT, Heart(70)), times.now(), seed=1)
    for file_name, data in encode_record(record, TransmissionFormat.ESCP):
        (demo.station.storage.inbox / file_name).write_bytes(data)

    def find_unresolved_entry():
        entries = driver.window.worklist.model.entries
        return next((entry for entry in entries if entry.identity_problem), None)

    driver.wait(find_unresolved_entry)
    driver.window.loader.open(find_unresolved_entry().path)
    dialog = open_dialog(driver, "Ctrl+I")
    save_picture(driver, dialog, "identity")
    close_dialog(driver, dialog)


def shows_alarm_for_a_finding(window):
    if window.alarms.displayed is None:
        return False
    alarm, _context = window.alarms.displayed
    return alarm.causes[0].source == "finding"


def save_alarm(driver, demo):
    demo.send_due(ALARM_SENT_S)
    driver.wait(lambda: shows_alarm_for_a_finding(driver.window))
    open_exam(driver, "Birch")
    save_picture(driver, driver.window, "alarm")


def main():
    os.environ["RHMS_STATION"] = STATION_NAME
    with temporary_demo() as demo:
        demo.station.new_analysis_queue().analyse_pending()
        driver = Driver(demo.station.storage.root, author=demo.physician, is_demo=True)
        driver.window.setGeometry(0, 0, *WINDOW_SIZE_PX)
        save_reading_page(driver)
        save_holter_review(driver)
        save_comparison(driver)
        save_markers(driver)
        save_print_preview(driver)
        save_annotating(driver)
        save_identity_dialog(driver, demo)
        save_first_run(driver)
        save_alarm(driver, demo)
        driver.controller.close()


if __name__ == "__main__":
    main()
