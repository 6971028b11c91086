"""Provides the `attune-web` command."""

import sys
from typing import NoReturn

from django.core.management import CommandError

from attune_web.cli import exits, startup


def main() -> NoReturn:
    with exits.exit_on_error():
        arguments = sys.argv[1:] or ["--help"]
        missing = startup.set_up(arguments)

        from attune_web.cli import dispatch

        options = dispatch.parser().parse_args(arguments)
        if missing:
            raise CommandError(
                f"there is no database at {missing}; run this in the folder where `serve`, "
                "`worker` or `run` made one, or name one with ATTUNE_HOME or ATTUNE_DATABASE_URL"
            )
        dispatch.run(options, bundled=True)
    sys.exit(0)
