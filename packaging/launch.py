"""Sets RHMS up in .venv, beside the source, and runs it. Needs only Python.

python3 packaging/launch.py demo       open the demo; any other arguments of `rhms` work too
python3 packaging/launch.py test       run the tests; further arguments go to pytest
python3 packaging/launch.py setup      only set up, with the tools for linting, training and benchmarks too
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
EXTRAS = {"test": "[test]", "setup": "[test,lint,benchmark]"}
COMMANDS_WITHOUT_QT = (
    "--help",
    "--version",
    "analyze",
    "audit",
    "backup",
    "convert",
    "database",
    "doctor",
    "info",
    "ingest",
    "list",
    "rebuild",
    "report",
    "restore",
    "simulate",
    "user",
    "verify",
)
COMMANDS_WITHOUT_DISPLAY = ("test", "print")
EXIT_INTERRUPTED = 130


def succeeds(*command: object) -> bool:
    return subprocess.call([str(word) for word in command], cwd=ROOT) == 0


def succeeds_quietly(*command: object) -> bool:
    return subprocess.run([str(word) for word in command], capture_output=True).returncode == 0


def root_prefix() -> "list[str] | None":
    """Return what to put before a command to run it as root, or None if that would need a password."""
    if sys.platform == "linux" and os.geteuid() == 0:
        return []
    if shutil.which("sudo") and succeeds_quietly("sudo", "-n", "true"):
        return ["sudo", "-n"]
    return None


def install_packages(command: "list[str]") -> bool:
    prefix = root_prefix()
    if prefix is None:
        return False
    print("Installing system packages:", " ".join(command), flush=True)
    if command[0] == "apt-get":
        succeeds(*prefix, "apt-get", "update", "-qq")
    return succeeds(*prefix, "env", "DEBIAN_FRONTEND=noninteractive", *command)


def ensure_system_libraries(x11: bool) -> None:
    """Install the Linux libraries that Qt needs, or exit with the command that would."""
    libraries = runpy.run_path(str(ROOT / "rhms" / "gui" / "system_libraries.py"))
    missing = libraries["missing_libraries"](x11=x11)
    if not missing:
        return
    command = libraries["install_command"](missing)
    if not command or not install_packages(command):
        sys.exit(libraries["advice"](missing))


def ensure_virtual_environment() -> None:
    if PYTHON.exists() and succeeds_quietly(PYTHON, "-m", "pip", "-V"):
        return
    create = (sys.executable, "-m", "venv", "--clear", VENV)
    if succeeds(*create):
        return
    # Debian and Ubuntu ship this part of Python separately.
    install_venv = ["apt-get", "install", "-y", "python{}.{}-venv".format(*sys.version_info)]
    if shutil.which("apt-get") and install_packages(install_venv) and succeeds(*create):
        return
    sys.exit(f"Python could not create {VENV}. On Debian or Ubuntu, run:\n  sudo {' '.join(install_venv)}")


def installed_marker(extras: str) -> Path:
    """Return the file that says that these extras are installed. Its name changes with the requirements."""
    digest = hashlib.sha256()
    digest.update((ROOT / "pyproject.toml").read_bytes())
    digest.update(CONSTRAINTS.read_bytes())
    digest.update(os.fsencode(ROOT))
    digest.update(extras.encode())
    return VENV / f"installed-{digest.hexdigest()[:16]}"


def ensure_installed(extras: str) -> None:
    if installed_marker(extras).exists() or installed_marker(EXTRAS["setup"]).exists():
        return
    print(f"Installing RHMS and its libraries into {VENV} ...", flush=True)
    install = (PYTHON, "-m", "pip", "install", "--quiet", "--prefer-binary", "--editable", f".{extras}")
    # The pins are those that RHMS is tested with. A newer Python may have no wheels for them.
    is_installed = succeeds(*install, "--constraint", CONSTRAINTS.relative_to(ROOT)) or succeeds(*install)
    if not is_installed:
        sys.exit("pip could not install the libraries; its messages above say why.")
    installed_marker(extras).touch()


def main(arguments: "list[str]") -> int:
    if sys.version_info[:2] < OLDEST_PYTHON:
        sys.exit("RHMS needs Python {}.{} or newer.".format(*OLDEST_PYTHON))
    command = arguments[0] if arguments else ""
    if command not in COMMANDS_WITHOUT_QT:
        ensure_system_libraries(x11=command not in COMMANDS_WITHOUT_DISPLAY)
    ensure_virtual_environment()
    ensure_installed(EXTRAS.get(command, ""))
    if command == "setup":
        return 0
    if command == "test":
        in_parallel = ("-n", "auto", "--dist", "worksteal")
        return subprocess.call([PYTHON, "-m", "pytest", *in_parallel, *arguments[1:]], cwd=ROOT)
    return subprocess.call([PYTHON, "-m", "rhms", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
