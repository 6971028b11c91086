"""Start a new execution with the ref, queue and parameters of an earlier one."""

from argparse import ArgumentParser, Namespace

from attune_web.cli import arguments
from attune_web.cli.terminal import output
from workflows.engine import operations

EXAMPLES = """
    {prog} rerun 42
    {prog} tree --follow "$({prog} rerun 42 --json | jq .id)"
"""


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_id(parser)
    arguments.add_json(parser)


def run(options: Namespace) -> None:
    new = operations.rerun(options.id, actor=arguments.actor())
    output.outcome(options.json, {"id": new}, f"Started #{new}, a rerun of #{options.id}.")
