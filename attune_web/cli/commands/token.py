"""Print a new API token, creating its user if needed.

The user may view everything, and with --operator may also start, cancel, pause, resume and signal.
A token has its user's permissions. Only its digest is stored, so it cannot be shown again.
USER must be valid in the user model's USERNAME_FIELD, which may call for an e-mail address.
"""

from argparse import ArgumentParser, Namespace

from attune_web.auth import access, accounts, tokens
from attune_web.cli.terminal import output
from attune_web.text import counted

EXAMPLES = """
    TOKEN=$({prog} token deploy-bot --operator)
    curl -H "Authorization: Token $TOKEN" http://127.0.0.1:8000/api/v1/executions
    {prog} token deploy-bot --revoke
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("user", metavar="USER")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--operator", action="store_true", help="let the user change things too")
    either.add_argument("--revoke", action="store_true", help="delete the user's tokens instead")


def run(options: Namespace) -> None:
    if options.revoke:
        output.answer(f"Revoked {counted(tokens.revoke(accounts.find(options.user)), 'token')}.")
        return
    user = accounts.ensure(options.user, operator=options.operator)
    if access.can_operate(user) and not options.operator:
        output.remark(f"warning: {user} is already an operator, so this token can change things")
    output.answer(tokens.create(user))
