"""CSV: a column of seconds and one of microvolts for each lead. It is written and not read."""

import csv
import io
from typing import BinaryIO

import numpy as np

from rhms.formats.base import Format, one_file
from rhms.record import Record

_ROWS = 20_000


def write(record: Record, out: BinaryIO) -> None:
    signal, heading = record.signal, io.StringIO()
    # A spreadsheet would run a name that starts like a formula.
    names = [f"'{name}" if name[:1] in "=+-@" else name for name in signal.lead_names]
    csv.writer(heading).writerow(["time_s", *(f"{name} (uV)" for name in names)])
    out.write(heading.getvalue().encode())
    line = "%.6f" + ",%.10g" * len(names) + "\r\n"
    for block in signal.stretches():
        for start in range(block.start, block.stop, _ROWS):
            stop = min(start + _ROWS, block.stop)
            times_s = block.start_s + np.arange(start - block.start, stop - block.start) / signal.rate_hz
            table = np.column_stack(
                [
                    times_s,
                    *(signal.samples_uv(name, start, stop).round(4) + 0.0 for name in signal.lead_names),
                ]
            )
            out.write((line * len(table) % tuple(table.ravel().tolist())).replace("nan", "").encode())


FORMAT = Format("csv", "CSV", files=one_file(write), suffix=".csv")
