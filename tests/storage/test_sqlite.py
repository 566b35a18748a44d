"""The embedded database."""

import subprocess
import sys


def test_the_catalogue_neither_loads_pandas_nor_keeps_it_from_others():
    program = "import sys, rhms.storage.db.sqlite; print('pandas' in sys.modules); import pandas"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"
