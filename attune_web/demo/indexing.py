"""Shows a tree five executions deep: the library, shelves, packages, modules and docstrings."""

import ast
import logging
from collections.abc import Sequence
from dataclasses import astuple, dataclass

from attune_web.demo import library
from workflows import action, current, step, workflow

logger = logging.getLogger(__name__)

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


@dataclass
class Tally:
    modules: int = 0
    lines: int = 0
    definitions: int = 0
    documented: int = 0


@workflow(name="demo.index_library")
def index_library() -> Tally:
    """Count the lines, definitions and docstrings of the standard library, shelf by shelf."""
    return add_up(index_shelf.map(list_shelves(), concurrency=2, return_exceptions=True))


@workflow(name="demo.index_shelf")
def index_shelf(shelf: str = "formats") -> Tally:
    """Index a group of related packages."""
    return add_up(index_package.map(list_packages(shelf), concurrency=1, return_exceptions=True))


@workflow(name="demo.index_package")
def index_package(package: str = "json") -> Tally:
    """Index a package's largest modules, two at a time."""
    return add_up(index_module.map(list_modules(package), concurrency=2, return_exceptions=True))


@workflow(name="demo.index_module")
def index_module(module: str = "json/decoder.py") -> Tally:
    """Index one source file."""
    lines, definitions = analyse(module)
    return Tally(1, lines, definitions, count_docstrings(module))


@action(name="demo.count_docstrings")
def count_docstrings(module: str = "json/decoder.py") -> int:
    """How many of a file's classes and functions have a docstring."""
    for done in range(4):
        current().progress(done, 4)
        library.take_time(0.5)
    nodes = ast.walk(library.syntax(module))
    return sum(isinstance(node, _DEFINITIONS) and bool(ast.get_docstring(node)) for node in nodes)


@step
def list_shelves() -> list[str]:
    return list(library.SHELVES)


@step
def list_packages(shelf: str) -> list[str]:
    return [package for package in library.SHELVES[shelf] if (library.ROOT / package).is_dir()]


@step
def list_modules(package: str) -> list[str]:
    modules = library.modules(package)
    logger.info("Taking %d modules of %s", len(modules), package)
    return modules


@step
def analyse(module: str) -> tuple[int, int]:
    return count_lines(module), count_definitions(module)


@step
def count_lines(module: str) -> int:
    library.take_time()
    return len(library.source(module).splitlines())


@step
def count_definitions(module: str) -> int:
    library.take_time(2)
    found = [node for node in library.syntax(module).body if isinstance(node, _DEFINITIONS)]
    logger.info("%s defines %s", module, ", ".join(node.name for node in found) or "nothing")
    return sum(isinstance(node, _DEFINITIONS) for top in found for node in ast.walk(top))


def add_up(parts: Sequence[Tally | BaseException]) -> Tally:
    """A part that failed or was cancelled is left out, and the rest of the tree goes on."""
    columns = (astuple(part) for part in parts if isinstance(part, Tally))
    return Tally(*map(sum, zip(*columns, strict=True)))
