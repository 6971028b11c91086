"""Checks YAML files without registering or running anything."""

from collections.abc import Iterable
from pathlib import Path

from workflows import registry
from workflows.graph.files.library import Library
from workflows.graph.files.problems import Problem
from workflows.spelling import suggestion

__all__ = ["Problem", "validate"]


def validate(paths: Iterable[str | Path]) -> list[Problem]:
    """Every error and warning in these files and folders, by file and line."""
    paths = list(paths)
    library = Library(paths)
    known = {*library.found, *(definition.ref for definition in registry.everything())}
    for read, _ in library.graphs.values():
        for ref, fields in read.actions:
            if ref not in known:
                # Only a warning, because another worker may have it.
                fields.warn("action", f"no action {ref} is loaded{suggestion(ref, known)}")
    if not library.graphs and not library.problems:
        return [Problem(str(path), 1, "there is no workflow here") for path in paths]
    return library.problems
