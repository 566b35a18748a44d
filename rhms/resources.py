"""Finds the schemas and icons that ship with the program."""

from pathlib import Path


def resource_path(name: str) -> Path:
    """The file `resources/<name>`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    shipped = package / "_resources"
    return (shipped if shipped.is_dir() else package.parent / "resources") / name
