"""Cancel an execution and its subtree.

Finished executions keep their results, and `resume` reopens what a cancel stopped.
"""

from argparse import ArgumentParser, Namespace

from attune_web.cli import arguments
from attune_web.cli.terminal import output
from attune_web.text import counted
from workflows.engine import operations

EXAMPLES = """
    {prog} cancel 42 --reason "ordered twice"
    {prog} cancel 42 --no-cascade --json
"""


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_id(parser)
    arguments.add_reason(parser)
    parser.add_argument("--no-cascade", action="store_true", help="leave its descendants alone")
    parser.add_argument(
        "--force", action="store_true", help="also stop tasks that a graph would let finish"
    )
    arguments.add_json(parser)


def run(options: Namespace) -> None:
    stopped = operations.cancel(
        options.id,
        reason=options.reason,
        cascade=not options.no_cascade,
        force=options.force,
        actor=arguments.actor(),
    )
    output.outcome(
        options.json, {"cancelled": stopped}, f"Cancelled {counted(stopped, 'execution')}."
    )
