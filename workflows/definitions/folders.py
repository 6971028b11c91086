"""Which files of a folder are looked at, and where a pack begins."""

from collections.abc import Collection
from pathlib import Path

YAML_SUFFIXES = (".yaml", ".yml")

_FOREIGN = ("node_modules", "site-packages")


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    def is_wanted(file: Path) -> bool:
        parts = file.relative_to(folder).parts
        is_hidden = any(part.startswith((".", "__")) or part in _FOREIGN for part in parts)
        return file.suffix.lower() in suffixes and not is_hidden and file.is_file()

    return sorted(filter(is_wanted, folder.rglob("*")))


def pack_root(file: Path) -> Path:
    """The nearest folder above that has a pack.yaml, or else the one that has `actions`."""
    folders = file.resolve().parents
    marked = (folder for folder in folders if (folder / "pack.yaml").is_file())
    return next(marked, folders[1] if folders[0].name == "actions" else folders[0])
