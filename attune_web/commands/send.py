"""Send a signal to an execution, or answer its question.

A signal is kept until the workflow receives it.
"""

from argparse import ArgumentParser, Namespace

from attune_web.cli import arguments, output
from executions import tree
from workflows import operations

EXAMPLES = """
    {prog} send 42 paid
    {prog} send 42 approval '{"approved": true}'
    {prog} send 42 manifest @manifest.json
"""
ASKING = ("event", "user")


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_id(parser)
    parser.add_argument("name", metavar="NAME", help="the signal's name")
    parser.add_argument(
        "payload",
        metavar="JSON",
        nargs="?",
        type=arguments.json_value,
        help="its payload: JSON, @FILE, or - for stdin (default: null)",
    )
    arguments.add_json(parser)


def run(options: Namespace) -> None:
    operations.send(options.id, options.name, options.payload, actor=arguments.actor())
    execution = tree.find(options.id)
    awaited = (
        (execution.wait_details or {}).get("name") if execution.wait_reason in ASKING else None
    )
    if awaited not in (None, options.name):
        output.remark(f"#{options.id} is waiting for {awaited}, and keeps this signal for later.")
    sent = {"id": options.id, "name": options.name}
    output.outcome(options.json, sent, f"Sent {options.name} to #{options.id}.")
