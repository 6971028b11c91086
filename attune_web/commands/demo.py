"""Serve the dashboard with running examples, and print a one-time sign-in link.

The examples index the source files of Python's standard library. They use no network.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from attune_web import accounts, demo
from attune_web.cli import announce, arguments, exits
from workflows import Worker, loading

EXAMPLES = """
    {prog} demo
    {prog} demo --port 8080
"""
IS_LONG_RUNNING = True


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_address(parser)


def run(options: Namespace) -> None:
    from attune_web.cli.server import Site

    port = arguments.PORT if options.port is None else options.port
    site = Site(options.host, port, bundled=options.bundled, or_any_port=options.port is None)
    loading.load([str(Path(demo.__file__).parent)])
    user = accounts.ensure("demo", operator=True, superuser=options.bundled)
    with exits.stoppable() as stop, Worker(["*"]), site.serving():
        announce.link(user, site.url)
        stop.wait()
