"""Chooses where people sign in: at the host project's own page, or at our password form."""

from urllib.parse import unquote, urlsplit

from django.conf import global_settings, settings
from django.contrib.auth.views import redirect_to_login
from django.shortcuts import resolve_url
from django.urls import (
    NoReverseMatch,
    Resolver404,
    ResolverMatch,
    get_script_prefix,
    resolve,
    reverse,
)
from django.utils import translation

from executions.conf import conf

#: Beside Django's default `LOGIN_URL`. Only a catch-all pattern matches both.
_NO_SUCH_PAGE = "/accounts/nosuchpage/"


def sign_in_url(then: str | None = None) -> str:
    """Where to send someone who is not signed in."""
    theirs = None if conf().SIGN_IN_FORM else host_page()
    return leading_to(then, theirs or reverse("attune:sign_in"))


def leading_to(then: str | None, page: str) -> str:
    return redirect_to_login(then, page).url if then else page


def is_form_on() -> bool:
    chosen = conf().SIGN_IN_FORM
    return host_page() is None if chosen is None else chosen


def host_page() -> str | None:
    """The URL of the host's own sign-in page, if it has one."""
    url = resolve_url(conf().SIGN_IN_URL) if conf().SIGN_IN_URL else _login_url()
    return None if url is None or is_ours(url) else url


def is_ours(url: str) -> bool:
    return url.partition("?")[0] == reverse("attune:sign_in")


def route_of(url: str) -> ResolverMatch | None:
    """What a path on this site leads to, after the redirects of Django's own middleware."""
    path = "/" + unquote(urlsplit(url).path).removeprefix(get_script_prefix()).lstrip("/")
    paths = [path, f"{path}/"] if settings.APPEND_SLASH and not path.endswith("/") else [path]
    for language in ("", f"/{translation.get_language()}"):
        for one in paths:
            try:
                return resolve(language + one)
            except Resolver404:
                continue
    return None


def _login_url() -> str | None:
    """`LOGIN_URL`, if it leads somewhere. Every project has one, because it has a default."""
    try:
        url = resolve_url(settings.LOGIN_URL or "")
    except NoReverseMatch:
        return None
    if urlsplit(url).netloc:
        return url
    if (found := route_of(url)) is None:
        return None
    # A catch-all may well serve a page that the host has named, as a CMS or a single-page app does.
    is_default = settings.LOGIN_URL == global_settings.LOGIN_URL
    if is_default and (other := route_of(_NO_SUCH_PAGE)) and other.route == found.route:
        return None
    return url
