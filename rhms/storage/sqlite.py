"""sqlite-utils, without the pandas that it loads if it finds one: that costs 55 MB and a slower start."""

import sys

_hides_pandas = "pandas" not in sys.modules
if _hides_pandas:
    sys.modules["pandas"] = None  # type: ignore[assignment]
try:
    from sqlite_utils import Database, Migrations
finally:
    if _hides_pandas:
        del sys.modules["pandas"]

__all__ = ["Database", "Migrations"]
