"""The public Python API. Import its names from `humline`."""

import os
from itertools import chain
from math import prod
from numbers import Integral, Real
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dsp import RATE
from dsp.errors import HumlineError, SoundError
from dsp.sound.files import QUERY_SECONDS, read_sound, to_phone_rate
from humline.settings import load_settings
from midi_library.answer import Answer, Hit
from midi_library.catalog import Catalog
from midi_library.intake.demo import demo_sources
from midi_library.intake.importer import Outcome
from midi_library.intake.sources import SourceFinder
from midi_library.song import Song
from midi_library.text import known_encoding
from playback.player import play_chorus, play_hit, play_song

__all__ = ["RATE", "Answer", "Hit", "HumlineError", "Library", "Outcome", "Song"]
FilePath = str | os.PathLike[str]


class Library:
    """A catalog in a data folder, which the command line and a running service may be using too.

    Use one from one thread at a time. Whatever a user can put right raises `HumlineError`.
    """

    def __init__(self, folder: FilePath | None = None) -> None:
        """With no `folder`, the one that the command line would use. Nothing is written until songs are added."""
        self._settings = load_settings(None, {"data": folder and Path(folder)})
        self._catalog = Catalog(self._settings.data, self._settings.catalog.follow_recordings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._catalog.close()

    def add(self, *paths: FilePath, demo: bool = False, encoding: str | None = None) -> list[Outcome]:
        """Add files, folders and zip archives, and with `demo` the built-in tunes. A refused file raises nothing."""
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            raise HumlineError("give each path as an argument of its own, as in add(*paths)")
        encoding = encoding and known_encoding(encoding)
        sources = chain(demo_sources() if demo else (), SourceFinder(encoding).find(map(Path, paths)))
        try:
            outcomes = list(self._catalog.add(sources, encoding))
            self._catalog.publish()
        except OSError as error:
            raise HumlineError(f"cannot write to {self._catalog.folder}: {error.strerror}") from error
        return outcomes

    def songs(self, text: str = "") -> list[Song]:
        """All of them, or those whose title, artist or source holds every word of `text`."""
        return self._catalog.songs(text)

    def remove(self, song_id: int) -> None:
        if not isinstance(song_id, Integral):
            raise HumlineError("give a song's id, which is a whole number")
        self._catalog.remove([self._catalog.store.song(int(song_id)).id])

    def search(self, sound: FilePath | ArrayLike, rate: float | None = None, *, top: int = 5) -> Answer:
        """Find a hum or a piece of music: a file, or samples shaped (frames,) or (frames, channels) at `rate`."""
        if not isinstance(top, Integral) or top < 1:
            raise HumlineError("top must be a whole number, 1 or more")
        self._catalog.require_songs()
        if isinstance(sound, str | os.PathLike):
            if rate is not None:
                raise SoundError("a file has its own rate; for more or fewer hits, give top=")
            return self._catalog.search(read_sound(Path(sound)), top)
        samples = np.asarray(sound)
        if not isinstance(rate, Real) or not np.isfinite(rate):
            raise SoundError("give the samples' rate, as in search(samples, 44100)")
        if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2) or not 0 < prod(samples.shape[1:]) <= 64:
            raise SoundError("samples must be numbers, shaped (frames,) or (frames, channels)")
        return self._catalog.search(to_phone_rate(samples[: int(QUERY_SECONDS * rate)], rate), top)

    def render(self, hit: Hit | Song, seconds: float = 15, *, chorus: bool = False) -> np.ndarray:
        """What a caller would hear of a hit, of a song from its start, or of its chorus: mono float32 at `RATE`."""
        if not isinstance(hit, Hit | Song):
            raise HumlineError("render takes one of an answer's hits, or a song")
        if not 0.1 <= seconds <= 3600:
            raise HumlineError("seconds must be from 0.1 to 3,600")
        soundfont = self._settings.playback.soundfont
        if chorus:
            return np.concatenate(list(play_chorus(self._catalog, hit.id, seconds, soundfont)))
        if isinstance(hit, Song):
            return np.concatenate(list(play_song(self._catalog, hit.id, seconds, soundfont=soundfont)))
        return np.concatenate(list(play_hit(self._catalog, hit, seconds, soundfont)))
