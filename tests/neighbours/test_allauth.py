"""Beside django-allauth, with a second factor and mandatory verification of e-mail addresses."""

import base64

import pytest

from tests.neighbours.visitors import ADMIN, FACES, PASSWORD, Visitor, serve, set_up
from tests.support.commands import Shell

pytestmark = pytest.mark.neighbours

SECRET = b"a secret of twenty b"
SETTINGS = """
    import os

    INSTALLED_APPS += ["allauth", "allauth.account", "allauth.mfa"]
    MIDDLEWARE += ["allauth.account.middleware.AccountMiddleware"]
    AUTHENTICATION_BACKENDS = [
        "django.contrib.auth.backends.ModelBackend",
        "allauth.account.auth_backends.AuthenticationBackend",
    ]
    ACCOUNT_EMAIL_VERIFICATION = "mandatory"
    ACCOUNT_SIGNUP_FIELDS = ["username*", "email*", "password1*"]
    MFA_TOTP_TOLERANCE = 1
    EMAIL_BACKEND = "django.core.mail.backends.locmem.EmailBackend"
    PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    ATTUNE = {"SIGN_IN_FORM": True} if "KEEP_FORM" in os.environ else {}
    LOGIN_URL = os.environ.get("LOGIN_URL", "/accounts/login/")
"""
URLS = """
    from allauth.account.decorators import secure_admin_login

    urlpatterns = [
        path("admin/login/", secure_admin_login(admin.site.login)),
        path("accounts/", include("allauth.urls")),
        *urlpatterns,
    ]
"""
PEOPLE = f"""
from allauth.mfa.totp.internal.auth import TOTP
from django.contrib.auth.models import User

for name in ("guarded", "unverified"):
    user = User.objects.create_superuser(name, name + "@shop.example", {PASSWORD!r})
    user.emailaddress_set.create(email=user.email, primary=True, verified=name == "guarded")
TOTP.activate(User.objects.get(username="guarded"), {base64.b32encode(SECRET).decode()!r})
"""
EITHER = pytest.mark.parametrize("name", ["guarded", "unverified"])


@pytest.fixture(scope="module")
def manage(tmp_path_factory):
    with Shell(tmp_path_factory.mktemp("allauth")) as shell:
        set_up(shell, SETTINGS, URLS, PEOPLE)
        yield shell


@pytest.fixture(scope="module")
def origin(manage):
    return serve(manage)


@pytest.fixture(scope="module")
def with_form(manage):
    return serve(manage, KEEP_FORM="1")


@EITHER
def test_a_password_at_our_page_gives_nothing(origin, name):
    with Visitor(origin) as visitor:
        reply = visitor.submit("/flows/sign-in/", username=name, password=PASSWORD)
        assert reply.headers["location"] == "/accounts/login/?next=/flows/"
        assert visitor.name_at_host() == "" and visitor.gets_nothing()


def test_an_unverified_address_gives_nothing_at_the_hosts_page_either(origin):
    with Visitor(origin) as visitor:
        reply = visitor.submit("/accounts/login/", login="unverified", password=PASSWORD)
        assert reply.headers["location"] == "/accounts/confirm-email/"
        assert visitor.gets_nothing()


def test_our_pages_open_after_the_second_factor_and_not_before(origin):
    from django_otp.oath import totp

    with Visitor(origin) as visitor:
        page = visitor.get("/flows/inbox/").headers["location"]
        second = visitor.submit(page, login="guarded", password=PASSWORD).headers["location"]
        assert second == "/accounts/2fa/authenticate/" and visitor.gets_nothing()

        # allauth forgets a half-finished sign-in once the visitor goes elsewhere.
        visitor.submit(page, login="guarded", password=PASSWORD)
        reply = visitor.submit(second, code=f"{totp(SECRET):06}")
        assert reply.headers["location"] == "/flows/inbox/"
        assert visitor.open_routes(["GET"]) > {*FACES, ADMIN} and visitor.can_stream()

        assert visitor.submit("/flows/sign-out/").headers["location"] == "/accounts/login/"
        assert visitor.name_at_host() == "" and not visitor.can_stream()


def has_only_our_pages(visitor):
    opened = visitor.open_routes(["GET"])
    assert opened > FACES and visitor.can_stream()
    assert [url for url in opened if url.startswith("/admin/")] == []
    assert visitor.name_at_host() == ""
    for url in ("/admin/", "/accounts/email/", "/accounts/2fa/"):
        assert visitor.get(url, follow_redirects=True).url.path == "/accounts/login/"


@EITHER
def test_a_form_that_is_kept_opens_nothing_of_the_hosts(with_form, name):
    with Visitor(with_form) as visitor:
        visitor.submit("/flows/sign-in/", username=name, password=PASSWORD)
        has_only_our_pages(visitor)


def test_a_link_opens_nothing_of_the_hosts(manage, origin):
    with Visitor(origin) as visitor:
        visitor.get(manage("attune", "link", "guarded", "--url", origin).link)
        has_only_our_pages(visitor)


def test_a_check_warns_when_login_url_does_not_lead_to_allauth(manage):
    assert "attune.W022" in manage("check", LOGIN_URL="/moved/").succeeds().err
