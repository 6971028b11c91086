"""Lists the bundled site's routes."""

from django.contrib import admin
from django.urls import include, path
from django.views.generic import RedirectView

urlpatterns = [
    # The admin's own form would not slow failed sign-ins.
    path("admin/login/", RedirectView.as_view(pattern_name="attune:sign_in", query_string=True)),
    path("admin/", admin.site.urls),
    path("", include("attune_web.urls")),
]
