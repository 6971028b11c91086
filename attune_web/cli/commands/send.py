"""Send a signal to an execution, or answer its question.

A signal is kept until the workflow receives it. If it is waiting for another, a warning says which.
"""

from argparse import ArgumentParser, Namespace

from attune_web.cli import arguments
from attune_web.cli.terminal import output
from attune_web.controls import signals

EXAMPLES = """
    {prog} send 42 paid
    {prog} send 42 approval '{"approved": true}'
    {prog} send 42 manifest @manifest.json
"""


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
    sent = signals.send(options.id, options.name, options.payload, actor=arguments.actor())
    if "warning" in sent:
        output.remark(f"warning: {sent['warning']}")
    output.outcome(options.json, sent, f"Sent {options.name} to #{options.id}.")
