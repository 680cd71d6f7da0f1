"""The catalog: its pages and its routes."""

import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from dsp.sound.files import as_wav
from humline.web.charts import roll_of
from humline.web.desk import FILE_BODY, AtDesk
from humline.web.rendering import PAGE_ROWS, Limit, Offset, page
from midi_library.catalog import AUTOMATIC, Edit
from midi_library.midi.lyrics import words_at
from midi_library.song import part_fields, section_fields
from midi_library.text import tidy
from playback.player import play_song

LONGEST_SOUND_SECONDS = 600
Text = Annotated[str, Query(max_length=500)]
router = APIRouter()


class Changes(BaseModel, extra="forbid"):
    """A field that is left out stays. An empty title goes back to the one that was found."""

    title: str | None = None
    artist: str | None = None
    spoken_title: str | None = None
    melody_channel: Annotated[int, Field(ge=0, le=15)] | Literal["auto"] | None = None


@router.get("/catalog", include_in_schema=False)
def catalog_page(desk: AtDesk, request: Request, text: Text = "", offset: Offset = 0) -> Response:
    songs, total = desk.songs(text, PAGE_ROWS, offset)
    return page(request, "catalog", songs=songs, total=total, text=text, offset=offset)


@router.get("/catalog/{song_id}", include_in_schema=False)
def song_page(desk: AtDesk, request: Request, song_id: int) -> Response:
    with desk.catalog() as catalog:
        store = catalog.store
        song, lyrics, chosen = store.song(song_id), store.lyrics(song_id), store.origin(song_id).channel
        melody = store.melody(song_id) if "melody" in store.stamps_of(song_id) else None
        score = catalog.score(song_id) if song.melody else None
        choruses = section_fields(store.feature(song_id, "sections"))["choruses"]
    parts = part_fields(score, melody) if score and melody is not None else []
    words, roll = lyrics and words_at(lyrics, lyrics[0][0]), roll_of(song, score, melody)
    return page(request, "song", song=song, parts=parts, chosen=chosen, choruses=choruses, words=words, roll=roll)


@router.get("/api/songs")
def list_songs(desk: AtDesk, text: Text = "", limit: Limit = PAGE_ROWS, offset: Offset = 0) -> dict[str, Any]:
    """Those whose title, artist or source holds every word of `text`."""
    songs, total = desk.songs(text, limit, offset)
    return {"songs": [song.fields() for song in songs], "total": total}


@router.post("/api/songs", openapi_extra=FILE_BODY)
async def add_songs(desk: AtDesk, request: Request, name: Annotated[str, Query(max_length=1000)]) -> dict[str, Any]:
    """Add a song file or a zip archive. Its `name` is evidence for the title, and never a path."""
    desk.settings.data.mkdir(parents=True, exist_ok=True)
    with desk.uploads, tempfile.NamedTemporaryFile(prefix=".upload-", dir=desk.settings.data) as file:
        async for piece in request.stream():
            await run_in_threadpool(file.write, piece)
        file.flush()
        outcomes = await desk.add(Path(file.name), tidy(name.replace("\\", "/").rpartition("/")[2]) or "Untitled")
    return {"files": list(map(asdict, outcomes))}


@router.get("/api/songs/{song_id}")
def show_song(desk: AtDesk, song_id: int) -> dict[str, Any]:
    with desk.catalog() as catalog:
        return catalog.store.song(song_id).fields()


@router.patch("/api/songs/{song_id}")
def edit_song(desk: AtDesk, song_id: int, changes: Changes) -> dict[str, Any]:
    given = changes.model_dump(exclude_unset=True)
    if given.get("melody_channel", 0) in (None, "auto"):
        given["melody_channel"] = AUTOMATIC
    fields: dict[str, Any] = {name: "" if value is None else value for name, value in given.items()}
    with desk.catalog() as catalog:
        song = catalog.edit(song_id, Edit(**fields))
        if "melody_channel" in given:
            catalog.publish()
    return song.fields()


@router.delete("/api/songs/{song_id}", status_code=204)
def remove_song(desk: AtDesk, song_id: int) -> None:
    with desk.catalog() as catalog:
        catalog.remove([catalog.store.song(song_id).id])


@router.get("/api/songs/{song_id}/sound", response_class=Response)
def play(
    desk: AtDesk,
    song_id: int,
    start: Annotated[float | None, Query(ge=0, le=10**6)] = None,
    seconds: Annotated[float, Query(ge=0.1, le=LONGEST_SOUND_SECONDS)] = 20,
    channel: Annotated[int | None, Query(ge=0, le=15)] = None,
) -> Response:
    """What a caller would hear, as WAV. With `channel`, one part of a MIDI song."""
    with desk.renderings, desk.catalog() as catalog:
        soundfont = desk.settings.playback.soundfont
        blocks = play_song(catalog, song_id, seconds, start_seconds=start, soundfont=soundfont, channel=channel)
        return Response(as_wav(np.concatenate(list(blocks))), media_type="audio/wav")
