"""Trades the token for a cookie."""

import asyncio
import time
from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from humline.web.desk import AtDesk
from humline.web.guard import COOKIE, SESSION_SECONDS, SIGN_IN, is_token, session_until
from humline.web.rendering import page

WRONG_TOKEN_SECONDS = 0.5
router = APIRouter(include_in_schema=False)


@router.get(SIGN_IN)
def form(desk: AtDesk, request: Request) -> Response:
    return page(request, "sign_in") if desk.settings.web.token.get_secret_value() else RedirectResponse("/", 303)


@router.post(SIGN_IN)
async def sign_in(desk: AtDesk, request: Request) -> Response:
    token = parse_qs((await request.body()).decode(errors="replace")).get("token", [""])[0]
    if not is_token(token, desk.settings.web):
        await asyncio.sleep(WRONG_TOKEN_SECONDS)
        return page(request, "sign_in", 401, is_wrong=True)
    reply, session = RedirectResponse("/", 303), session_until(int(time.time()) + SESSION_SECONDS, desk.settings.web)
    is_secure = request.headers.get("origin", request.url.scheme).startswith("https")
    reply.set_cookie(COOKIE, session, SESSION_SECONDS, secure=is_secure, httponly=True, samesite="lax")
    return reply


@router.post("/sign-out")
def sign_out() -> Response:
    reply = RedirectResponse(SIGN_IN, 303)
    reply.delete_cookie(COOKIE)
    return reply
