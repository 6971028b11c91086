"""The checks of how Attune sits beside a host's URLs, sign-in and queries."""

import pytest
from django.core import checks
from django.core.management import call_command
from django.db import connections
from django.urls import include, path, re_path, set_script_prefix

from attune_web.checks import RUNTIME, SITE, one_line
from tests.attune_web.auth.signin.host import LOGIN, mount, whoami
from tests.support.clients import person

OURS = path("ops/", include("attune_web.urls"))


def found():
    return "\n".join(map(one_line, checks.run_checks(tags=[RUNTIME, SITE])))


@pytest.fixture
def route(settings):
    def to(*patterns):
        settings.ROOT_URLCONF = type("Urls", (), {"urlpatterns": patterns})

    return to


@pytest.mark.parametrize(
    ("earlier", "hidden"),
    [
        (re_path(r"^((?:[\w\-]+/)*)$", whoami), "/ops/"),
        (path("<path:rest>", whoami), "/ops/"),
        (path("ops/<slug:page>/", whoami), "/ops/inbox/"),
        (path("<slug:team>/api/<path:rest>", whoami), "/ops/api/v1/executions"),
    ],
)
def test_a_pattern_that_hides_our_urls_is_named(route, earlier, hidden):
    route(earlier, OURS)
    assert f"sends {hidden} to tests.attune_web.auth.signin.host.whoami" in found()
    route(OURS, earlier)
    assert found() == ""


def test_hidden_urls_are_found_under_a_script_prefix(route):
    route(path("ops/", whoami), OURS)
    set_script_prefix("/site/")
    try:
        assert "sends /site/ops/ to" in found()
    finally:
        set_script_prefix("/")


@pytest.mark.django_db
def test_link_warns_that_our_urls_are_hidden(route, capsys):
    route(path("<path:rest>", whoami), OURS)
    call_command("attune", "link", person("viewer").username)
    assert "attune.W021" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ACCESS_CHECK": "nowhere.check"}, "No module named 'nowhere'"),
        ({"ACCESS_CHECK": "math.pi"}, "it is not a function"),
        ({"ACCESS_CHECK": whoami}, "must be a string or None"),
        ({"SIGN_IN_URL": "no_such_name"}, "is not the name of a URL"),
        ({"SIGN_IN_FORM": "no"}, "must be True or False or None"),
    ],
)
def test_a_sign_in_setting_that_cannot_work_is_named(configure, keys, cause):
    configure(**keys)
    assert cause in found()


def test_a_login_url_that_is_our_form_is_named(settings):
    settings.LOGIN_URL = "attune:sign_in"
    assert found() == ""
    mount(settings, path("enter/", LOGIN))
    assert "attune.W023" in found()
    settings.LOGIN_URL = "/enter/"
    assert found() == ""


@pytest.mark.parametrize(
    ("vendor", "options", "tuned", "is_named"),
    [
        ("sqlite", {}, True, True),
        ("sqlite", {"transaction_mode": "immediate"}, False, True),
        ("sqlite", {"transaction_mode": "DEFERRED"}, True, False),
        ("sqlite", {}, False, False),
        ("postgresql", {}, True, False),
    ],
)
def test_requests_that_would_run_one_at_a_time_are_named(
    monkeypatch, configure, vendor, options, tuned, is_named
):
    connection = connections["default"]
    monkeypatch.setattr(
        connection, "settings_dict", connection.settings_dict | {"OPTIONS": options}
    )
    monkeypatch.setattr(connection, "vendor", vendor)
    monkeypatch.setattr(connection.Database, "sqlite_version_info", (3, 35, 0), raising=False)
    configure(TUNE_SQLITE=tuned)
    assert "attune.W041" not in found()
    connection.settings_dict["ATOMIC_REQUESTS"] = True
    assert ("one at a time" in found() and "non_atomic_requests" in found()) == is_named
