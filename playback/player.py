"""A song of the catalog as a caller hears it."""

from collections.abc import Generator
from pathlib import Path

import numpy as np

from midi_library.catalog import Catalog
from playback.errors import PlaybackError
from playback.excerpt import cut_excerpt
from playback.synth import render


def play_song(
    catalog: Catalog, song_id: int, start_tick: int | None, seconds: float, soundfont: Path
) -> Generator[np.ndarray, None, None]:
    """Blocks of sound from the tick, or from the first note. The catalog is read now, and not by the generator."""
    score = catalog.score(song_id)
    first, last = score.notes["tick"][[0, -1]].tolist()
    if start_tick is not None and start_tick > last and score.tempo.seconds_at(start_tick) >= score.notes["end"].max():
        raise PlaybackError(f"tick {start_tick} is after the end; this song's notes start from tick {first} to {last}")
    excerpt = cut_excerpt(score, catalog.store.melody(song_id), first if start_tick is None else start_tick, seconds)
    return render(excerpt, soundfont)
