"""Builds the self-contained bundle in dist/, and from it this system's package. Needs only Python.

python3 packaging/build.py

On Debian that is a .deb; on Windows an installer, by Inno Setup; on macOS a disk image.
"""

import os
import runpy
import shutil
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
BUILD, DIST = ROOT / "build", ROOT / "dist"
PYTHON = BUILD / "venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
VERSION = str(runpy.run_path(str(ROOT / "rhms/version.py"))["VERSION"])
ALSO_NEEDED = "fonts-dejavu-core, adduser"
DRAW_ICON = """
import sys
from PySide6.QtGui import QGuiApplication, QIcon
application = QGuiApplication(["icon", "-platform", "offscreen"])
sys.exit(not QIcon(sys.argv[1]).pixmap(256, 256).save(sys.argv[2]))
"""


def run(*words: object, cwd: Path = ROOT, **settings: str) -> None:
    subprocess.run([str(word) for word in words], cwd=cwd, env=os.environ | settings, check=True)


def output(*words: object, cwd: Path = ROOT) -> str:
    return subprocess.run(
        [str(word) for word in words], cwd=cwd, check=True, capture_output=True, text=True
    ).stdout.strip()


def bundle() -> Path:
    """In an environment of its own, so that nothing of the tests gets in."""
    shutil.rmtree(DIST, ignore_errors=True)
    if not PYTHON.exists():
        venv.create(BUILD / "venv", with_pip=True)
    run(
        PYTHON,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--constraint",
        HERE / "constraints.txt",
        ".[postgres]",
        "pyinstaller",
    )
    if sys.platform == "linux":
        runpy.run_path(str(HERE / "launch.py"))["ensure_system_libraries"](True)
    icon = BUILD / {"win32": "rhms.ico", "darwin": "rhms.icns"}.get(sys.platform, "rhms.png")
    run(PYTHON, "-c", DRAW_ICON, ROOT / "resources/icons/rhms.svg", icon)
    places = ("--distpath", DIST, "--workpath", BUILD / "bundle")
    run(
        PYTHON,
        "-m",
        "PyInstaller",
        "--noconfirm",
        "--log-level=WARN",
        *places,
        HERE / "rhms.spec",
        cwd=BUILD,
        RHMS_ICON=str(icon),
    )
    run(PYTHON, HERE / "notices.py", DIST / "rhms" / "THIRD-PARTY-NOTICES.txt", cwd=BUILD)
    return DIST / "rhms"


def deb(folder: Path) -> Path:
    root, own = BUILD / "deb" / "debian" / "rhms", HERE / "debian"
    shutil.rmtree(root.parent, ignore_errors=True)
    shutil.copytree(folder, root / "usr/lib/rhms", symlinks=True)
    for source, target in {
        own / "rhms.desktop": "usr/share/applications/rhms.desktop",
        own / "rhms.xml": "usr/share/mime/packages/rhms.xml",
        own / "rhms.service": "lib/systemd/system/rhms.service",
        ROOT / "resources/icons/rhms.svg": "usr/share/icons/hicolor/scalable/apps/rhms.svg",
        BUILD / "rhms.png": "usr/share/icons/hicolor/256x256/apps/rhms.png",
        folder / "THIRD-PARTY-NOTICES.txt": "usr/share/doc/rhms/copyright",
        ROOT / "README.md": "usr/share/doc/rhms/README.md",
        **{own / script: f"DEBIAN/{script}" for script in ("postinst", "prerm", "postrm")},
    }.items():
        (root / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, root / target)
    shutil.copytree(ROOT / "docs", root / "usr/share/doc/rhms/docs")
    (root / "usr/bin").mkdir()
    (root / "usr/bin/rhms").symlink_to("../lib/rhms/rhms")
    files = [path for path in root.rglob("*") if not path.is_symlink()]
    for path in (root, *files):
        path.chmod(
            0o755 if path.is_dir() or path.parent.name == "DEBIAN" or path.stat().st_mode & 0o100 else 0o644
        )
    facts = {
        "version": VERSION,
        "architecture": output("dpkg", "--print-architecture"),
        "size": sum(path.stat().st_size for path in files) // 1024,
        "depends": f"{system_libraries(root, files)}, {ALSO_NEEDED}",
        "maintainer": os.environ.get("RHMS_MAINTAINER", "RHMS project"),
    }
    (root / "DEBIAN/control").write_text((own / "control").read_text().format(**facts))
    package = DIST / f"rhms_{VERSION}_{facts['architecture']}.deb"
    run("dpkg-deb", "--root-owner-group", "-Zxz", "-z3", "--build", root, package)
    return package


def system_libraries(root: Path, files: list[Path]) -> str:
    """The packages, with their least versions, of all that the bundle links to and does not bring."""

    def is_elf(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(4) == b"\x7fELF"

    programs = [path for path in files if path.is_file() and is_elf(path)]
    (root.parent / "control").write_text("Source: rhms\n\nPackage: rhms\nArchitecture: any\n")
    own = (f"-l{folder}" for folder in {path.parent for path in programs})
    said = output("dpkg-shlibdeps", "-O", "--ignore-missing-info", *own, *programs, cwd=root.parents[1])
    return said.partition("=")[2]


def windows_installer(folder: Path) -> Path:
    compiler = shutil.which("iscc") or Path(os.environ["PROGRAMFILES(X86)"], "Inno Setup 6", "ISCC.exe")
    run(compiler, f"/DVersion={VERSION}", f"/DBundle={folder}", f"/O{DIST}", HERE / "windows.iss")
    return DIST / f"rhms-{VERSION}-setup.exe"


def disk_image(folder: Path) -> Path:
    shutil.copytree(DIST / "RHMS.app", (stage := DIST / "image") / "RHMS.app", symlinks=True)
    shutil.copy(folder / "THIRD-PARTY-NOTICES.txt", stage)
    (stage / "Applications").symlink_to("/Applications")
    run("hdiutil", "create", "-volname", "RHMS", "-srcfolder", stage, image := DIST / f"rhms-{VERSION}.dmg")
    return image


def main() -> None:
    if sys.platform == "linux" and not shutil.which("dpkg-shlibdeps"):
        sys.exit("The .deb needs Debian's tools: sudo apt-get install dpkg-dev")
    try:
        package = {"win32": windows_installer, "darwin": disk_image}.get(sys.platform, deb)(bundle())
    except subprocess.CalledProcessError as error:
        sys.exit(f"{error.stderr or ''}{Path(error.cmd[0]).name} failed.")
    print(f"{package}: {package.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
