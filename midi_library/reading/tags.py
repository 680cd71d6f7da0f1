"""A recording's tags, as text."""

import io
from contextlib import suppress
from typing import NamedTuple

from dsp.sound.decoder import Findings
from midi_library.text import guess_encoding, tidy

_KEYS = (  # in ID3, Vorbis and APE, MP4, and WMA
    ("TIT2", "title", "©nam", "Title"),
    ("TPE1", "artist", "©ART", "Author", "TPE2", "albumartist", "aART", "WM/AlbumArtist"),
    ("TALB", "album", "©alb", "WM/AlbumTitle"),
)


class Tags(NamedTuple):
    title: str
    artist: str
    album: str
    guess: str | None  # the code page that they were taken to be in, if they are not Unicode


def read_tags(data: bytes, found: Findings, encoding: str | None) -> Tags:
    """mutagen's. The decoder's stand in for those of containers that it lacks, and for bytes that it replaced."""
    raw = [
        text.encode(errors="replace") if text and "\ufffd" not in text or not spare else spare
        for text, spare in zip(_texts(data), (found.title, found.artist, b""), strict=True)
    ]
    old = [_old_bytes(tag) for tag in raw]
    used, texts = encoding or guess_encoding(b" ".join(filter(None, old))), []
    for tag, typed in zip(raw, old, strict=True):
        try:
            texts.append(tidy(typed.decode(used) if typed else tag.decode()))
        except UnicodeError:
            texts.append(tidy(tag.decode(errors="replace")))
    is_guess = not encoding and texts[:2] != [tidy(tag.decode(errors="replace")) for tag in raw[:2]]
    return Tags(texts[0], texts[1], texts[2], used if is_guess else None)


def _texts(data: bytes) -> list[str]:
    import mutagen

    with suppress(Exception):  # a broken tag must not cost the song
        tags = {key.lower(): value for key, value in mutagen.File(io.BytesIO(data)).tags.items()}
        texts = ((", ".join(dict.fromkeys(map(str, tags.get(key.lower(), ())))) for key in keys) for keys in _KEYS)
        return [next(filter(None, choices), "") for choices in texts]
    return [""] * len(_KEYS)


def _old_bytes(tag: bytes) -> bytes | None:
    """What was typed in some code page: it comes as it is, or turned into UTF-8 as if it had been Latin-1."""
    try:
        return tag.decode().encode("latin-1")
    except UnicodeDecodeError:
        return tag
    except UnicodeEncodeError:
        return None
