"""Writes the licences of all the bundled software. `build.py` runs it in the bundle's environment."""

import platform
import re
import sys
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

# These are RHMS itself, and tools that only build the bundle.
_UNLISTED_PACKAGES = {"rhms", "pip", "setuptools", "altgraph", "pefile", "macholib", "pywin32-ctypes"}
_LICENCE_FILE_NAME = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_GPL_PATH = Path("/usr/share/common-licenses/GPL-3")
_RULE = "=" * 78
_INTRODUCTION = """RHMS includes the software below, each under its own licence.

Qt, PySide6 and psycopg are used under the GNU Lesser General Public License, version 3, whose text is
with psycopg below. They are unchanged, and are separate files in the _internal folder, where they can be
replaced. Their sources are at https://download.qt.io/official_releases/ and
https://github.com/psycopg/psycopg, and the licences of what Qt itself includes are at
https://doc.qt.io/qt-6/licenses-used-in-qt.html.

The analysis was trained on PhysioNet's databases; docs/analysis.md credits them.
"""


def python_licence() -> str:
    folders = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix))
    candidates = [folder / "LICENSE.txt" for folder in folders]
    existing = [path for path in candidates if path.exists()]
    return existing[0].read_text(encoding="utf-8")


def licence_of(distribution: metadata.Distribution) -> str:
    """Return the licence that a package's metadata states, and then each of its licence files."""
    stated_licences = [
        *distribution.metadata.get_all("License-Expression", []),
        *distribution.metadata.get_all("License", []),
    ]
    texts = stated_licences[:1]
    for file in distribution.files or ():
        if _LICENCE_FILE_NAME.search(file.name) and file.suffix not in (".py", ".pyc"):
            path = Path(str(file.locate()))
            texts.append(path.read_text(encoding="utf-8", errors="replace"))
    distinct_texts = dict.fromkeys(texts)
    return "\n\n".join(distinct_texts)


def sections() -> Iterator[tuple[str, str]]:
    """Yield a title and a licence text for Python, for each bundled package, and for the GPL."""
    yield f"Python {platform.python_version()}", python_licence()
    for distribution in sorted(metadata.distributions(), key=lambda distribution: distribution.name.lower()):
        if distribution.name.lower() not in _UNLISTED_PACKAGES:
            yield f"{distribution.name} {distribution.version}", licence_of(distribution)
    if _GPL_PATH.exists():
        title = "The GNU General Public License, which the Lesser one adds to"
        yield title, _GPL_PATH.read_text(encoding="utf-8")


def write_notices(path: Path) -> None:
    parts = [_INTRODUCTION]
    for title, text in sections():
        parts.append(f"{_RULE}\n{title}\n{_RULE}\n{text}\n")
    path.write_text("\n".join(parts), encoding="utf-8")


if __name__ == "__main__":
    write_notices(Path(sys.argv[1]))
