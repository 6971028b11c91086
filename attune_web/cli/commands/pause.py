"""Pause an execution and its subtree.

Each stops at its next step boundary. Timers and signals that fall due are kept for `resume`.
"""

from argparse import ArgumentParser, Namespace

from attune_web.cli import arguments
from attune_web.cli.terminal import output
from attune_web.text import counted
from workflows.engine import operations

EXAMPLES = """
    {prog} pause 42 --reason "the carrier is down"
"""


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_id(parser)
    arguments.add_reason(parser)
    arguments.add_json(parser)


def run(options: Namespace) -> None:
    paused = operations.pause(options.id, reason=options.reason, actor=arguments.actor())
    output.outcome(options.json, {"paused": paused}, f"Paused {counted(paused, 'execution')}.")
