"""The URLs of host projects, and people to sign in to them."""

from types import ModuleType

from django.contrib import admin
from django.contrib.auth.views import LoginView
from django.http import HttpResponse
from django.urls import include, path

from tests.support.clients import person

PASSWORD = "right"
LOGIN = LoginView.as_view(template_name="admin/login.html")


def whoami(request, **arguments):
    return HttpResponse(request.user.get_username())


def mount(settings, *patterns):
    """Make the site a host project, with these patterns after its usual ones."""
    urls = ModuleType("host_urls")
    urls.urlpatterns = [
        path("ops/", include("attune_web.urls")),
        path("admin/", admin.site.urls),
        path("whoami/", whoami),
        *patterns,
    ]
    settings.ROOT_URLCONF = urls


def with_password(role):
    user = person(role)
    user.set_password(PASSWORD)
    user.save()
    return user


def use_form(client, name="superuser", url="/ops/sign-in/", **options):
    return client.post(url, {"username": name, "password": PASSWORD}, **options)
