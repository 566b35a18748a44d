"""Sets RHMS up in .venv, beside the source, and runs it. Needs only Python.

python3 packaging/launch.py demo       open the demo; any other arguments of `rhms` work too
python3 packaging/launch.py test       run the tests; further arguments go to pytest
python3 packaging/launch.py setup      only set up, with the tools for linting as well
"""

import hashlib
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
CONSTRAINTS = ROOT / "packaging" / "constraints.txt"
OLDEST_PYTHON = (3, 11)
EXTRAS = {"test": "[test]", "setup": "[test,lint]"}
WITHOUT_QT: "tuple[str, ...]" = (
    "info",
    "analyze",
    "convert",
    "report",
    "ingest",
    "list",
    "--help",
    "--version",
)
WITHOUT_QT += ("verify", "rebuild", "backup", "restore", "database", "user", "audit", "simulate", "doctor")


def succeeds(*command: object) -> bool:
    return subprocess.call([str(word) for word in command], cwd=ROOT) == 0


def as_root() -> "list[str] | None":
    """What to put before a command to run it as root, if that needs no password."""
    if sys.platform == "linux" and os.geteuid() == 0:
        return []
    can_sudo = (
        shutil.which("sudo") and subprocess.run(["sudo", "-n", "true"], capture_output=True).returncode == 0
    )
    return ["sudo", "-n"] if can_sudo else None


def install_packages(command: "list[str]") -> bool:
    prefix = as_root()
    if prefix is None:
        return False
    print("Installing system packages:", " ".join(command), flush=True)
    if command[0] == "apt-get":
        succeeds(*prefix, "apt-get", "update", "-qq")
    return succeeds(*prefix, "env", "DEBIAN_FRONTEND=noninteractive", *command)


def ensure_system_libraries(x11: bool) -> None:
    libraries = runpy.run_path(str(ROOT / "rhms" / "gui" / "system_libraries.py"))
    missing = libraries["missing_libraries"](x11=x11)
    if missing:
        command = libraries["install_command"](missing)
        if not (command and install_packages(command)):
            sys.exit(libraries["advice"](missing))


def ensure_environment(extras: str) -> None:
    if not PYTHON.exists() or subprocess.run([PYTHON, "-m", "pip", "-V"], capture_output=True).returncode:
        create = (sys.executable, "-m", "venv", "--clear", VENV)
        # Debian and Ubuntu ship this part of Python separately.
        package = ["apt-get", "install", "-y", "python{}.{}-venv".format(*sys.version_info)]
        if not (
            succeeds(*create) or (shutil.which("apt-get") and install_packages(package) and succeeds(*create))
        ):
            sys.exit(f"Python could not create {VENV}. On Debian or Ubuntu, run:\n  sudo {' '.join(package)}")
    recipe = (
        (ROOT / "pyproject.toml").read_bytes()
        + CONSTRAINTS.read_bytes()
        + os.fsencode(ROOT)
        + extras.encode()
    )
    done = VENV / f"installed-{hashlib.sha256(recipe).hexdigest()[:16]}"
    if not done.exists():
        print(f"Installing RHMS and its libraries into {VENV} ...", flush=True)
        # The pins are those that RHMS is tested with. A newer Python may have no wheels for them.
        install = (PYTHON, "-m", "pip", "install", "--quiet", "--prefer-binary", "--editable", f".{extras}")
        if not (succeeds(*install, "--constraint", CONSTRAINTS.relative_to(ROOT)) or succeeds(*install)):
            sys.exit("pip could not install the libraries; its messages above say why.")
        done.touch()


def main(arguments: "list[str]") -> int:
    if sys.version_info[:2] < OLDEST_PYTHON:
        sys.exit("RHMS needs Python {}.{} or newer.".format(*OLDEST_PYTHON))
    command = arguments[0] if arguments else ""
    if command not in WITHOUT_QT:
        ensure_system_libraries(x11=command not in ("test", "print"))
    ensure_environment(EXTRAS.get(command, ""))
    if command == "setup":
        return 0
    if command == "test":
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "auto", *arguments[1:]], cwd=ROOT)
    return subprocess.call([PYTHON, "-m", "rhms", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
