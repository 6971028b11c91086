"""Signs and checks ETags, which say what state a page shows and that its viewer may see it."""

import hashlib

from django.core import signing
from django.http import HttpRequest

from attune_web.auth import access_check
from attune_web.auth.signin import sessions

HEADER = "Attune-Mark"

#: An ETag runs out, so that permissions and what only time changes are looked at again.
SECONDS = 60


def digest(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=8).hexdigest()


def sign(request: HttpRequest, state: str) -> str:
    return _signer(request).sign(state)


def state_of(request: HttpRequest) -> str | None:
    """The state in the request's ETag, if that was given to this user for this page lately."""
    if HEADER not in request.headers or not (user := sessions.user_of(request)).is_authenticated:
        return None
    try:
        state = _signer(request).unsign(request.headers[HEADER], max_age=SECONDS)
    except signing.BadSignature:
        return None
    return state if access_check.passes(request, user) else None


def _signer(request: HttpRequest) -> signing.TimestampSigner:
    user = sessions.user_of(request)
    return signing.TimestampSigner(salt=f"attune.live {user.pk} {request.path!a}")
