"""A host that has an API and an OpenAPI document of its own, and mounts ours under a prefix."""

from django.contrib import admin
from django.urls import include, path
from drf_spectacular.views import SpectacularJSONAPIView
from rest_framework.decorators import api_view
from rest_framework.response import Response


@api_view(["GET"])
def orders(request):
    return Response([])


urlpatterns = [
    path("orders/", orders),
    path("openapi/", SpectacularJSONAPIView.as_view(authentication_classes=[])),
    path("admin/", admin.site.urls),
    path("ops/flows/", include("attune_web.urls")),
    path("ops/flows/api/v1/orders/", orders),
]
