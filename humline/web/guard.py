"""What every request passes first: its host, the site that it comes from, its token and its size."""

import hashlib
import hmac
import re
import time
from contextlib import suppress
from ipaddress import ip_address

from fastapi import HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from humline.web.rendering import is_for_programs, refusal
from ivr import ServiceError
from ivr.settings import Web
from midi_library import limits

COOKIE, SIGN_IN, SESSION_SECONDS = "humline_session", "/sign-in", 30 * 86400
BODY_BYTES = {"/api/search": 64 * limits.MEGABYTE, "/api/songs": limits.RECORDING_BYTES}
OTHER_BODY_BYTES = limits.MEGABYTE
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; media-src 'self' blob:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def require_safe(settings: Web) -> None:
    if settings.token.get_secret_value():
        return
    if settings.token_file:
        raise ServiceError(f"web.token_file: {settings.token_file} is empty; put a long random token in it")
    if settings.hosts or not settings.listen.is_loopback:
        raise ServiceError(
            "others could reach the console, so it needs a token; put a long random one, as from "
            "`openssl rand -hex 24`, in a file named by web.token_file, or in HUMLINE_WEB_TOKEN"
        )


def is_token(given: str, settings: Web) -> bool:
    return hmac.compare_digest(given.strip().encode(errors="replace"), settings.token.get_secret_value().encode())


def session_until(second: int, settings: Web) -> str:
    """A cookie's value. It does not hold the token, and a new token ends it."""
    return (
        f"{second}.{hmac.new(settings.token.get_secret_value().encode(), b'%d' % second, hashlib.sha256).hexdigest()}"
    )


class Guard:
    def __init__(self, app: ASGIApp, settings: Web) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        is_static, room = scope["path"].startswith("/static/"), BODY_BYTES.get(scope["path"], OTHER_BODY_BYTES)
        too_large = f"larger than {room // limits.MEGABYTE} MB, the limit here"

        async def receive_within() -> Message:
            nonlocal room
            message = await receive()
            if (room := room - len(message.get("body", b""))) < 0:
                raise HTTPException(413, too_large)
            return message

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(
                    HEADERS | {"Cache-Control": "no-cache" if is_static else "no-store"}
                )
            await send(message)

        request = Request(scope)
        reply = self._stranger(request) or (None if is_static else self._unsigned(request))
        if not reply and int(request.headers.get("content-length", 0)) > room:
            reply = refusal(request, 413, too_large)
        await (reply or self._app)(scope, receive_within, send_guarded)

    def _stranger(self, request: Request) -> Response | None:
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        if not self._is_own(host):
            return refusal(request, 421, "this server does not go by that name; add it to web.hosts")
        is_foreign = origin is not None and origin.lower().partition("://")[2] not in (host, *self._settings.hosts)
        is_link = request.method == "GET" and request.headers.get("sec-fetch-dest") == "document"
        if is_foreign or request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link:
            return refusal(request, 403, "requests from other sites are refused")
        return None

    def _is_own(self, host: str) -> bool:
        """An address cannot be rebound to another machine, as a name can."""
        name, listen = re.sub(r":\d+$", "", host), self._settings.listen
        with suppress(ValueError):
            address = ip_address(name.strip("[]"))
            if address.is_loopback or listen.is_everywhere or str(address) == listen.host:
                return True
        return name == "localhost" or name in self._settings.hosts or host in self._settings.hosts

    def _unsigned(self, request: Request) -> Response | None:
        if not self._settings.token.get_secret_value() or request.scope["path"] == SIGN_IN:
            return None
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and is_token(token, self._settings):
            return None
        cookie = re.fullmatch(r"(\d{1,12})\.[\da-f]+", request.cookies.get(COOKIE, ""), re.A)
        until = int(cookie[1]) if cookie else 0
        if cookie and until > time.time() and hmac.compare_digest(cookie[0], session_until(until, self._settings)):
            return None
        if is_for_programs(request):
            return refusal(
                request, 401, "sign in, or send `Authorization: Bearer TOKEN`", {"WWW-Authenticate": "Bearer"}
            )
        return RedirectResponse(SIGN_IN, 303)
