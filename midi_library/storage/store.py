"""The catalog's database: songs with their bytes, features and edits, and the files they came from."""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from midi_library.errors import CatalogError, NoSuchSongError
from midi_library.midi.lyrics import Lyrics
from midi_library.reading.paths import Naming
from midi_library.reading.reader import Reading
from midi_library.song import MelodySummary, Song
from midi_library.storage.database import Database
from search.features import FEATURES

FORMAT_1 = (
    """CREATE TABLE songs (
        id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL DEFAULT 'midi', digest BLOB NOT NULL UNIQUE,
        source TEXT NOT NULL, found_title TEXT NOT NULL, found_artist TEXT, encoding TEXT,
        edited_title TEXT, edited_artist TEXT, spoken_title TEXT, edited_channel INTEGER,
        seconds REAL, melody_channel INTEGER, melody_notes INTEGER)""",
    """CREATE TABLE contents (
        song_id INTEGER PRIMARY KEY REFERENCES songs ON DELETE CASCADE, lyrics TEXT NOT NULL, packed BLOB NOT NULL)""",
    """CREATE TABLE features (
        song_id INTEGER NOT NULL REFERENCES songs ON DELETE CASCADE, name TEXT NOT NULL, stamp INTEGER NOT NULL,
        packed BLOB NOT NULL, UNIQUE (song_id, name))""",
    "CREATE INDEX features_by_name ON features (name, song_id, stamp)",
    """CREATE TABLE files (
        location BLOB PRIMARY KEY, state TEXT NOT NULL, song_id INTEGER NOT NULL REFERENCES songs ON DELETE CASCADE)""",
    "CREATE INDEX files_by_song ON files (song_id)",
)
MIGRATIONS = (FORMAT_1,)
REMEDY = "run `humline catalog restore` with a backup"
LARGEST_ID = 2**63 - 1


class KnownFile(NamedTuple):
    song_id: int
    state: str  # as `Source.state` was when the file was last read
    edition: int  # of the reader, then
    encoding: str | None
    channel: int | None


class Origin(NamedTuple):
    """How a song was read, before any edit to its names."""

    digest: bytes
    naming: Naming
    encoding: str | None
    channel: int | None


