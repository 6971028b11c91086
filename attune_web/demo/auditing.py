"""Defines the actions of the task graph in audit_package.yaml."""

from attune_web.demo import library
from workflows import action

SCAN_POLLS = 3


@action(name="demo.largest_modules")
def largest_modules(package: str = "json", count: int = 4) -> dict[str, list[str]]:
    """The largest source files of a package."""
    library.take_time()
    return {"modules": library.modules(package)[:count]}


@action(name="demo.measure_module")
def measure_module(module: str = "json/decoder.py") -> dict[str, int]:
    """How many lines a source file has, and how wide the widest is."""
    library.take_time(2)
    lines = library.source(module).splitlines()
    return {"lines": len(lines), "widest": max(map(len, lines), default=0)}


@action(name="demo.poll_scan")
def poll_scan(poll: int = 1) -> dict[str, bool]:
    """Ask a scanner whether it has finished. It is staged to need three polls."""
    library.take_time(0.5)
    return {"finished": poll >= SCAN_POLLS}
