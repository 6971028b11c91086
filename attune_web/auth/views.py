"""Signs users in and out."""

import math
from typing import Any

from django.conf import settings
from django.contrib import auth
from django.contrib.auth.forms import AuthenticationForm
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods, require_POST

from attune_web.auth import guards
from attune_web.auth.signin import links, pages, sessions, throttle


@guards.public
@never_cache
@sensitive_post_parameters()
@require_http_methods(["GET", "HEAD", "POST"])
def sign_in(request: HttpRequest) -> HttpResponse:
    if guards.is_scripted(request):
        return guards.ask_to_sign_in(request)
    if request.method == "GET" and "key" in request.GET:
        return _with_link(request)
    if pages.is_form_on():
        return _with_password(request) if request.method == "POST" else _page(request)
    if pages.host_page():
        return HttpResponseRedirect(pages.sign_in_url(_destination(request)))
    return _page(request, status=403 if request.method == "POST" else 200)


@guards.public
@require_POST
def sign_out(request: HttpRequest) -> HttpResponse:
    sessions.sign_out(request)
    return HttpResponseRedirect(pages.sign_in_url())


def _with_link(request: HttpRequest) -> HttpResponse:
    user = links.redeem(request.GET["key"])
    if user and (backend := _backend_of(user)):
        sessions.sign_in(request, user, backend)
    elif not sessions.user_of(request).is_authenticated:
        return _page(request, "This link has been used or has expired.", status=403)
    return HttpResponseRedirect(_destination(request))


def _backend_of(user: Any) -> str | None:
    """A backend that will know the user again on the next request."""
    for path in settings.AUTHENTICATION_BACKENDS:
        get_user = getattr(auth.load_backend(path), "get_user", None)
        if get_user and get_user(user.pk):
            return path
    return None


def _with_password(request: HttpRequest) -> HttpResponse:
    attempt = throttle.Attempt(
        request.POST.get("username", ""), request.META.get("REMOTE_ADDR", "")
    )
    if wait := math.ceil(attempt.admit()):
        response = _page(request, f"Too many failed sign-ins. Try again in {wait} s.", status=429)
        response["Retry-After"] = wait
        return response
    form = AuthenticationForm(request, request.POST)
    if not form.is_valid():
        return _page(request, "That name and password do not match.")
    attempt.forgive()
    user: Any = form.get_user()
    sessions.sign_in(request, user, user.backend)
    return HttpResponseRedirect(_destination(request))


def _page(request: HttpRequest, problem: str = "", status: int = 200) -> HttpResponse:
    theirs = pages.host_page()
    context = {
        "problem": problem,
        "has_form": pages.is_form_on(),
        "name_label": AuthenticationForm().fields["username"].label,
        "name": request.POST.get("username", ""),
        "next": _destination(request),
        "elsewhere": theirs and pages.leading_to(_destination(request), theirs),
    }
    return guards.access_page(request, "sign_in", context, status)


def _destination(request: HttpRequest) -> str:
    wanted = request.POST.get("next") or request.GET.get("next")
    return guards.local_url(request, wanted) or reverse("attune:executions")
