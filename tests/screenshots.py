"""Makes the manual's pictures anew, from the demo.

xvfb-run -s "-screen 0 1920x1080x24" python -m tests.screenshots
"""

import time
from pathlib import Path

from rhms.clinic.demo import temporary_demo
from tests.benchmarks.driving import Driver

IMAGES = Path(__file__).parents[1] / "docs" / "images"
# The trace is drawn in full quality only once it has been still for a moment.
STILL_TIME_S = 0.5
# By this time of the demo, the exam that raises an alarm has been sent.
ALARM_SENT_S = 12


def save_picture(driver, file_stem, patient_name, *keys):
    """Open the patient's first exam in the worklist, press the keys, and save a picture of the window."""
    window = driver.window
    driver.wait_until_idle()
    entry = next(entry for entry in window.worklist.model.entries if patient_name in entry.patient_name)
    window.loader.open(entry.path)
    for key in keys:
        driver.wait_until_idle()
        driver.press(key)
    still_at = time.monotonic() + STILL_TIME_S
    driver.wait(lambda: time.monotonic() > still_at and window.is_idle)
    window.grab().save(str(IMAGES / f"{file_stem}.png"))


def shows_alarm_for_a_finding(window):
    if window.alarms.displayed is None:
        return False
    alarm, _context = window.alarms.displayed
    return alarm.causes[0].source == "finding"


def main():
    with temporary_demo() as demo:
        demo.station.new_analysis_queue().catch_up()
        driver = Driver(demo.station.storage.root, author=demo.physician, is_demo=True)
        driver.window.setGeometry(0, 0, 1600, 900)
        save_picture(driver, "demo", "Alder", "F")
        save_picture(driver, "long", "Linden", "E")
        demo.send_due(ALARM_SENT_S)
        driver.wait(lambda: shows_alarm_for_a_finding(driver.window))
        save_picture(driver, "alarm", "Birch")
        driver.controller.close()


if __name__ == "__main__":
    main()
