"""Sets our pages' Content-Security-Policy without relying on the host's middleware."""

from urllib.parse import urlsplit

from django.http.response import HttpResponseBase
from django.templatetags.static import static

from attune_web.auth.signin import pages


def content_security_policy() -> str:
    # The host may keep its static files on another origin.
    files = urlsplit(static("attune/icon.svg"))
    scheme = f"{files.scheme}://" if files.scheme else ""
    origin = f" {scheme}{files.netloc}" if files.netloc else ""
    # Signing out leads on to the host's own sign-in page, which may be anywhere.
    forms = "" if pages.host_page() else "form-action 'self'; "
    return (
        f"default-src 'none'; script-src 'self'{origin}; style-src 'self'{origin}; "
        f"img-src 'self'{origin}; connect-src 'self'; {forms}base-uri 'none'; "
        "frame-ancestors 'none'"
    )


def protect(response: HttpResponseBase) -> None:
    response["Content-Security-Policy"] = content_security_policy()
    response["X-Content-Type-Options"] = "nosniff"
    response["Cache-Control"] = "no-store"
