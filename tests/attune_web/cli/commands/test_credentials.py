import pytest
from django.contrib.auth.models import Permission, User
from django.core.management import CommandError, call_command

from attune_web.auth import access, tokens
from attune_web.models import ApiToken
from workflows import InvalidInput, NotFound


def test_a_token_is_alone_on_stdout_and_stored_as_a_digest(command):
    [key] = command("token", "bot").splitlines()
    user = tokens.user_for(key)
    assert access.can_view(user) and not access.can_operate(user)
    assert not user.has_usable_password() and not user.is_staff
    assert key not in str(list(ApiToken.objects.values()))
    assert tokens.user_for(ApiToken.objects.get().digest) is None


def test_an_operators_token_leaves_the_earlier_ones_working(command):
    first, second = command("token", "bot"), command("token", "bot", "--operator")
    assert tokens.user_for(first.strip()) == tokens.user_for(second.strip())
    assert access.can_operate(tokens.user_for(second.strip()))


def test_revoking_takes_only_that_users_tokens(command):
    gone, kept = command("token", "bot").strip(), command("token", "other").strip()
    assert command("token", "bot", "--revoke") == "Revoked 1 token.\n"
    assert tokens.user_for(gone) is None and tokens.user_for(kept)


def test_an_inactive_user_gets_nothing(command):
    key = command("token", "bot").strip()
    User.objects.update(is_active=False)
    assert tokens.user_for(key) is None
    for name in ("token", "link"):
        with pytest.raises(InvalidInput, match="not active"):
            command(name, "bot")


def test_link_signs_in_the_only_user(command, client):
    command("token", "oncall")
    link = command("link", "--url", "http://localhost:9000").strip()
    assert link.startswith("http://localhost:9000/sign-in/?key=")
    assert client.get(link).wsgi_request.user.username == "oncall"


def test_link_creates_a_user_only_when_asked(command, configure):
    configure(SITE_URL="https://flows.example")
    with pytest.raises(NotFound, match="no user named 'oncall'"):
        command("link", "oncall")
    assert command("link", "oncall", "--grant", "operator").startswith("https://flows.example/")
    command("link", "root", "--grant", "superuser")
    assert [user.is_superuser for user in User.objects.order_by("username")] == [False, True]
    with pytest.raises(CommandError, match=r"name a user \(oncall, root\)"):
        command("link")


@pytest.mark.parametrize(
    "arguments",
    [("token", "bot"), ("token", "bot", "--operator"), ("link", "bot", "--grant", "operator")],
)
def test_a_grant_that_no_backend_would_honour_is_refused_and_undone(command, settings, arguments):
    settings.AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.BaseBackend"]
    with pytest.raises(InvalidInput, match=r"AUTHENTICATION_BACKENDS \(.*BaseBackend\)"):
        command(*arguments)
    assert not User.objects.exists() and not ApiToken.objects.exists()
    User.objects.create_superuser("bot")
    assert command(*arguments)


def test_a_permission_that_is_not_in_the_database_is_named(command):
    Permission.objects.filter(codename="operate_execution").delete()
    with pytest.raises(InvalidInput, match="operate_execution is not in the database"):
        command("token", "bot", "--operator")


def test_link_warns_of_a_user_who_would_see_nothing(db, capsys):
    User.objects.create_user("nobody")
    call_command("attune", "link", "nobody")
    assert "nobody lacks attune_executions.view_execution" in capsys.readouterr().err
