"""Times Debian's EDFbrowser on the 24 h signal of `long.py`. It needs xdotool, and no window manager.

xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.edfbrowser

A page's time is the processor time that it takes, since another program's painting cannot be waited for.
"""

import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from rhms.storage import record_files
from tests.support.ambulatory import real_days

SIGNAL = """<signalcomposition><num_of_signals>1</num_of_signals><voltpercm>1000</voltpercm>
<screen_offset>0</screen_offset><color>2</color><filter_cnt>0</filter_cnt>
<signal><label>{}</label><factor>1</factor></signal></signalcomposition>"""


def main():
    with tempfile.TemporaryDirectory() as name:
        path = record_files.write(real_days(1), "edf", Path(name, "day.edf"))
        with path.open("rb") as file:
            labels = re.findall(".{16}", file.read(256 + 3 * 16)[256:].decode())
        for page_s, count in ((10, 100), (3600, 15)):
            montage = Path(name, "day.mtg")
            montage.write_text(
                f'<?xml version="1.0"?>\n<EDFbrowser_montage>{"".join(map(SIGNAL.format, labels))}'
                f"<pagetime>{page_s * 10**7}</pagetime></EDFbrowser_montage>"
            )
            browser = psutil.Popen(["edfbrowser", path, montage], env=os.environ | {"HOME": name})
            opened_s = quiet(browser)
            words = "mousemove 300 200 search --onlyvisible --name . windowsize 1920 1080 windowfocus"
            subprocess.run(["xdotool", *words.split()], check=True)
            before_s = quiet(browser)
            for _ in range(count):
                subprocess.run(["xdotool", "key", "Next"], check=True)
                after_s = quiet(browser, 0.1)
            page = f"{1000 * (after_s - before_s) / count:.0f} ms a page"
            print(
                f"| {page_s} s | open {opened_s:.2f} s | {page} | {browser.memory_info().rss / 1e6:.0f} MB |"
            )
            browser.kill()
            browser.wait()


def quiet(process, for_s=1.0):
    """Its processor time, once that has stopped growing."""
    before = None
    while (now := sum(process.cpu_times()[:2])) != before:
        before = now
        time.sleep(for_s)
    return now


if __name__ == "__main__":
    main()
