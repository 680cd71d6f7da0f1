"""A song of the catalog as a caller hears it."""

from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dsp.sound.files import ogg_blocks
from midi_library.answer import Hit
from midi_library.catalog import Catalog
from midi_library.song import first_chorus
from playback import PlaybackError
from playback.excerpt import cut_excerpt
from playback.mastering import master
from playback.synth import find_soundfont, render

Blocks = Generator[np.ndarray, None, None]
LEAST_LEFT_SECONDS = 3.0  # with less of a recording left, the part that the caller heard is played again


def play_song(
    catalog: Catalog,
    song_id: int,
    seconds: float,
    *,
    start_tick: int | None = None,
    start_seconds: float | None = None,
    soundfont: Path | None = None,
    channel: int | None = None,
) -> Blocks:
    """From a tick, a second, or else the first note; with `channel`, that part alone.

    The catalog is read now, and not by the generator.
    """
    song = catalog.store.song(song_id)
    if song.kind == "recording":
        if start_tick is not None:
            raise PlaybackError(f"song {song_id} is a recording, which has no ticks; give a start in seconds")
        start = start_seconds or 0.0
        if start >= song.seconds - 0.1:
            raise PlaybackError(f"{start:g} s is after the end; the recording lasts {song.seconds:.0f} s")
        seconds = min(seconds, song.seconds - start)
        return master(ogg_blocks(catalog.store.data(song_id), start, seconds), seconds)

    score = catalog.score(song_id)
    if channel is not None:
        if channel not in score.notes["channel"]:
            raise PlaybackError(f"song {song_id} has no notes on channel {channel}")
        score = replace(score, notes=score.notes[score.notes["channel"] == channel])
    first, last = score.notes["tick"][[0, -1]].tolist()
    if start_tick is None:
        start_tick = first if start_seconds is None else score.tempo.tick_at(start_seconds)
    if start_tick > last and score.tempo.seconds_at(start_tick) >= score.notes["end"].max():
        raise PlaybackError(f"that is after the end; the last note is at tick {last}, {score.notes['start'][-1]:.0f} s")
    return render(cut_excerpt(score, catalog.store.melody(song_id), start_tick, seconds), find_soundfont(soundfont))


def play_hit(catalog: Catalog, hit: Hit, seconds: float, soundfont: Path | None = None) -> Blocks:
    """MIDI from the note where the caller began; a recording on from where their excerpt ended."""
    if hit.start_tick is not None:
        return play_song(catalog, hit.id, seconds, start_tick=hit.start_tick, soundfont=soundfont)
    latest = catalog.store.song(hit.id).seconds - LEAST_LEFT_SECONDS
    start = hit.end_seconds if hit.end_seconds and hit.end_seconds <= latest else min(hit.start_seconds, latest)
    return play_song(catalog, hit.id, seconds, start_seconds=start)


def play_chorus(catalog: Catalog, song_id: int, seconds: float, soundfont: Path | None = None) -> Blocks:
    start = first_chorus(catalog.store.feature(song_id, "sections"))
    if start is None:
        raise PlaybackError(f"nothing repeats in song {song_id}, so it has no chorus; play it from its start instead")
    return play_song(catalog, song_id, seconds, start_seconds=start, soundfont=soundfont)
