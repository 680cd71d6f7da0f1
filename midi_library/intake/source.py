"""One file that should be a song, wherever it lies, and whether it is still as it was."""

import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import IO

from dsp.sound.signatures import HEAD_BYTES, is_sound
from midi_library import limits, suffixes
from midi_library.errors import RefusedError
from midi_library.reading.paths import Place

UNREADABLE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)
Opener = Callable[[], IO[bytes]]


@dataclass(frozen=True)
class Source:
    """`read` raises `RefusedError` if the file cannot be had."""

    shown: str  # the path as it was given
    location: bytes  # what tells it from every other file
    state: str  # changes when its content does
    place: Place
    read: Callable[[], bytes]
    warnings: tuple[str, ...] = ()


def refused(shown: str, reason: str) -> Source:
    def refuse() -> bytes:
        raise RefusedError(reason)

    return Source(shown, b"", "", Place(), refuse)


def read_within(opener: Opener, size: int, name: str, limit: int | None = None) -> bytes:
    """The limit is by default that of the file's kind."""
    try:
        with opener() as file:
            is_recording = is_sound(file.read(HEAD_BYTES)) or name.lower().endswith(suffixes.SOUND + suffixes.VIDEO)
            limit = limit or (limits.RECORDING_BYTES if is_recording else limits.FILE_BYTES)
            if size > limit:
                raise RefusedError(f"larger than {limit // limits.MEGABYTE} MB, the limit for this kind of file")
            file.seek(0)
            return file.read(size + 1)
    except UNREADABLE as error:
        raise RefusedError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from error


def open_file(path: Path) -> IO[bytes]:
    return path.open("rb")


def read_file(path: Path) -> bytes:
    if not path.is_file():
        raise RefusedError("cannot read it: there is no such file")
    return read_within(partial(open_file, path), path.stat().st_size, path.name)


def still_there(location: bytes, state: str) -> bool:
    """Whether a file is as it was when it was read. For a member of an archive, whether the archive exists."""
    path, in_archive, _ = location.partition(b"\0")
    try:
        return state_of(os.stat(path)) == state or bool(in_archive)
    except OSError:
        return False


def was_renamed(location: bytes, state: str) -> bool:
    """Whether some file in its folder has the size and the time that it had, as it would after a renaming."""
    try:
        folder = os.path.dirname(location)
        return b"\0" not in location and state in _states_in(folder, os.stat(folder).st_mtime_ns)
    except OSError:
        return False


@lru_cache(1)
def _states_in(folder: bytes, _version: int) -> set[str]:
    with os.scandir(folder) as entries:
        return {state_of(entry.stat(follow_symlinks=False)) for entry in entries}


def state_of(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns}"
