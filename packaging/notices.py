"""Writes the licences of all that the bundle has. `build.py` runs it in the bundle's environment."""

import platform
import re
import sys
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

_NOT_SHIPPED = {"rhms", "pip", "setuptools", "altgraph", "pefile", "macholib", "pywin32-ctypes"}
_NOTICE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_HEAD = """RHMS includes the software below, each under its own licence.

Qt, PySide6 and psycopg are used under the GNU Lesser General Public License, version 3, whose text is
with psycopg below. They are unchanged, and are separate files in the _internal folder, where they can be
replaced. Their sources are at https://download.qt.io/official_releases/ and
https://github.com/psycopg/psycopg, and the licences of what Qt itself includes are at
https://doc.qt.io/qt-6/licenses-used-in-qt.html.

The analysis was trained on PhysioNet's databases; docs/analysis.md credits them.
"""


def sections() -> Iterator[tuple[str, str]]:
    places = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix))
    own = [path for place in places for path in [place / "LICENSE.txt"] if path.exists()]
    yield f"Python {platform.python_version()}", own[0].read_text(encoding="utf-8")
    for each in sorted(metadata.distributions(), key=lambda each: each.name.lower()):
        if each.name.lower() not in _NOT_SHIPPED:
            files = (
                f for f in each.files or () if _NOTICE.search(f.name) and f.suffix not in (".py", ".pyc")
            )
            texts = [Path(str(file.locate())).read_text(encoding="utf-8", errors="replace") for file in files]
            stated = [*each.metadata.get_all("License-Expression", []), *each.metadata.get_all("License", [])]
            yield f"{each.name} {each.version}", "\n\n".join(dict.fromkeys([*stated[:1], *texts]))
    if (gpl := Path("/usr/share/common-licenses/GPL-3")).exists():
        yield "The GNU General Public License, which the Lesser one adds to", gpl.read_text(encoding="utf-8")


if __name__ == "__main__":
    parts = (f"{'=' * 78}\n{title}\n{'=' * 78}\n{text}\n" for title, text in sections())
    Path(sys.argv[1]).write_text("\n".join([_HEAD, *parts]), encoding="utf-8")
