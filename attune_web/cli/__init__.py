"""The `attune-web` command, and what its subcommands in `attune_web.commands` share."""

import os
import sys
from typing import NoReturn

import django

from attune_web.cli import exits

SETTINGS = "attune_web.settings"


def main() -> NoReturn:
    with exits.leaving():
        arguments = sys.argv[1:] or ["--help"]
        _set_up(arguments)

        from attune_web.cli import dispatch

        dispatch.run(dispatch.parser().parse_args(arguments), bundled=True)
    sys.exit(0)


def _set_up(arguments: list[str]) -> None:
    from django.conf import settings

    from attune_web.site import base, environment

    # Whatever the variable said: this command migrates, which it must not do to a host's database.
    os.environ["DJANGO_SETTINGS_MODULE"] = SETTINGS
    if arguments[0] == "validate" or {"-h", "--help", "--version"}.intersection(arguments):
        # These need no database and no key, so they make no ATTUNE_HOME.
        plain = {name: value for name, value in vars(base).items() if name.isupper()}
        settings.configure(**plain, ATTUNE=environment.attune())
    django.setup()
