"""In a host project, what our form or a link grants counts for our pages alone."""

import pytest
from django.contrib.auth import user_logged_in
from django.test import Client

from attune_web.api.views import stream
from attune_web.auth import tokens
from attune_web.auth.signin import links
from executions.models import Event
from tests.attune_web.auth.signin.host import mount, use_form, with_password
from tests.support.seeding import seed_one

OURS = ("/ops/", "/ops/inbox/", "/ops/api/v1/executions", "/ops/api/v1/docs", "/ops/metrics")


def tells_user(get_response):
    """As a host's middleware that hands `request.user` a credential would see it."""

    def middleware(request):
        response = get_response(request)
        response["User"] = request.user.get_username()
        return response

    return middleware


@pytest.fixture(autouse=True)
def user(db, settings):
    mount(settings)
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.tells_user"]
    return with_password("superuser")


@pytest.fixture(params=["form", "link"])
def enter(request, user):
    def go(client):
        if request.param == "form":
            assert use_form(client).url == "/ops/"
        else:
            assert client.get(links.create(user, "http://testserver")).url == "/ops/"
        return client

    return go


def is_in(client):
    [answer] = {client.get(url).status_code == 200 for url in OURS}
    return answer


def session_key(client, settings):
    return client.cookies[settings.SESSION_COOKIE_NAME].value


def test_it_opens_our_pages_and_nothing_of_the_hosts(enter, client):
    enter(client)
    assert is_in(client) and "Signed in as superuser" in client.get("/ops/").text
    assert {client.get(url)["User"] for url in OURS} == {""}
    assert client.get("/whoami/").text == ""
    for url in ("/admin/", "/admin/auth/user/", "/admin/attune_executions/execution/"):
        assert client.get(url).url.startswith("/admin/login/")


def test_the_host_hears_of_no_sign_in(enter, client, user):
    heard = []

    def hear(**kwargs):
        heard.append(kwargs)

    user_logged_in.connect(hear)
    enter(client)
    user.refresh_from_db()
    assert (heard, user.last_login) == ([], None)


def test_a_tokens_user_is_not_the_hosts_either(client, user):
    reply = client.get("/ops/metrics", headers={"Authorization": f"Token {tokens.create(user)}"})
    assert (reply.status_code, reply["User"]) == (200, "")


def test_changes_need_the_csrf_token_and_are_recorded_under_its_name(enter, client):
    strict = Client(enforce_csrf_checks=True)
    strict.cookies = enter(client).cookies
    token = {"X-CSRFToken": strict.cookies["csrftoken"].value}
    for url in ("/ops/executions/{}/cancel/", "/ops/api/v1/executions/{}/cancel"):
        url = url.format(seed_one(status="requested").id)
        assert strict.post(url, b"", "application/json").status_code == 403
        assert strict.post(url, b"", "application/json", headers=token).status_code in (200, 204)
    assert [line.actor for line in Event.objects.filter(kind="cancel")] == ["superuser"] * 2


def test_a_live_page_is_told_that_nothing_has_changed(enter, client):
    page = enter(client).get("/ops/", headers={"Attune-Digests": "none"})
    headers = {"Attune-Digests": "none", "Attune-Mark": page["Attune-Mark"]}
    assert client.get("/ops/", headers=headers).status_code == 204


def test_a_planted_session_key_and_csrf_token_are_replaced(enter, client, settings):
    planter = Client()
    planter.get("/ops/sign-in/")
    assert planter.session.session_key
    planted = session_key(planter, settings), planter.cookies["csrftoken"].value
    client.cookies.load({name: cookie.value for name, cookie in planter.cookies.items()})
    enter(client)
    assert session_key(client, settings) != planted[0]
    assert client.cookies["csrftoken"].value != planted[1]
    assert is_in(client) and not is_in(planter)


def change_password(user):
    user.set_password("another")
    user.save()


def deactivate(user):
    user.is_active = False
    user.save()


ENDINGS = pytest.mark.parametrize("end", [change_password, deactivate, lambda user: user.delete()])


@ENDINGS
@pytest.mark.parametrize("backend", ["ModelBackend", "AllowAllUsersModelBackend"])
def test_it_ends_for_good_with_its_users_password_or_account(
    enter, client, user, end, settings, backend
):
    settings.AUTHENTICATION_BACKENDS = [f"django.contrib.auth.backends.{backend}"]
    earlier = type(user).objects.get()
    enter(client)
    end(user)
    assert client.get("/ops/").url.startswith("/ops/sign-in/") and not is_in(client)
    earlier.save()
    assert not is_in(client)


@ENDINGS
@pytest.mark.django_db(transaction=True)
def test_an_open_stream_ends_with_it(enter, client, user, end, monkeypatch):
    monkeypatch.setattr(stream, "HEARTBEAT_SECONDS", 0.01)
    events = iter(enter(client).get("/ops/api/v1/executions/stream?seconds=5"))
    assert b"reset" in next(events) and b"alive" in next(events)
    end(user)
    assert list(events) == []


def test_it_outlasts_a_rotation_of_the_secret_key(enter, client, settings):
    enter(client)
    settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = "the next", [settings.SECRET_KEY]
    assert is_in(client)
    settings.SECRET_KEY_FALLBACKS = []
    assert is_in(client)


def test_it_ends_with_its_backend(enter, client, settings):
    enter(client)
    settings.AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.RemoteUserBackend"]
    assert not is_in(client)


def test_signing_out_ends_it_and_keeps_a_visitors_data(enter, client, settings):
    session = client.session
    session["basket"] = ["teapot"]
    session.save()
    copied = Client()
    copied.cookies[settings.SESSION_COOKIE_NAME] = session_key(enter(client), settings)
    assert is_in(copied)
    client.post("/ops/sign-out/")
    assert not is_in(client) and not is_in(copied)
    assert client.session["basket"] == ["teapot"]


def test_whoever_is_signed_in_to_the_host_stays_so_until_signing_out(enter, client):
    client.force_login(with_password("nobody"))
    enter(client)
    assert is_in(client) and client.get("/whoami/").text == "nobody"
    assert client.get("/admin/auth/user/").status_code == 403
    client.post("/ops/sign-out/")
    assert not is_in(client) and client.get("/whoami/").text == ""


def test_signing_out_of_the_host_ends_it(enter, client):
    client.force_login(with_password("nobody"))
    enter(client).post("/admin/logout/")
    assert not is_in(client)


def test_the_next_person_to_sign_in_to_the_host_does_not_inherit_it(enter, client):
    with_password("nobody")
    use_form(enter(client), "nobody", "/admin/login/")
    assert "nobody does not have the permission" in client.get("/ops/").text


def test_it_works_under_login_required_middleware_and_opens_nothing_else(enter, client, settings):
    settings.MIDDLEWARE = [
        *settings.MIDDLEWARE,
        "django.contrib.auth.middleware.LoginRequiredMiddleware",
    ]
    assert is_in(enter(client))
    assert client.get("/whoami/").url.startswith("/accounts/login/")


def test_on_the_bundled_site_it_opens_the_admin_too(client, user, settings):
    settings.ROOT_URLCONF = "attune_web.site.urls"
    other = Client()
    use_form(client, url="/sign-in/")
    other.get(links.create(user, "http://testserver"))
    assert [one.get("/admin/auth/user/").status_code for one in (client, other)] == [200, 200]
