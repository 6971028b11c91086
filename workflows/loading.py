"""Finds definitions: in the installed apps, and in what `--load` names."""

import importlib
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path

from django.apps import apps
from django.utils.module_loading import module_has_submodule

from workflows.errors import LoadError


def discover() -> None:
    """Register the core actions, and import each installed app's `workflows` module."""
    for module in ("workflows.core.basic", "workflows.core.http"):
        importlib.import_module(module)
    for app in apps.get_app_configs():
        if module_has_submodule(app.module, "workflows"):
            importlib.import_module(f"{app.name}.workflows")


def load(targets: Iterable[str]) -> None:
    """Load Python files, modules and folders of them, or raise `LoadError` with one line."""
    for target in targets:
        path = Path(target)
        if path.is_dir():
            for file in _files_in(path):
                _load_file(file)
        elif path.is_file():
            _load_file(path)
        elif path.suffix == ".py" or not all(part.isidentifier() for part in target.split(".")):
            raise LoadError(f"cannot load {target}: there is no such file or folder")
        else:
            _import(target, Path.cwd(), target)


def _files_in(folder: Path) -> list[Path]:
    def is_wanted(file: Path) -> bool:
        return not any(part.startswith((".", "__")) for part in file.relative_to(folder).parts)

    return sorted(filter(is_wanted, folder.rglob("*.py")))


def _load_file(file: Path) -> None:
    """Import a file under the name that Python would give it, which stored values rely on."""
    if file.suffix != ".py":
        raise LoadError(f"cannot load {file}: it is not a Python file")
    resolved = file.resolve()
    home, parts = resolved.parent, [] if resolved.stem == "__init__" else [resolved.stem]
    while (home / "__init__.py").is_file():
        home, parts = home.parent, [home.name, *parts]
    name = ".".join(parts)
    taken = _import(name, home, str(file))
    if taken is None or Path(taken).resolve() != resolved:
        raise LoadError(f"cannot load {file}: another module is named {name!r}; rename the file")


def _import(name: str, home: Path, target: str) -> str | None:
    if str(home) not in sys.path:
        sys.path.append(str(home))
    importlib.invalidate_caches()
    try:
        return getattr(importlib.import_module(name), "__file__", None)
    except (Exception, SystemExit) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise LoadError(f"cannot load {target}: {_place(error, home)}{cause}") from error


def _place(error: BaseException, home: Path) -> str:
    """The last line of the user's own code that the error passed through."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = Path(frame.filename)
        if frame.name == "<module>" and file.is_relative_to(home):
            return f"{file.name}:{frame.lineno}: "
    return ""
