from datetime import timedelta

import pytest
from django.contrib.auth import get_user
from django.db import OperationalError, connection
from django.test import Client

from attune_web.auth import accounts
from attune_web.auth.signin import links, throttle
from attune_web.models import FailedSignIns, SignInLink
from executions import clock


@pytest.fixture
def oncall(db):
    user = accounts.ensure("oncall")
    user.set_password("right")
    user.save()
    return user


def is_in(client):
    return get_user(client).is_authenticated


def attempt(password, name="oncall", address="192.0.2.1", **fields):
    data = {"username": name, "password": password, **fields}
    return Client().post("/sign-in/", data, REMOTE_ADDR=address)


def test_a_link_works_once(oncall):
    link, first, second = links.create(oncall, "http://testserver"), Client(), Client()
    assert link.rpartition("=")[2] not in str(list(SignInLink.objects.values()))
    assert first.get(link).url == "/" and is_in(first)
    refusal = second.get(link)
    assert refusal.status_code == 403 and "has been used" in refusal.text and not is_in(second)
    assert first.get(link).url == "/"


def test_a_link_expires(oncall, client):
    link = links.create(oncall, "http://testserver")
    clock.move(timedelta(minutes=15))
    assert client.get(link).status_code == 403 and not is_in(client)


def test_a_head_request_does_not_spend_a_link(oncall, client):
    link = links.create(oncall, "http://testserver")
    client.head(link)
    assert not is_in(client)
    assert client.get(link).status_code == 302


def test_a_link_dies_with_its_users_access(oncall, client):
    link = links.create(oncall, "http://testserver")
    oncall.is_active = False
    oncall.save()
    assert client.get(link).status_code == 403


@pytest.mark.parametrize("key", ["", "\x00", "é" * 5_000], ids=["empty", "nul", "long"])
def test_a_malformed_key_is_refused(oncall, client, key):
    assert client.get("/sign-in/", {"key": key}).status_code == 403


@pytest.mark.parametrize(
    ("wanted", "given"),
    [
        ("/executions/3/?tab=logs", "/executions/3/?tab=logs"),
        ("https://elsewhere.example/", "/"),
        ("//elsewhere.example/", "/"),
        ("http://testserver//elsewhere.example/", "/"),
        ("javascript:alert(1)", "/"),
    ],
)
def test_a_password_leads_on_only_within_the_site(oncall, wanted, given):
    assert attempt("right", next=wanted).url == given


def test_a_name_stays_text(db):
    page = attempt("wrong", name='"><script>\x00')
    assert "do not match" in page.text and "<script>" not in page.text
    assert "frame-ancestors 'none'" in page["Content-Security-Policy"]


def test_failures_are_slowed_more_and_more_from_any_address(oncall):
    for number in range(throttle.FREE_FOR_A_NAME):
        assert attempt("wrong", name="ONCALL ", address=f"192.0.2.{number}").status_code == 200
    for seconds in (5, 10, 20):
        refusal = attempt("right")
        assert refusal.status_code == 429 and 0 < int(refusal["Retry-After"]) <= seconds
        clock.move(timedelta(seconds=seconds / 2))
        assert attempt("right").status_code == 429
        clock.move(timedelta(seconds=seconds / 2))
        assert attempt("wrong").status_code == 200
    clock.move(timedelta(seconds=40))
    assert attempt("right").status_code == 302
    assert [attempt("wrong").status_code for _ in range(2)] == [200, 200]


def test_one_address_cannot_try_many_names(oncall):
    for number in range(throttle.FREE_FOR_AN_ADDRESS - 1):
        attempt("wrong", name=f"user{number}")
    assert attempt("right").status_code == 302
    assert attempt("wrong", name="last").status_code == 200
    assert attempt("right").status_code == 429
    assert attempt("right", address="192.0.2.2").status_code == 302
    clock.move(timedelta(seconds=throttle.FIRST_WAIT_SECONDS))
    assert [attempt("right").status_code for _ in range(2)] == [302, 302]


def test_failures_are_forgotten(oncall):
    attempt("wrong", name="someone", address="192.0.2.9")
    clock.move(throttle.MEMORY + timedelta(seconds=1))
    attempt("wrong")
    assert FailedSignIns.objects.count() == 2


def test_the_admin_has_no_form_that_goes_round_the_slowing(oncall, client):
    reply = client.post("/admin/login/?next=/admin/", {"username": "oncall", "password": "right"})
    assert reply.url == "/sign-in/?next=/admin/" and not is_in(client)


def test_a_hosts_own_sign_in_turns_passwords_off_here(oncall, client, configure):
    configure(SIGN_IN_URL="/sso/")
    assert attempt("right").url == "/sso/?next=/"
    assert client.get("/sign-in/?next=/inbox/").url == "/sso/?next=/inbox/"
    assert "password" not in client.get("/sign-in/?key=spent").text.partition("No password")[0]


def test_signing_in_and_out_need_a_post_with_a_csrf_token(oncall):
    client = Client(enforce_csrf_checks=True)
    assert client.post("/sign-in/", {"username": "oncall", "password": "right"}).status_code == 403
    client.get(links.create(oncall, "http://testserver"))
    assert (client.get("/sign-out/").status_code, client.post("/sign-out/").status_code) == (
        405,
        403,
    )
    client.post("/sign-out/", headers={"X-CSRFToken": client.cookies["csrftoken"].value})
    assert not is_in(client)


def test_healthz_tells_only_up_or_down(db, client):
    def refuse(*args):
        raise OperationalError("the server at db.internal is down")

    assert client.get("/healthz").json() == client.get("/healthz/").json() == {"status": "up"}
    with connection.execute_wrapper(refuse):
        reply = client.get("/healthz")
    assert (reply.status_code, reply.json()) == (503, {"status": "down"})
