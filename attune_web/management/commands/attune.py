"""Runs the subcommands as `manage.py attune`."""

from argparse import Namespace
from typing import Any

from django.core.management import BaseCommand, CommandParser

from attune_web.cli import dispatch, exits


class Command(BaseCommand):
    help = dispatch.DESCRIPTION
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        dispatch.add_subcommands(parser, bundled=False)

    def run_from_argv(self, argv: list[str]) -> None:
        self._called_from_command_line = True
        with exits.exit_on_error():
            options = self.create_parser(argv[0], argv[1]).parse_args(argv[2:] or ["--help"])
            dispatch.run(options, bundled=False)

    def handle(self, *args: Any, **options: Any) -> None:
        dispatch.run(Namespace(**options), bundled=False)
