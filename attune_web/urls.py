"""What a host project mounts: `path("ops/", include("attune_web.urls"))`."""

from django.urls import URLPattern, URLResolver, include, path

app_name = "attune"

urlpatterns: list[URLPattern | URLResolver] = [
    path("", include("attune_web.dashboard.urls")),
]
