"""Builds the self-contained bundle in dist/, and from it this system's package. It needs only Python.

python3 packaging/build.py

On Debian that is a .deb; on Windows an installer, by Inno Setup; on macOS a disk image.
"""

import ctypes.util
import os
import runpy
import shutil
import stat
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
BUILD = ROOT / "build"
DIST = ROOT / "dist"
PYTHON = BUILD / "venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
VERSION = str(runpy.run_path(str(ROOT / "rhms/version.py"))["VERSION"])
NOTICES_NAME = "THIRD-PARTY-NOTICES.txt"
ICON_NAMES = {"win32": "rhms.ico", "darwin": "rhms.icns"}
LINUX_ICON_NAME = "rhms.png"
EXTRA_DEB_DEPENDENCIES = "fonts-dejavu-core, adduser"
"""RHMS needs these packages too, but links to nothing in them, so `dpkg-shlibdeps` cannot find them."""
ELF_MAGIC = b"\x7fELF"
DRAW_ICON_SCRIPT = """
import sys
from PySide6.QtGui import QGuiApplication, QIcon
application = QGuiApplication(["icon", "-platform", "offscreen"])
sys.exit(not QIcon(sys.argv[1]).pixmap(256, 256).save(sys.argv[2]))
"""


def run(*command: object, cwd: Path = ROOT, **environment: str) -> None:
    subprocess.run([str(word) for word in command], cwd=cwd, env=os.environ | environment, check=True)


def output_of(*command: object, cwd: Path = ROOT) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, cwd=cwd, check=True, capture_output=True, text=True).stdout.strip()


def build_bundle() -> Path:
    """Run PyInstaller, and return the folder that it makes."""
    shutil.rmtree(DIST, ignore_errors=True)
    install_build_environment()
    icon = BUILD / ICON_NAMES.get(sys.platform, LINUX_ICON_NAME)
    run(PYTHON, "-c", DRAW_ICON_SCRIPT, ROOT / "resources/icons/rhms.svg", icon)
    options = ("--noconfirm", "--log-level=WARN", "--distpath", DIST, "--workpath", BUILD / "bundle")
    run(PYTHON, "-m", "PyInstaller", *options, HERE / "rhms.spec", cwd=BUILD, RHMS_ICON=str(icon))
    bundle = DIST / "rhms"
    run(PYTHON, HERE / "notices.py", bundle / NOTICES_NAME, cwd=BUILD)
    return bundle


def install_build_environment() -> None:
    """Install RHMS into a virtual environment of its own, so that no test library gets into the bundle."""
    if not PYTHON.exists():
        venv.create(BUILD / "venv", with_pip=True)
    options = ("--quiet", "--constraint", HERE / "constraints.txt")
    run(PYTHON, "-m", "pip", "install", *options, ".[postgres]", "pyinstaller")
    if sys.platform == "linux":
        launcher = runpy.run_path(str(HERE / "launch.py"))
        launcher["ensure_system_libraries"](x11=True)


def build_deb(bundle: Path) -> Path:
    staging = BUILD / "deb" / "debian" / "rhms"
    shutil.rmtree(staging.parent, ignore_errors=True)
    stage_deb_files(bundle, staging)
    paths = [path for path in staging.rglob("*") if not path.is_symlink()]
    set_deb_permissions([staging, *paths])

    architecture = output_of("dpkg", "--print-architecture")
    control_template = (HERE / "debian" / "control").read_text()
    control = control_template.format(
        version=VERSION,
        architecture=architecture,
        size=sum(path.stat().st_size for path in paths) // 1024,  # Debian counts in KiB.
        depends=f"{library_dependencies(staging, paths)}, {EXTRA_DEB_DEPENDENCIES}",
        maintainer=os.environ.get("RHMS_MAINTAINER", "RHMS project"),
    )
    (staging / "DEBIAN/control").write_text(control)
    package = DIST / f"rhms_{VERSION}_{architecture}.deb"
    run("dpkg-deb", "--root-owner-group", "-Zxz", "-z3", "--build", staging, package)
    return package


