"""What a host project mounts: `path("ops/", include("attune_web.urls"))`."""

from django.urls import URLPattern, URLResolver

app_name = "attune"

urlpatterns: list[URLPattern | URLResolver] = []
