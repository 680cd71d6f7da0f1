"""The members of a zip archive: their names, their places, and reading them within bounds."""

import zipfile
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from midi_library import limits
from midi_library.errors import RefusedError
from midi_library.intake.source import Source, read_within
from midi_library.reading.paths import MOST_ALBUMS, Place, are_numbered
from midi_library.text import decode, guess_encoding

_ENCRYPTED, _UTF8_NAME = 0x1, 0x800


@dataclass
class Allowance:
    """What is left for an archive and the archives inside it."""

    bytes: int
    members: int = limits.ARCHIVE_MEMBERS


def member_path(member: zipfile.ZipInfo, encoding: str | None) -> tuple[PurePosixPath, str]:
    """(its path, the encoding that this was taken to be in)."""
    name, used = member.filename, "utf-8"
    if not member.flag_bits & _UTF8_NAME:
        raw = name.encode("cp437", "replace")
        name = decode(raw, used := encoding or _archive_encoding(raw))
    return PurePosixPath(name.replace("\\", "/")), used


def member_places(paths: list[PurePosixPath]) -> list[Place]:
    """Of an archive's members."""
    files, folders = defaultdict(list), defaultdict(set)
    for path in paths:
        files[path.parent].append(path.name)
        folders[path.parent.parent].add(path.parent)
    numbered = {folder: are_numbered(names) for folder, names in files.items()}
    return [
        Place(
            path.name,
            path.parent.parts[-1 if len(folders[path.parent.parent]) > MOST_ALBUMS else -3 :],
            numbered[path.parent],
        )
        for path in paths
    ]


def member_source(outer: Source, archive: zipfile.ZipFile, member: zipfile.ZipInfo, shown: str, place: Place) -> Source:
    namesake = b"" if archive.getinfo(member.filename) is member else b"\0%d" % member.header_offset
    location = outer.location + b"\0" + member.filename.encode() + namesake
    read = partial(read_within, partial(open_member, archive, member), member.file_size, place.name)
    return Source(shown, location, f"{member.file_size} {member.CRC}", place, read)


def _archive_encoding(name: bytes) -> str:
    """Without a mark, a name in an archive is in any code page. Western Windows used that of DOS."""
    if any(0x80 <= byte <= 0xA5 for byte in name):
        return guess_encoding(name, ("cp850", "cp932", "cp866"))
    return guess_encoding(name)


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & _ENCRYPTED:
        raise RefusedError("it is protected by a password; unpack the archive yourself and add the folder")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the rest cannot be read in bounds
        raise RefusedError("it is packed in an unusual way; unpack the archive yourself and add the folder")
    return archive.open(member)
