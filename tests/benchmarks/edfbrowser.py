"""Times Debian's EDFbrowser on the 24 h signal of `long.py`. It needs xdotool, and no window manager.

xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.edfbrowser

A page's time is the processor time that it takes, since another program's painting cannot be waited for.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from rhms.storage import record_files
from tests.support.ambulatory import mitdb_holter

MONTAGE_SIGNAL = """<signalcomposition><num_of_signals>1</num_of_signals><voltpercm>1000</voltpercm>
<screen_offset>0</screen_offset><color>2</color><filter_cnt>0</filter_cnt>
<signal><label>{}</label><factor>1</factor></signal></signalcomposition>"""
MONTAGE_TICKS_PER_S = 10**7
EDF_FIXED_HEADER_BYTES = 256
EDF_LABEL_BYTES = 16
LEAD_COUNT = 3
PAGE_TURNS_BY_PAGE_S = {10: 100, 3600: 15}
FILL_THE_SCREEN = "mousemove 300 200 search --onlyvisible --name . windowsize 1920 1080 windowfocus"


def read_labels(edf_path):
    """Return the leads' labels with their padding, as a montage has to give them."""
    with edf_path.open("rb") as file:
        file.seek(EDF_FIXED_HEADER_BYTES)
        return [file.read(EDF_LABEL_BYTES).decode() for _ in range(LEAD_COUNT)]


def write_montage(edf_path, page_s):
    """Write the file that tells EDFbrowser to show every lead, with this many seconds to a page."""
    signals = "".join(MONTAGE_SIGNAL.format(label) for label in read_labels(edf_path))
    path = edf_path.with_suffix(".mtg")
    path.write_text(
        f'<?xml version="1.0"?>\n<EDFbrowser_montage>{signals}'
        f"<pagetime>{page_s * MONTAGE_TICKS_PER_S}</pagetime></EDFbrowser_montage>"
    )
    return path


def cpu_time_when_idle_s(process, idle_for_s=1.0):
    """Wait until the process's processor time has stopped growing, and return it."""
    previous_s = None
    while True:
        cpu_times = process.cpu_times()
        total_s = cpu_times.user + cpu_times.system
        if total_s == previous_s:
            return total_s
        previous_s = total_s
        time.sleep(idle_for_s)


def time_paging(edf_path, page_s, page_turns):
    montage = write_montage(edf_path, page_s)
    environment = os.environ | {"HOME": str(edf_path.parent)}  # It keeps its settings there.
    browser = psutil.Popen(["edfbrowser", edf_path, montage], env=environment)
    opening_s = cpu_time_when_idle_s(browser)
    subprocess.run(["xdotool", *FILL_THE_SCREEN.split()], check=True)
    before_s = cpu_time_when_idle_s(browser)
    for _ in range(page_turns):
        subprocess.run(["xdotool", "key", "Next"], check=True)
        after_s = cpu_time_when_idle_s(browser, idle_for_s=0.1)
    page_ms = 1000 * (after_s - before_s) / page_turns
    memory_mb = browser.memory_info().rss / 1e6
    print(f"| {page_s} s | open {opening_s:.2f} s | {page_ms:.0f} ms a page | {memory_mb:.0f} MB |")
    browser.kill()
    browser.wait()


def main():
    with tempfile.TemporaryDirectory() as folder:
        edf_path = record_files.write(mitdb_holter(1), "edf", Path(folder, "day.edf"))
        for page_s, page_turns in PAGE_TURNS_BY_PAGE_S.items():
            time_paging(edf_path, page_s, page_turns)


if __name__ == "__main__":
    main()
