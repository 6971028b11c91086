"""Holds the routes that a host project mounts with `include("attune_web.urls")`."""

from django.urls import URLPattern, URLResolver, include, path, re_path

from attune_web.auth import views as signin
from attune_web.monitoring import health, metrics

app_name = "attune"

urlpatterns: list[URLPattern | URLResolver] = [
    path("sign-in/", signin.sign_in, name="sign_in"),
    path("sign-out/", signin.sign_out, name="sign_out"),
    re_path(r"^healthz/?$", health.healthz, name="healthz"),
    re_path(r"^metrics/?$", metrics.Metrics.as_view(), name="metrics"),
    path("api/v1/", include("attune_web.api.urls")),
    path("", include("attune_web.dashboard.urls")),
]
