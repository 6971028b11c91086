"""Serves the OpenAPI document, and a Swagger UI that loads nothing from another host."""

from importlib import resources
from typing import Any

from django.conf import settings
from django.http import HttpHeaders, HttpResponse
from django.middleware.csrf import get_token
from django.shortcuts import render
from django.urls import URLPattern, reverse
from django.utils.cache import patch_cache_control
from rest_framework.exceptions import NotAuthenticated, NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from attune_web.api.endpoint import Endpoint
from attune_web.auth import guards

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

# The sidecar is not an installed app, so `collectstatic` does not know its files.
_SWAGGER_UI = ("drf_spectacular_sidecar", "static/drf_spectacular_sidecar/swagger-ui-dist")
_ASSETS = {
    "swagger-ui-bundle.js": (*_SWAGGER_UI, "text/javascript"),
    "swagger-ui.css": (*_SWAGGER_UI, "text/css"),
    "api-browser.js": ("attune_web", "static/attune", "text/javascript"),
}


class Schema(Endpoint):
    routes: tuple[URLPattern, ...] = ()

    def get(self, request: Request) -> Response:
        from attune_web.api import openapi  # importing the generator is slow

        mount = reverse("attune:api:schema").removesuffix("/api/v1/schema")
        return Response(openapi.document(self.routes) | {"servers": [{"url": mount or "/"}]})


class Browser(Endpoint):
    def get(self, request: Request) -> HttpResponse:
        header = HttpHeaders.parse_header_name(settings.CSRF_HEADER_NAME)
        csrf = {"header": header, "token": get_token(request._request)}
        response = render(request._request, "attune/api_browser.html", csrf)
        response["Content-Security-Policy"] = POLICY
        return response

    def handle_exception(self, exc: Exception) -> Any:
        wants_page = "text/html" in self.request.headers.get("Accept", "")
        if isinstance(exc, NotAuthenticated) and wants_page:
            return guards.ask_to_sign_in(self.request._request)
        return super().handle_exception(exc)


class Asset(Endpoint):
    def get(self, request: Request, name: str) -> HttpResponse:
        if name not in _ASSETS:
            raise NotFound("There is no such file.")
        package, folder, content_type = _ASSETS[name]
        content = resources.files(package).joinpath(folder, name).read_bytes()
        response = HttpResponse(content, f"{content_type}; charset=utf-8")
        patch_cache_control(response, private=True, max_age=3600)
        return response
