"""Finds the schemas and icons that ship with the program."""

from pathlib import Path


def resource_path(name: str) -> Path:
    """Return the file `resources/<name>`, which a wheel has inside the package and a checkout beside it."""
    package = Path(__file__).parent
    folder = package / "_resources"
    if not folder.is_dir():
        folder = package.parent / "resources"
    return folder / name