def stage_deb_files(bundle: Path, staging: Path) -> None:
    """Lay the files out under `staging` as they are to be installed."""
    debian = HERE / "debian"
    targets_by_source = {
        debian / "rhms.desktop": "usr/share/applications/rhms.desktop",
        debian / "rhms.xml": "usr/share/mime/packages/rhms.xml",
        debian / "rhms.service": "lib/systemd/system/rhms.service",
        debian / "postinst": "DEBIAN/postinst",
        debian / "prerm": "DEBIAN/prerm",
        debian / "postrm": "DEBIAN/postrm",
        ROOT / "resources/icons/rhms.svg": "usr/share/icons/hicolor/scalable/apps/rhms.svg",
        BUILD / LINUX_ICON_NAME: "usr/share/icons/hicolor/256x256/apps/rhms.png",
        bundle / NOTICES_NAME: "usr/share/doc/rhms/copyright",
        ROOT / "README.md": "usr/share/doc/rhms/README.md",
    }
    shutil.copytree(bundle, staging / "usr/lib/rhms", symlinks=True)
    for source, target in targets_by_source.items():
        (staging / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, staging / target)
    shutil.copytree(ROOT / "docs", staging / "usr/share/doc/rhms/docs")
    (staging / "usr/bin").mkdir()
    (staging / "usr/bin/rhms").symlink_to("../lib/rhms/rhms")


def set_deb_permissions(paths: list[Path]) -> None:
    """Let everyone read the files and run the programs, whatever the umask of whoever builds them."""
    for path in paths:
        is_install_script = path.parent.name == "DEBIAN"
        is_program = bool(path.stat().st_mode & stat.S_IXUSR)
        if path.is_dir() or is_install_script or is_program:
            path.chmod(0o755)
        else:
            path.chmod(0o644)


def library_dependencies(staging: Path, paths: list[Path]) -> str:
    """Return the packages, with their lowest versions, of the libraries that the bundle needs and lacks."""
    binaries = [path for path in paths if path.is_file() and is_elf(path)]
    # dpkg-shlibdeps runs only in a folder that has a debian/control.
    (staging.parent / "control").write_text("Source: rhms\n\nPackage: rhms\nArchitecture: any\n")
    bundled_library_folders = {path.parent for path in binaries}
    search_options = [f"-l{folder}" for folder in bundled_library_folders]
    assignment = output_of(
        "dpkg-shlibdeps", "-O", "--ignore-missing-info", *search_options, *binaries, cwd=staging.parents[1]
    )
    _, _, dependencies = assignment.partition("=")
    return dependencies


def is_elf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(ELF_MAGIC)) == ELF_MAGIC


def build_windows_installer(bundle: Path) -> Path:
    compiler = shutil.which("iscc") or Path(os.environ["PROGRAMFILES(X86)"], "Inno Setup 6", "ISCC.exe")
    run(compiler, f"/DVersion={VERSION}", f"/DBundle={bundle}", f"/O{DIST}", HERE / "windows.iss")
    return DIST / f"rhms-{VERSION}-setup.exe"


def build_disk_image(bundle: Path) -> Path:
    staging = DIST / "image"
    shutil.copytree(DIST / "RHMS.app", staging / "RHMS.app", symlinks=True)
    shutil.copy(bundle / NOTICES_NAME, staging)
    (staging / "Applications").symlink_to("/Applications")
    image = DIST / f"rhms-{VERSION}.dmg"
    run("hdiutil", "create", "-volname", "RHMS", "-srcfolder", staging, image)
    return image


def main() -> None:
    if sys.platform == "linux" and not shutil.which("dpkg-shlibdeps"):
        sys.exit("The .deb needs Debian's tools: sudo apt-get install dpkg-dev")
    if sys.platform == "linux" and not ctypes.util.find_library("wayland-cursor"):
        # dpkg-shlibdeps has to find every library that Qt's Wayland plugins link to.
        sys.exit("The .deb needs Wayland's libraries: sudo apt-get install libwayland-cursor0")
    builders = {"win32": build_windows_installer, "darwin": build_disk_image}
    build_package = builders.get(sys.platform, build_deb)
    try:
        package = build_package(build_bundle())
    except subprocess.CalledProcessError as error:
        program = Path(error.cmd[0]).name
        sys.exit(f"{error.stderr or ''}{program} failed.")
    size_mb = package.stat().st_size / 1e6
    print(f"{package}: {size_mb:.0f} MB")


if __name__ == "__main__":
    main()
