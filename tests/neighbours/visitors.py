"""Someone with a browser, who tries every route of ours in a running host project."""

import re

import httpx

from tests.attune_web.everywhere.routes import every_route
from tests.support.host import append, create_project

PASSWORD = "correct horse"
PUBLIC = {"attune:sign_in", "attune:sign_out", "attune:healthz"}
#: Shown by any page that shows the one execution that these projects have.
PRIVATE = "core.noop"
START = "from workflows import start; start('core.noop')"

WHOAMI = """
    from django.http import HttpResponse

    urlpatterns += [path("whoami/", lambda request: HttpResponse(request.user.get_username()))]
"""
#: One page of each face.
FACES = {
    "/flows/",
    "/flows/api/v1/executions",
    "/flows/api/v1/executions/stream",
    "/flows/api/v1/docs",
    "/flows/metrics",
}
ADMIN = "/admin/attune_executions/execution/"

_ARGUMENTS = {
    **dict.fromkeys(["id", "execution_id", "step_id", "object_id", "address", "line_id"], 1),
    "name": "input",
    "ref": PRIVATE,
    "rest": "nowhere",
}


def our_urls():
    """Those that need sign-in, with our pages of the host's admin."""
    return [
        ("" if route.face == "admin" else "/flows") + route.url(**_ARGUMENTS)
        for route in every_route()
        if route.name not in PUBLIC
    ]


def set_up(shell, settings, urls, people):
    """A project with these additions, one execution, and the users that the code `people` makes."""
    create_project(shell)
    append(shell, "host/settings.py", settings)
    append(shell, "host/urls.py", WHOAMI + urls)
    assert shell("migrate").succeeds().err == ""
    shell("shell", "-c", people + START).succeeds()


def serve(manage, **variables):
    """Starts the project's site, and returns its origin."""
    server = manage("attune", "serve", "--no-worker", "--port", 0, **variables)
    return server.says(r"The dashboard is at (http://[^/]+)/")


class Visitor(httpx.Client):
    def __init__(self, origin, **options):
        super().__init__(base_url=origin, trust_env=False, timeout=30, **options)
        # As good as one that a page gave, so no POST is turned away for want of it.
        self.cookies.set("csrftoken", "a" * 32, domain="127.0.0.1")

    def submit(self, url, **fields):
        return self.post(url, data=fields, headers={"X-CSRFToken": self.cookies["csrftoken"]})

    def name_at_host(self):
        return self.get("/whoami/").text

    def open_routes(self, methods=("GET", "POST")):
        """The URLs that answer with more than a refusal."""
        return {
            url for url in our_urls() for one in methods if not _is_refusal(self._try(one, url))
        }

    def can_stream(self):
        headers = {"Accept": "text/event-stream"}
        with self.stream("GET", "/flows/executions/1/", headers=headers) as reply:
            return reply.headers["content-type"] == "text/event-stream"

    def gets_nothing(self):
        assert (opened := self.open_routes()) == set(), opened
        return not self.can_stream()

    def _try(self, method, url):
        if method == "POST":
            reply = self.submit(url)
        else:
            reply = self.get(url, params={"seconds": 0} if "/stream" in url else None)
        # The admin leads from an object's short address to its page, whoever asks.
        is_short = reply.headers.get("location") == f"{url}change/"
        return self._try(method, f"{url}change/") if is_short else reply


def _is_refusal(reply):
    assert not re.search("CSRF (Failed|verification failed)", reply.text), reply.url
    if reply.is_redirect:
        return bool(re.search("/(login|sign-in)/", reply.headers["location"]))
    return reply.status_code in (401, 403, 405) and (
        PRIVATE in reply.url.path or PRIVATE not in reply.text
    )
