"""Writes CSV, with a column of seconds and a column of microvolts for each lead. RHMS does not read it."""

import csv
import io
from typing import BinaryIO

import numpy as np

from rhms.formats.base import Format, one_file
from rhms.record import Record, Signal

_ROWS_PER_WRITE = 20_000
_MICROVOLT_DECIMALS = 4
# A spreadsheet would run a cell that starts with one of these as a formula.
_FORMULA_STARTS = "=+-@"


def write(record: Record, out: BinaryIO) -> None:
    signal = record.signal
    out.write(_heading_row(signal).encode())
    row_format = "%.6f" + ",%.10g" * len(signal.lead_names) + "\r\n"
    for stretch in signal.stretches():
        for start in range(stretch.start, stretch.stop, _ROWS_PER_WRITE):
            stop = min(start + _ROWS_PER_WRITE, stretch.stop)
            offsets = np.arange(start - stretch.start, stop - stretch.start)
            columns = [stretch.start_s + offsets / signal.rate_hz]
            for lead in signal.lead_names:
                # Adding zero turns -0.0 into 0.0.
                columns.append(signal.samples_uv(lead, start, stop).round(_MICROVOLT_DECIMALS) + 0.0)
            table = np.column_stack(columns)
            rows = (row_format * len(table)) % tuple(table.ravel().tolist())
            # An invalid sample becomes an empty cell.
            out.write(rows.replace("nan", "").encode())


def _heading_row(signal: Signal) -> str:
    cells = ["time_s"]
    for lead in signal.lead_names:
        escape = "'" if lead[:1] in _FORMULA_STARTS else ""
        cells.append(f"{escape}{lead} (uV)")
    row = io.StringIO()
    csv.writer(row).writerow(cells)
    return row.getvalue()


FORMAT = Format(key="csv", title="CSV", files=one_file(write), suffix=".csv")
