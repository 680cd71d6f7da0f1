"""Finds the songs among an operator's files, folders and zip archives, judging each by its content."""

import io
import os
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import IO

from dsp.sound.headers import HEAD_BYTES, is_sound
from midi_library import limits, suffixes
from midi_library.errors import RefusedError
from midi_library.midi.smf import HEADER_WITHIN_BYTES, find_header
from midi_library.reading.titles import artist_folder
from midi_library.text import decode, guess_encoding, guess_warning

SNIFFED_BYTES = max(HEAD_BYTES, HEADER_WITHIN_BYTES)
ZIP_MAGIC = b"PK\3\4"
_UNREADABLE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
Opener = Callable[[], IO[bytes]]


@dataclass(frozen=True)
class Source:
    """A file that should be a song. `read` raises `RefusedError` if it cannot be had."""

    shown: str  # the path as it was given
    location: bytes  # what tells it from every other file
    state: str  # changes when its content does
    name: str
    folder: str | None  # the one that might name the artist
    read: Callable[[], bytes]
    warnings: tuple[str, ...] = ()


@dataclass
class _Allowance:
    """What is left for an archive and the archives inside it."""

    bytes: int
    members: int = limits.ARCHIVE_MEMBERS


class SourceFinder:
    """Files that are neither songs nor named like them are passed over, unless they were asked for by name."""

    def __init__(self, encoding: str | None = None) -> None:
        self._encoding = encoding

    def find(self, paths: Iterable[Path]) -> Iterator[Source]:
        """An archive stays open only until the iterator moves on, so read each source as it comes."""
        for path in paths:
            if os.path.isdir(path):
                found = False
                for source in self._in_folder(path, _artist_folder(path), set()):
                    found = True
                    yield source
                if not found:
                    yield self._refusal(path, "there are no MIDI files or recordings in this folder")
            else:
                yield from self._in_file(path, _artist_folder(path.parent), asked_for=True)

    def _in_folder(self, folder: Path, artist: str | None, visited: set[str]) -> Iterator[Source]:
        if (real := os.path.realpath(folder)) in visited:  # a link that leads back
            return
        visited.add(real)
        try:
            entries = sorted(folder.iterdir())
        except OSError as error:
            yield self._refusal(folder, f"cannot read the folder: {error.strerror}")
            return
        for path in entries:
            if os.path.isdir(path):
                yield from self._in_folder(path, artist_folder(path.name, artist), visited)
            else:
                yield from self._in_file(path, artist, asked_for=False)

    def _in_file(self, path: Path, artist: str | None, asked_for: bool) -> Iterator[Source]:
        expected = asked_for or _named_like_a_song(path.name)
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise OSError(0, "not an ordinary file")
            with path.open("rb") as file:
                head = file.read(SNIFFED_BYTES)
        except OSError as error:
            if expected:
                yield self._refusal(path, f"cannot read it: {error.strerror}")
            return
        opener = partial(_open_file, path)
        source = Source(
            self._text(path),
            os.fsencode(os.path.realpath(path)),
            _state_of(status),
            self._text(path.name),
            artist and self._text(artist),
            partial(_read, opener, status.st_size),
            self._warnings(guess_encoding(os.fsencode(path.name))),
        )
        if head.startswith(ZIP_MAGIC):
            allowed = min(limits.ARCHIVE_EXPANDED_BYTES, limits.ARCHIVE_EXPANSION * status.st_size + limits.FILE_BYTES)
            found = False
            for member in self._in_archive(source, lambda: path, _Allowance(allowed), 1):
                found = True
                yield member
            if asked_for and not found:
                yield self._refusal(path, "there are no MIDI files or recordings in this archive")
        elif expected or _is_song(head):
            yield source

    def _in_archive(
        self, outer: Source, content: Callable[[], Path | io.BytesIO], allowance: _Allowance, depth: int
    ) -> Iterator[Source]:
        try:
            if depth > limits.ARCHIVE_DEPTH:
                raise RefusedError(f"archives are nested more than {limits.ARCHIVE_DEPTH} deep; unpack this one first")
            with zipfile.ZipFile(content()) as archive:
                members = [member for member in archive.infolist() if not member.is_dir()]
                allowance.members -= len(members)
                allowance.bytes -= sum(member.file_size for member in members)
                if min(allowance.members, allowance.bytes) < 0:
                    raise RefusedError("the archive expands past the limit; unpack it yourself and add the folder")
                for member in members:
                    yield from self._in_member(outer, archive, member, allowance, depth)
        except RefusedError as refusal:
            yield _refused(outer.shown, str(refusal))
        except _UNREADABLE as error:
            yield _refused(outer.shown, f"the archive is damaged ({error}); fetch it again")

    def _in_member(
        self, outer: Source, archive: zipfile.ZipFile, member: zipfile.ZipInfo, allowance: _Allowance, depth: int
    ) -> Iterator[Source]:
        name, used = member.filename, "utf-8"
        if not member.flag_bits & _UTF8_NAME:
            raw = name.encode("cp437", "replace")
            name = decode(raw, used := self._encoding or _archive_encoding(raw))
        inner, opener = PurePosixPath(name.replace("\\", "/")), partial(_open_member, archive, member)
        namesake = b"" if archive.getinfo(member.filename) is member else b"\0%d" % member.header_offset
        source = Source(
            f"{outer.shown}/{inner}",
            outer.location + b"\0" + member.filename.encode() + namesake,
            f"{member.file_size} {member.CRC}",
            inner.name,
            artist_folder(inner.parent.name, inner.parent.parent.name) or None,
            partial(_read, opener, member.file_size),
            self._warnings(used),
        )
        if _named_like_a_song(inner.name):
            yield source
            return
        try:
            with opener() as file:
                head = file.read(SNIFFED_BYTES)
        except (RefusedError, *_UNREADABLE):
            return
        if head.startswith(ZIP_MAGIC):
            whole = partial(_read, opener, member.file_size, limits.INNER_ARCHIVE_BYTES)
            yield from self._in_archive(source, lambda: io.BytesIO(whole()), allowance, depth + 1)
        elif _is_song(head):
            yield source

    def _text(self, name: Path | str) -> str:
        """A path as text. Its bytes are UTF-8 on most systems, and in any code page when copied from old ones."""
        return "/".join(
            decode(part) if guess_encoding(part) == "utf-8" else decode(part, self._encoding)
            for part in os.fsencode(name).split(b"/")
        )

    def _warnings(self, name_encoding: str) -> tuple[str, ...]:
        return () if self._encoding or name_encoding == "utf-8" else (guess_warning("name", name_encoding),)

    def _refusal(self, path: Path, reason: str) -> Source:
        return _refused(self._text(path), reason)


