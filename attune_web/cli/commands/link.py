"""Print a one-time sign-in link.

USER may be left out while there is only one.
"""

from argparse import ArgumentParser, Namespace
from typing import Any
from urllib.parse import urlsplit

from django.contrib.auth import get_user_model
from django.core.management import CommandError

from attune_web.auth import access, accounts
from attune_web.auth.signin import links
from attune_web.cli import arguments
from attune_web.cli.terminal import output
from executions.conf import conf
from executions.errors import NotFound

EXAMPLES = """
    {prog} link
    {prog} link oncall --url http://127.0.0.1:8080
    {prog} link support --grant operator
"""
USES_SITE = True
NAMED_AT_MOST = 5


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("user", metavar="USER", nargs="?")
    parser.add_argument(
        "--grant",
        choices=["viewer", "operator", "superuser"],
        help="create the user if needed, with at least these rights",
    )
    parser.add_argument(
        "--url",
        help=f"the site's address (default: SITE_URL, or http://127.0.0.1:{arguments.PORT})",
    )


def run(options: Namespace) -> None:
    site_url = options.url or conf().SITE_URL or f"http://127.0.0.1:{arguments.PORT}"
    if not _is_address(site_url):
        raise CommandError(f"--url must be an address such as https://host, not {site_url!r}")
    user = _user(options.user, options.grant)
    if not access.can_view(user):
        output.remark(f"warning: {user} lacks {access.VIEW}; add `--grant viewer` to give it")
    output.answer(links.create(user, site_url))


def _is_address(text: str) -> bool:
    try:
        url = urlsplit(text)
    except ValueError:
        return False
    return url.scheme in ("http", "https") and bool(url.hostname)


def _user(name: str | None, role: str | None) -> Any:
    if name is None:
        users = list(get_user_model()._default_manager.order_by("pk")[:NAMED_AT_MOST])
        if len(users) != 1:
            known = f" ({', '.join(user.get_username() for user in users)})" if users else ""
            raise CommandError(f"name a user{known}, or create one with `NAME --grant operator`")
        name = users[0].get_username()
    if role:
        return accounts.ensure(name, operator=role != "viewer", superuser=role == "superuser")
    try:
        return accounts.find_active(name)
    except NotFound as error:
        raise NotFound(f"{error}; add `--grant operator` to create one") from None
