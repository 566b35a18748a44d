"""Makes the manual's pictures anew, from the demo.

xvfb-run -s "-screen 0 1920x1080x24" python -m tests.screenshots
"""

import time
from pathlib import Path

from rhms.clinic.demo import temporary_demo
from tests.benchmarks.driving import Driver

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def main():
    with temporary_demo() as demo:
        demo.station.new_analysis_queue().catch_up()
        driver = Driver(demo.station.home.root, author=demo.physician, is_demo=True)
        window = driver.window
        window.setGeometry(0, 0, 1600, 900)

        def picture(name, patient, *keys):
            driver.settle()
            window.desk.open(next(e for e in window.worklist.model.entries if patient in e.patient_name).path)
            for key in keys:
                driver.settle()
                driver.press(key)
            still = time.monotonic() + 0.5
            driver.wait(lambda: time.monotonic() > still and window.is_idle)
            image = window.grab()
            image.save(str(IMAGES / f"{name}.png"))

        picture("demo", "Alder", "F")
        picture("long", "Linden", "E")
        demo.send_due(12)
        driver.wait(lambda: window.alarms.shown and window.alarms.shown[0].causes[0].source == "finding")
        picture("alarm", "Birch")
        driver.workstation.close()


if __name__ == "__main__":
    main()
