"""Which page a stranger is sent to in a host project, and whether our form takes a password."""

import pytest
from django.conf.urls.i18n import i18n_patterns
from django.test import Client
from django.urls import path, re_path, reverse_lazy, set_script_prefix

from tests.attune_web.auth.signin.host import LOGIN, mount, use_form, whoami, with_password

DEFAULT = "/accounts/login/"
AT_DEFAULT = path("accounts/login/", LOGIN)
NAMED = path("enter/", LOGIN, name="enter")
CATCH_ALL = re_path(r"^((?:[\w\-]+/)*)$", whoami)


@pytest.fixture(autouse=True)
def _user(db):
    with_password("superuser")


def sent_to(client):
    return client.get("/ops/inbox/").url.removesuffix("next=/ops/inbox/")[:-1]


def form_lets_in():
    client = Client()
    use_form(client)
    return client.get("/ops/").status_code == 200


@pytest.mark.parametrize(
    ("login_url", "patterns", "page"),
    [
        (DEFAULT, [AT_DEFAULT], DEFAULT),
        (DEFAULT, [AT_DEFAULT, CATCH_ALL], DEFAULT),
        (DEFAULT, i18n_patterns(AT_DEFAULT), DEFAULT),
        ("enter", [NAMED], "/enter/"),
        (reverse_lazy("enter"), [NAMED], "/enter/"),
        ("/enter", [NAMED], "/enter"),
        ("/enter/?via=sso", [NAMED], "/enter/?via=sso"),
        ("/members/enter/", [CATCH_ALL], "/members/enter/"),
        ("admin:login", [], "/admin/login/"),
        ("https://sso.example/start", [], "https://sso.example/start"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_login_url_that_leads_somewhere_turns_the_form_off(
    settings, client, login_url, patterns, page
):
    mount(settings, *patterns)
    settings.LOGIN_URL = login_url
    assert sent_to(client) == page
    assert client.get("/ops/sign-in/").url.startswith(page)
    scripted = client.get("/ops/", headers={"HX-Request": "true"})
    assert scripted["HX-Redirect"] == page
    assert not form_lets_in()


@pytest.mark.parametrize(
    ("login_url", "patterns"),
    [
        (DEFAULT, []),
        (DEFAULT, [CATCH_ALL]),
        (DEFAULT, [path("<path:rest>", whoami)]),
        (DEFAULT, [path("<slug:section>/<slug:page>/", whoami)]),
        (DEFAULT, i18n_patterns(CATCH_ALL)),
        ("/gone/", []),
        ("no_such_name", []),
        ("attune:sign_in", []),
        (None, []),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_that_leads_nowhere_leaves_the_form_on(settings, client, login_url, patterns):
    mount(settings, *patterns)
    settings.LOGIN_URL = login_url
    assert sent_to(client) == "/ops/sign-in/"
    assert form_lets_in()


def test_a_login_url_under_a_script_prefix_is_found(settings, client):
    mount(settings, NAMED)
    settings.LOGIN_URL = "enter"
    set_script_prefix("/site/")
    try:
        assert client.get("/ops/", SCRIPT_NAME="/site").url == "/site/enter/?next=/site/ops/"
    finally:
        set_script_prefix("/")


def test_sign_in_url_comes_before_login_url(settings, client, configure):
    mount(settings, AT_DEFAULT)
    configure(SIGN_IN_URL="/sso/")
    assert sent_to(client) == "/sso/" and not form_lets_in()


@pytest.mark.parametrize("keys", [{}, {"SIGN_IN_URL": DEFAULT}])
def test_sign_in_form_keeps_the_form_beside_the_hosts_page(settings, client, configure, keys):
    mount(settings, AT_DEFAULT)
    configure(SIGN_IN_FORM=True, **keys)
    assert sent_to(client) == "/ops/sign-in/" and form_lets_in()
    assert f'href="{DEFAULT}?next=/ops/"' in client.get("/ops/sign-in/").text


def test_sign_in_form_turns_the_form_off_where_there_is_no_other(settings, client, configure):
    mount(settings)
    configure(SIGN_IN_FORM=False)
    page = client.get("/ops/", follow=True).text
    assert "turned off" in page and 'name="password"' not in page
    assert use_form(client).status_code == 403 and not form_lets_in()


def test_signing_out_may_lead_to_a_page_on_another_site(settings, client):
    mount(settings)
    use_form(client)
    assert "form-action 'self'" in client.get("/ops/")["Content-Security-Policy"]
    settings.LOGIN_URL = "https://sso.example/start"
    assert "form-action" not in client.get("/ops/")["Content-Security-Policy"]
    assert client.post("/ops/sign-out/").url == "https://sso.example/start"