def read_file(path: Path) -> bytes:
    """One MIDI or sound file, within the limit for its kind."""
    if not path.is_file():
        raise RefusedError("cannot read it: there is no such file")
    return _read(partial(_open_file, path), path.stat().st_size)


def still_there(location: bytes, state: str) -> bool:
    """Whether a file is as it was when it was read. For a member of an archive, whether the archive exists."""
    path, in_archive, _ = location.partition(b"\0")
    try:
        return _state_of(os.stat(path)) == state or bool(in_archive)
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
        return {_state_of(entry.stat(follow_symlinks=False)) for entry in entries}


def _state_of(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns}"


def _refused(shown: str, reason: str) -> Source:
    def refuse() -> bytes:
        raise RefusedError(reason)

    return Source(shown, b"", "", "", None, refuse)


def _named_like_a_song(name: str) -> bool:
    return name.lower().endswith(suffixes.SONG) and not name.startswith("._")  # macOS leaves those beside real files


def _artist_folder(folder: Path) -> str | None:
    """A folder that was given, not found, may as well be the collection's, so its name must look like a name."""
    folder = Path(os.path.abspath(folder))
    own, above = (
        path.name if path.name[:1].isupper() and path not in (Path.cwd(), Path.home()) else None
        for path in (folder, folder.parent)
    )
    return artist_folder(own, above)


def _archive_encoding(name: bytes) -> str:
    """Without a mark, a name in an archive is in any code page. Western Windows used that of DOS."""
    if any(0x80 <= byte <= 0xA5 for byte in name):
        return guess_encoding(name, ("cp850", "cp932", "cp866"))
    return guess_encoding(name)


def _open_file(path: Path) -> IO[bytes]:
    return path.open("rb")


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & _ENCRYPTED:
        raise RefusedError("it is protected by a password; unpack the archive yourself and add the folder")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the rest cannot be read in bounds
        raise RefusedError("it is packed in an unusual way; unpack the archive yourself and add the folder")
    return archive.open(member)


def _is_song(head: bytes) -> bool:
    return is_sound(head) or find_header(head) >= 0


def _read(opener: Opener, size: int, limit: int | None = None) -> bytes:
    try:
        with opener() as file:
            limit = limit or (limits.RECORDING_BYTES if is_sound(file.read(HEAD_BYTES)) else limits.FILE_BYTES)
            if size > limit:
                raise RefusedError(f"larger than {limit // limits.MEGABYTE} MB, the limit for this kind of file")
            file.seek(0)
            return file.read(size + 1)
    except _UNREADABLE as error:
        raise RefusedError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from error
