"""The page on which one hums, and the search."""

import time
from pathlib import Path
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from dsp.sound.files import read_sound
from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.hearing import hear
from humline.web.desk import FILE_BODY, AtDesk, Desk
from humline.web.rendering import page

Top = Annotated[int, Query(ge=1, le=500)]
router = APIRouter()


@router.get("/", include_in_schema=False)
def hum_page(desk: AtDesk, request: Request) -> Response:
    return page(request, "hum", songs=desk.songs("", 0, 0)[1])


@router.post("/api/search", openapi_extra=FILE_BODY)
async def search(desk: AtDesk, request: Request, top: Top = 5, picture: bool = False) -> Response:
    """Find the song in a sound file. With `picture`, the answer also has the hum's pitch and the melody under it."""
    with desk.searches:
        return await run_in_threadpool(answer_to, desk, await request.body(), top, picture)


def answer_to(desk: Desk, sound: Path | bytes, top: int, with_picture: bool) -> Response:
    began, samples = time.perf_counter(), read_sound(sound)
    with desk.catalog() as catalog:
        catalog.require_songs()
        answer = catalog.search(samples, top, wait=False)
        fields = {"query": "", **answer.fields(), "elapsed_ms": round(1000 * (time.perf_counter() - began), 1)}
        if with_picture and len(samples):
            curve = hear(samples).curve
            pitches = [round(float(p), 2) if on else None for p, on in zip(curve.pitches, curve.voiced, strict=True)]
            bars = answer.overlay.bars(catalog.store.melody(answer.hits[0].id)) if answer.overlay else []
            fields["picture"] = {"hop_seconds": HOP_SECONDS, "pitches": pitches, "melody": np.round(bars, 2).tolist()}
    return JSONResponse(fields)
