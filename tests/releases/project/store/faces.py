"""The command line and REST, in this process."""

import io
from contextlib import redirect_stdout

from django.core.management import call_command
from django.test import Client

from store import notes

API = "/ops/api/v1/"


def attune(*arguments):
    with redirect_stdout(io.StringIO()) as out:
        call_command("attune", *map(str, arguments))
    return out.getvalue()


def rest(user):
    """A client with the token that the release gave this user."""
    return Client(headers={"Authorization": f"Token {notes.read('keys')[user]}"})


def post(path, body, user="operator"):
    return rest(user).post(API + path, body, content_type="application/json")


def post_keyed_start(user="operator"):
    body = {"action_ref": "store.square", "parameters": {"number": "7"}, "key": "posted"}
    return post("executions", body, user)
