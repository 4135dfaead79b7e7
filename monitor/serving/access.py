"""The access token: a bearer token for programs, and the password of a browser's login."""

import base64
import hashlib
import hmac
from contextlib import suppress

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from monitor.serving.status import HEALTH_CHECKS

_CHALLENGE = {"WWW-Authenticate": 'Basic realm="riskmon", charset="UTF-8"'}
_REFUSAL = "this port needs its access token, as a bearer token or as the password of any user"


def requiring(token: str) -> Middleware:
    """Without the token, only the health checks answer, and they keep their causes back."""
    expected = _digest(_as_bytes(token))

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        shown = _token_in(request.headers.get("Authorization", ""))
        if hmac.compare_digest(_digest(shown), expected):
            return await handler(request)
        if request.path not in HEALTH_CHECKS:
            return web.json_response({"error": _REFUSAL}, status=401, headers=_CHALLENGE)
        status = (await handler(request)).status
        return web.Response(status=status, text="ok\n" if status == 200 else "not ready\n")

    return check


def _token_in(authorization: str) -> bytes:
    scheme, _, credentials = _as_bytes(authorization).partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    if scheme.lower() == b"basic":
        with suppress(ValueError):
            return base64.b64decode(credentials).partition(b":")[2]
    return b""


def _as_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _digest(token: bytes) -> bytes:
    """Of one length for all tokens, so that the time of a comparison does not tell even that."""
    return hashlib.sha256(token).digest()
