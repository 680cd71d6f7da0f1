"""Puts the console together, and turns failures into refusals."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from dsp.errors import HumlineError, SoundError
from humline import __version__
from humline.web import calls, hum, sign_in, songs
from humline.web.desk import Desk
from humline.web.guard import Guard, require_safe
from humline.web.rendering import refusal
from ivr.settings import Settings
from midi_library.errors import NoSuchSongError, RefusedError
from playback import PlaybackError

STATUSES = {NoSuchSongError: 404, SoundError: 422, RefusedError: 422, PlaybackError: 422}


def make_app(settings: Settings) -> FastAPI:
    require_safe(settings.web)
    desk = Desk(settings)

    @asynccontextmanager
    async def running(_: FastAPI) -> AsyncIterator[None]:
        desk.open()
        yield
        desk.close()

    app = FastAPI(title="Humline", version=__version__, docs_url=None, redoc_url=None, lifespan=running)
    app.state.desk = desk
    for views in hum, songs, calls, sign_in:
        app.include_router(views.router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for kind in HumlineError, OSError, ClientDisconnect, HTTPException, RequestValidationError:
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Guard, settings=settings.web)
    return app


def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(request, error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        mistake = error.errors()[0]
        return refusal(request, 422, f"{'.'.join(map(str, mistake['loc'][1:])) or 'the body'}: {mistake['msg']}")
    status = next((status for kind, status in STATUSES.items() if isinstance(error, kind)), 409)
    return refusal(request, status, getattr(error, "strerror", None) or str(error))
