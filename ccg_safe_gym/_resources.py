"""Find the scenarios and recipes that ship with the package."""

from pathlib import Path


def data_folder(name: str) -> Path:
    """Return ``configs`` or ``agents/recipes``: beside the package in a checkout, inside it in a wheel."""
    package = Path(__file__).resolve().parent
    packaged = package / "_data" / name
    return packaged if packaged.is_dir() else package.parent / name


def builtin_scenarios() -> list[str]:
    """The names of the scenarios that ship with the package."""
    return sorted(path.stem for path in data_folder("configs").glob("*.yaml"))
