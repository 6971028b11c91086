import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.http import HttpResponse
from django.test import Client
from django.urls import include, path

from attune_web.auth import accounts
from attune_web.auth.guards import operator_required, viewer_required


def blocking(request):
    return HttpResponse(f"htmx={bool(request.htmx)} atomic={connection.in_atomic_block}")


async def awaitable(request):
    return HttpResponse(f"htmx={bool(request.htmx)} atomic=False")


urlpatterns = [
    path("ops/", include("attune_web.urls")),
    *(path(f"{one.__name__}/look", viewer_required(one)) for one in (blocking, awaitable)),
    *(path(f"{one.__name__}/act", operator_required(one)) for one in (blocking, awaitable)),
]
pytestmark = [
    pytest.mark.urls(__name__),
    pytest.mark.django_db,
    pytest.mark.parametrize("sort", ["blocking", "awaitable"]),
]


@pytest.fixture(autouse=True)
def _least_middleware(settings):
    settings.MIDDLEWARE = [
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.auth.middleware.LoginRequiredMiddleware",
    ]


def test_a_stranger_is_sent_to_sign_in_and_back(client, sort):
    assert client.get(f"/{sort}/look?a=1").url == f"/ops/sign-in/?next=/{sort}/look%3Fa%3D1"
    referred = client.post(f"/{sort}/act", headers={"Referer": "http://testserver/ops/"})
    assert referred.url == "/ops/sign-in/?next=/ops/"


@pytest.mark.parametrize(
    "headers",
    [{"HX-Request": "true"}, {"Accept": "text/event-stream"}, {"Sec-Fetch-Dest": "empty"}],
    ids=["htmx", "stream", "fetch"],
)
def test_a_script_never_gets_the_sign_in_page(client, sort, headers):
    headers = {**headers, "HX-Current-URL": "http://testserver/ops/executions/3/"}
    for url in (f"/{sort}/look", "/ops/sign-in/"):
        reply = client.get(url, headers=headers, follow=True)
        assert (reply.status_code, "<" in reply.text) == (401, False)
        assert reply["HX-Redirect"] == "/ops/sign-in/?next=/ops/executions/3/"


def test_each_permission_opens_only_its_own_views(client, sort):
    def statuses(user):
        client.force_login(user)
        return [client.get(f"/{sort}/{view}").status_code for view in ("look", "act")]

    assert statuses(User.objects.create_user("nobody")) == [403, 403]
    assert "attune_executions.view_execution" in client.get(f"/{sort}/look").text
    assert statuses(accounts.ensure("viewer")) == [200, 403]
    assert statuses(accounts.ensure("operator", operator=True)) == [200, 200]


def test_csrf_is_checked_without_the_middleware(sort):
    client = Client(enforce_csrf_checks=True)
    client.force_login(accounts.ensure("operator", operator=True))
    assert client.post(f"/{sort}/act").status_code == 403
    client.get("/ops/sign-in/")
    token = {"X-CSRFToken": client.cookies["csrftoken"].value}
    assert client.post(f"/{sort}/act", headers=token).status_code == 200


@pytest.mark.django_db(transaction=True)
def test_a_view_is_private_and_outside_atomic_requests(client, sort, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    client.force_login(accounts.ensure("viewer"))
    reply = client.get(f"/{sort}/look", headers={"HX-Request": "true"})
    assert reply.text == "htmx=True atomic=False" and "private" in reply["Cache-Control"]
