import runpy
import sys
from pathlib import Path

import pytest

LAUNCHER = Path(__file__).parents[2] / "packaging" / "launch.py"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system libraries")


@pytest.fixture
def commands(monkeypatch):
    """A machine with apt and without libEGL, on which commands are only noted."""

    def load(name):
        if name == "libEGL.so.1":
            raise OSError(name)

    noted = []
    monkeypatch.setattr("ctypes.CDLL", load)
    monkeypatch.setattr("shutil.which", lambda name: name == "apt-get")
    monkeypatch.setattr("subprocess.call", lambda command, **_: noted.append(command) or 0)
    return noted


def test_root_installs_the_missing_library(commands, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 0)
    runpy.run_path(LAUNCHER)["ensure_system_libraries"](x11=False)
    assert commands[-1][-5:] == ["apt-get", "install", "-y", "--no-install-recommends", "libegl1"]


def test_another_user_is_given_the_exact_command(commands, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    with pytest.raises(SystemExit, match=r"sudo apt-get install -y --no-install-recommends libegl1$"):
        runpy.run_path(LAUNCHER)["ensure_system_libraries"](x11=False)
    assert commands == []
