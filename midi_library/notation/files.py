"""Tells a file of written music, and turns it into MIDI. Only this step needs music21: the catalog keeps the MIDI."""

import io
import re
import warnings
import zipfile
import zlib
from contextlib import redirect_stderr
from importlib.util import find_spec
from typing import NamedTuple

from midi_library import limits
from midi_library.errors import RefusedError
from midi_library.notation import abc
from midi_library.text import decode, guess_encoding, guess_warning, tidy

ZIP_MAGIC = b"PK\3\4"
_SCORE = re.compile(rb"<(?:!DOCTYPE )?score-(?:part|time)wise")


class Played(NamedTuple):
    midi: bytes
    names: tuple[str, str | None]  # the title, which may be empty, and the composer
    warnings: tuple[str, ...]


def is_notation(data: bytes) -> bool:
    """From its start alone, but for a compressed score, which may need all of it."""
    if data.startswith(ZIP_MAGIC):
        return (
            b"vnd.recordare.musicxml" in data[:200] or b"META-INF/container.xml" in data and b"/epub" not in data[:200]
        )
    return abc.is_abc(data) or bool(_SCORE.search(abc.plain(data[:4096])))


def notation_as_midi(data: bytes, encoding: str | None = None) -> Played:
    if not find_spec("music21"):
        raise RefusedError("ABC and MusicXML need music21; in Humline's folder, run: pip install '.[notation]'")
    from midi_library.notation import playing

    remarks: tuple[str, ...] = ()
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            if abc.is_abc(data):
                if len(data) > limits.TUNE_BYTES:
                    raise RefusedError(f"the tune is larger than {limits.TUNE_BYTES >> 10} KB; export it as MIDI")
                text = decode(raw := abc.plain(data), used := encoding or guess_encoding(raw))
                names, parts = abc.names_in(text), playing.parse_abc(abc.simplified(text))
                remarks += (guess_warning("text", used),) * (used not in (encoding, "utf-8") and not names[0].isascii())
            else:
                names, parts = playing.parse_musicxml(_unzipped(data) if data.startswith(ZIP_MAGIC) else data)
            title, composer = tidy(names[0]), tidy(names[1] or "") or None
            midi, faults = playing.as_midi(parts, title)
    except RefusedError:
        raise
    except Exception as error:  # music21 fails in many ways
        cause = tidy(str(error))[:80] or type(error).__name__
        raise RefusedError(f"the notation cannot be read ({cause}); mend it, or export it as MIDI") from error
    return Played(midi, (title, composer), remarks + faults)


def _unzipped(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            root = re.search(r"""full-path=["']([^"']+)""", _member(archive, "META-INF/container.xml").decode())
            return _member(archive, root[1] if root else "")
    except (KeyError, zipfile.BadZipFile, zlib.error) as error:
        raise RefusedError("the compressed score is damaged; export it again") from error


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    if member.file_size > limits.FILE_BYTES or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise RefusedError(f"the score may unpack past {limits.FILE_BYTES // limits.MEGABYTE} MB; export it as MIDI")
    with archive.open(member) as file:
        return file.read(limits.FILE_BYTES)