class Store:
    def __init__(self, path: Path | None) -> None:
        self.database = Database(path, MIGRATIONS, REMEDY)

    def rehearsal(self) -> "Store":
        """A temporary store that knows the same songs, files and stamps, on which to try an import."""
        copy = Store(None)
        with copy.database.transaction() as connection:
            for table, columns in {"songs": "*", "files": "*", "features": "song_id, name, stamp, x''"}.items():
                if rows := self.database.rows(f"SELECT {columns} FROM {table}"):
                    connection.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
        return copy

    def count(self) -> int:
        return int(self.database.rows("SELECT count(*) FROM songs")[0][0])

    def songs(self) -> list[Song]:
        return [_song(row) for row in self.database.rows("SELECT * FROM songs ORDER BY id")]

    def names(self) -> list[tuple[int, str]]:
        """Each song's ID, with its title, artist and source as one text."""
        text = (
            "coalesce(edited_title, found_title) || ' ' || coalesce(edited_artist, found_artist, '') || ' ' || source"
        )
        return [(song_id, own) for song_id, own in self.database.rows(f"SELECT id, {text} FROM songs ORDER BY id")]

    def song(self, song_id: int) -> Song:
        return _song(self._one("SELECT * FROM songs WHERE id = ?", song_id))

    def origin(self, song_id: int) -> Origin:
        row = self._one("SELECT * FROM songs WHERE id = ?", song_id)
        naming = Naming(row["found_title"], row["found_artist"])
        return Origin(row["digest"], naming, row["encoding"], row["edited_channel"])

    def data(self, song_id: int) -> bytes:
        """The MIDI file, or a recording's phone-band copy as Ogg."""
        return _unpack(self._one("SELECT packed FROM contents WHERE song_id = ?", song_id)[0], song_id)

    def feature(self, song_id: int, name: str) -> np.ndarray:
        packed = self._one("SELECT packed FROM features WHERE song_id = ? AND name = ?", song_id, name)[0]
        return np.frombuffer(_unpack(packed, song_id), FEATURES[name])

    def melody(self, song_id: int) -> np.ndarray:
        return self.feature(song_id, "melody")

    def lyrics(self, song_id: int) -> Lyrics:
        stored = json.loads(self._one("SELECT lyrics FROM contents WHERE song_id = ?", song_id)[0])
        return [(second, text) for second, text in stored]

    def ids(self) -> list[int]:
        return [row[0] for row in self.database.rows("SELECT id FROM songs ORDER BY id")]

    def stamps(self, feature: str) -> dict[int, int]:
        """The IDs of the songs that have the feature, each with a number that changes when the feature does."""
        return {
            row[0]: row[1] for row in self.database.rows("SELECT song_id, stamp FROM features WHERE name = ?", feature)
        }

    def lacking(self, feature: str) -> list[int]:
        query = "SELECT id FROM songs EXCEPT SELECT song_id FROM features WHERE name = ?"
        return [row[0] for row in self.database.rows(query, feature)]

    def stamps_of(self, song_id: int) -> dict[str, int]:
        return {
            row[0]: row[1] for row in self.database.rows("SELECT name, stamp FROM features WHERE song_id = ?", song_id)
        }

    def known_file(self, location: bytes) -> KnownFile | None:
        query = "SELECT id, state, encoding, edited_channel FROM files JOIN songs ON id = song_id WHERE location = ?"
        rows = self.database.rows(query, location)
        return next((KnownFile(own, *_state_and_edition(state), *rest) for own, state, *rest in rows), None)

    def files_of(self, song_id: int) -> list[tuple[bytes, str, int]]:
        """(location, state, edition) of each file that gave this song."""
        rows = self.database.rows("SELECT location, state FROM files WHERE song_id = ?", song_id)
        return [(location, *_state_and_edition(state)) for location, state in rows]

    def id_of(self, digest: bytes) -> int | None:
        return next((row[0] for row in self.database.rows("SELECT id FROM songs WHERE digest = ?", digest)), None)

    def insert(self, reading: Reading, source: str) -> int:
        with self.database.transaction() as connection:
            query = "INSERT INTO songs (digest, source, found_title) VALUES (?, ?, '') RETURNING id"
            song_id = int(connection.execute(query, (reading.digest, source)).fetchall()[0][0])
            self.replace(song_id, reading, source)
        return song_id

    def replace(self, song_id: int, reading: Reading, source: str) -> None:
        """New bytes under the same ID. Edits stay."""
        with self.database.transaction() as connection:
            self._set(song_id, kind=reading.kind, digest=reading.digest, source=source, encoding=reading.encoding)
            self.rename(song_id, reading.naming)
            lyrics = json.dumps(reading.lyrics, separators=(",", ":"))
            connection.execute("REPLACE INTO contents VALUES (?, ?, ?)", (song_id, lyrics, reading.packed))
            self.set_features(song_id, reading)

    def rename(self, song_id: int, naming: Naming) -> None:
        self._set(song_id, found_title=naming.title, found_artist=naming.artist)

    def set_features(self, song_id: int, reading: Reading) -> None:
        channel = notes = None
        if reading.kind == "midi":
            channel, notes = int(reading.melody["channel"][0]), int(np.count_nonzero(reading.melody["line"] == 0))
        with self.database.transaction() as connection:
            self._set(song_id, seconds=round(reading.seconds, 3), melody_channel=channel, melody_notes=notes)
            connection.execute("DELETE FROM features WHERE song_id = ?", (song_id,))
            for name, feature in reading.features.items():
                self.set_feature(song_id, name, feature)

    def set_feature(self, song_id: int, name: str, feature: np.ndarray) -> None:
        with self.database.transaction() as connection:
            row = song_id, name, stamp_of(feature), zlib.compress(feature.tobytes(), 1)
            connection.execute("REPLACE INTO features VALUES (?, ?, ?, ?)", row)

    def set_edits(self, song_id: int, edits: dict[str, str | int | None]) -> None:
        """Keys are columns of `songs`. None takes an edit back; an edited artist of "" means that there is none."""
        self._set(song_id, **edits)

    def remember_file(self, location: bytes, state: str, edition: int, song_id: int) -> None:
        with self.database.transaction() as connection:
            connection.execute("REPLACE INTO files VALUES (?, ?, ?)", (location, f"{state};{edition}", song_id))

    def forget_files(self, song_id: int) -> None:
        with self.database.transaction() as connection:
            connection.execute("DELETE FROM files WHERE song_id = ?", (song_id,))

    def remove(self, song_ids: Sequence[int]) -> None:
        with self.database.transaction() as connection:
            connection.executemany("DELETE FROM songs WHERE id = ?", ((song_id,) for song_id in song_ids))

    def last_id(self) -> int:
        """The highest that was ever given out."""
        return int(self.database.rows("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'songs'")[0][0])

    def skip_ids_to(self, last_id: int) -> None:
        with self.database.transaction() as connection:
            connection.execute("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = 'songs'", (last_id,))

    def structural_faults(self) -> Iterable[str]:
        yield from (row[0] for row in self.database.rows("PRAGMA integrity_check(20)") if row[0] != "ok")
        yield from (f"a row of {row[0]} belongs to no song" for row in self.database.rows("PRAGMA foreign_key_check"))

    def _set(self, song_id: int, **columns: object) -> None:
        with self.database.transaction() as connection:
            assignments = ", ".join(f"{column} = ?" for column in columns)
            connection.execute(f"UPDATE songs SET {assignments} WHERE id = ?", (*columns.values(), song_id))

    def _one(self, query: str, song_id: int, *more: object) -> sqlite3.Row:
        rows = self.database.rows(query, song_id, *more) if 0 <= song_id <= LARGEST_ID else []
        if not rows:
            raise NoSuchSongError(f"there is no song {song_id}; `humline catalog list` shows the IDs")
        return rows[0]


def stamp_of(feature: np.ndarray) -> int:
    return int.from_bytes(hashlib.sha256(feature.tobytes()).digest()[:7])


def _state_and_edition(stored: str) -> tuple[str, int]:
    state, _, edition = stored.partition(";")
    return state, int(edition or 1)


def _unpack(packed: bytes, song_id: int) -> bytes:
    try:
        return zlib.decompress(packed)
    except (zlib.error, TypeError):
        raise CatalogError(f"song {song_id} is damaged; remove it and add its file again") from None


def _song(row: sqlite3.Row) -> Song:
    artist = row["found_artist"] if row["edited_artist"] is None else row["edited_artist"] or None
    title = row["edited_title"] or row["found_title"]
    melody = MelodySummary(row["melody_channel"], row["melody_notes"]) if row["kind"] == "midi" else None
    return Song(row["id"], row["kind"], title, artist, row["spoken_title"], row["source"], row["seconds"], melody)
