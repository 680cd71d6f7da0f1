"""A song's title and artist, from the best evidence there is."""

import re
from typing import NamedTuple

from midi_library import suffixes
from midi_library.midi import smf
from midi_library.midi.score import Score
from midi_library.text import guess_encoding, searchable, tidy

_SAYS_NOTHING = re.compile(
    r"(?:(?:untitled|unnamed|unknown|no ?name|no ?title|new|my|copy of|song|tune|track|trk|midi?|file|seq(?:uence)?|"
    r"music|melody|test|temp|tempo|conductor|control|master|default|export|output|download|demo|karaoke|kar|soft|"
    r"words|lyrics|title|staff|piano|instrument|system|setup|winjammer|sans titre|senza titolo|sin t[ií]tulo|"
    r"unbenannt|audio|recording|artist|無題)|[\d\W_])*+|[0-9a-f-]{16,}",
    re.I,
)
_PLAIN_FOLDER = re.compile(
    r"(?:(?:midis?|mid|kar|rmi|karaoke|files?|songs?|tunes?|music|downloads?|desktop|documents|collections?|library|"
    r"catalog(?:ue)?|archives?|backup|new|old|my|folder|misc|others?|various|artists|unknown|unsorted|te?mp|data|"
    r"dis[ck]|cd|vol|part|pop|rock|jazz|folk|classical|christmas|movies?|films?|tv|(?:video ?)?games?|themes?|"
    r"soundtracks?|albums?)|[\d\W_])*+|.|. ?- ?.",
    re.I,
)
_ALBUM_FOLDER = re.compile(r"(?:the )?(?:greatest hits|(?:very )?best of|live at ).*|(?:cd|dis[ck]) ?\d+", re.I)
_CREDIT_OR_INSTRUMENT = re.compile(
    r"\b(?:sequenced|arranged|transcribed|midi|created) by\b|copyright|©|\(c\)|www\.|https?:|\w@\w|"
    r"^(?:(?:acoustic|electric|bright|grand|piano|guitar|bass|drums?|strings|lead|vocals?)\W*)+\d*$",
    re.I,
)
_EXTENSION = re.compile(f"(?:{'|'.join(map(re.escape, suffixes.SONG))})$", re.I)
_VERSION = re.compile(r"(?:\.\d{1,2}| ?\(\d{1,2}\)| - copy)$", re.I)
_NUMBERED_WORK = re.compile(r"(?<![a-z])(?:no|nr|op|opus|vol|pt|part|mov|mvt|bwv|kv?|hob|rv)\.\d+$", re.I)
_TRACK_NUMBER = re.compile(r"^(?:0\d\W+|\d{1,3}(?:\. | - ))(?=\D)")


class Naming(NamedTuple):
    title: str
    artist: str | None


def is_real_title(title: str) -> bool:
    """False for `01`, `Untitled`, `Track 3` and the like."""
    return not _SAYS_NOTHING.fullmatch(title)


def version_key(title: str, artist: str | None) -> tuple[str, str] | None:
    """What the versions of one song have in common, or None if the title proves nothing."""
    return (_folded(title), _folded(artist or "")) if is_real_title(title) else None


def may_be_one_of_a_set(source: str) -> bool:
    """`Prelude (2).mid` is a second download as often as it is a second prelude."""
    return bool(re.search(r"\(\d{1,2}\)$", _EXTENSION.sub("", source)))


def artist_folder(folder: str | None, above: str | None) -> str | None:
    """Of a file's folder and the one above it, the one that might name the artist."""
    return above if folder and _ALBUM_FOLDER.fullmatch(folder.replace("_", " ")) else folder


def name_song(file_name: str, folder: str | None, score: Score, encoding: str) -> Naming:
    """In order: an `Artist/Title` or `Artist - Title` path, karaoke headers, the file's name, the sequence name."""
    title, artist = _from_path(file_name, folder)
    if artist and (is_real_title(title) or re.fullmatch(r"(?:19|20)\d\d", title)):
        return Naming(title, artist)

    headers = [tidy(data[2:].decode(encoding, "replace")) for _, data in score.texts(smf.TEXT) if data[:2] == b"@T"]
    if headers and is_real_title(headers[0]):
        return Naming(headers[0], headers[1] if len(headers) > 1 and is_real_title(headers[1]) else artist)
    if is_real_title(title):
        return Naming(title, artist)
    return Naming(_sequence_name(score, encoding) or title, artist)


def read_tags(title: bytes, artist: bytes, encoding: str | None) -> tuple[Naming, str]:
    """(a recording's tags as text, the encoding that they were taken to be in)."""
    old = [_old_bytes(tag) for tag in (title, artist)]
    used = encoding or guess_encoding(b" ".join(filter(None, old)))
    texts = []
    for tag, raw in zip((title, artist), old, strict=True):
        try:
            texts.append(tidy(raw.decode(used) if raw else tag.decode()))
        except UnicodeError:
            texts.append(tidy(tag.decode(errors="replace")))
    return Naming(*texts), used


def name_recording(file_name: str, folder: str | None, tags: Naming) -> Naming:
    """The tags, and for what they lack, the path."""
    (title, artist), tagged, by = _from_path(file_name, folder), tags.title, tags.artist or ""
    return Naming(tagged if is_real_title(tagged) else title, by if is_real_title(by) else artist)


def _old_bytes(tag: bytes) -> bytes | None:
    """What was typed in some code page: it comes as it is, or turned into UTF-8 as if it had been Latin-1."""
    try:
        return tag.decode().encode("latin-1")
    except UnicodeDecodeError:
        return tag
    except UnicodeEncodeError:
        return None


def _from_path(file_name: str, folder: str | None) -> Naming:
    stem = tidy(_EXTENSION.sub("", file_name).replace("_", " "))
    title = _TRACK_NUMBER.sub("", stem if _NUMBERED_WORK.search(stem) else _VERSION.sub("", stem))
    artist = tidy(folder.replace("_", " ")) if folder and not _PLAIN_FOLDER.fullmatch(folder) else None
    left, _, right = title.partition(" - ")
    if is_real_title(left) and is_real_title(right) and (not artist or _folded(left) == _folded(artist)):
        artist, title = left, right
    return Naming(title or stem or "Untitled", artist)


def _sequence_name(score: Score, encoding: str) -> str | None:
    """The first track's name, unless that track is just one instrument among several."""
    tracks = score.notes["track"]
    if tracks.min() == 0 < tracks.max() and len(set(score.notes["channel"][tracks == 0].tolist())) == 1:
        return None
    names = (
        tidy(data.decode(encoding, "replace")) for event, data in score.texts(smf.TRACK_NAME) if not event["track"]
    )
    return next((name for name in names if is_real_title(name) and not _CREDIT_OR_INSTRUMENT.search(name)), None)


def _folded(text: str) -> str:
    """Without case, accents, punctuation or a leading "the"."""
    return re.sub(r"^the |, the$|[\W_]", "", searchable(text))
