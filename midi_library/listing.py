"""Pages of songs, which come as quickly from a large catalog as from a small one."""

from contextlib import suppress

from midi_library.errors import NoSuchSongError
from midi_library.song import Song
from midi_library.storage.store import Store
from midi_library.text import searchable


class Listing:
    """Keeps each song's words in memory until the catalog changes."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._version: object = None
        self._texts: list[tuple[int, str]] = []
        self._found: tuple[list[str], list[tuple[int, str]]] = [], []  # the last words asked for, and their songs

    def page(self, text: str = "", limit: int | None = None, offset: int = 0) -> tuple[list[Song], int]:
        """(some of those whose title, artist or source holds every word of `text`; how many do)."""
        if (version := self._store.database.version()) != self._version:
            self._version, self._texts = version, [(n, searchable(own)) for n, own in self._store.names()]
            self._found = [], self._texts
        if (words := searchable(text).split()) != self._found[0]:
            rows = self._texts
            for word in words:
                rows = [row for row in rows if word in row[1]]
            self._found = words, rows
        songs, rows = [], self._found[1]
        with self._store.database.snapshot():
            for song_id, _ in rows[offset : None if limit is None else offset + limit]:
                with suppress(NoSuchSongError):
                    songs.append(self._store.song(song_id))
        return songs, len(rows)
