"""A song's title and artist, from the best evidence there is."""

import re

from midi_library.midi import smf
from midi_library.midi.score import Score
from midi_library.reading.paths import EXTENSION, Naming, Place, name_from_path
from midi_library.reading.placeholders import is_placeholder, is_real_title
from midi_library.reading.tags import Tags
from midi_library.text import folded, tidy

_CREDIT_OR_INSTRUMENT = re.compile(
    r"\b(?:sequenced|arranged|transcribed|midi|created) by\b|copyright|©|\(c\)|www\.|https?:|\w@\w|"
    r"^(?:(?:acoustic|electric|bright|grand|piano|guitar|bass|drums?|strings|lead|vocals?)\W*)+\d*$",
    re.I,
)


def is_named(title: str, artist: str | None) -> bool:
    """Beside an artist, a year or a common word is a title too. A small number may still be a track's."""
    return is_real_title(title) or bool(artist) and not is_placeholder(title) and not re.fullmatch(r"\d\d?", title)


def version_key(title: str, artist: str | None) -> tuple[str, str] | None:
    """What the versions of one song have in common, or None if the title proves nothing."""
    return (folded(title), folded(artist or "")) if is_named(title, artist) and folded(title) else None


def may_be_one_of_a_set(source: str) -> bool:
    """`Prelude (2).mid` is a second download as often as it is a second prelude."""
    return bool(re.search(r"\(\d{1,2}\)$", EXTENSION.sub("", source)))


def name_song(place: Place, score: Score, encoding: str) -> Naming:
    """In order: an `Artist/Title` or `Artist - Title` path, karaoke headers, the file's name, the sequence name."""
    title, artist = name_from_path(place)
    if artist and is_named(title, artist):
        return Naming(title, artist)

    headers = [tidy(data[2:].decode(encoding, "replace")) for _, data in score.texts(smf.TEXT) if data[:2] == b"@T"]
    if headers and not is_placeholder(headers[0]) and (is_real_title(headers[0]) or not is_real_title(title)):
        return Naming(headers[0], headers[1] if len(headers) > 1 and not is_placeholder(headers[1]) else artist)
    if is_real_title(title):
        return Naming(title, artist)
    return Naming(_sequence_name(score, encoding) or title, artist)


def name_recording(place: Place, tags: Tags) -> Naming:
    """The tags, and for what they lack, the path."""
    return _or_else(Naming(tags.title, tags.artist), name_from_path(place, tags.album))


def name_notation(place: Place, written: Naming) -> Naming:
    """The title and the composer on the page, and for what they lack, the path."""
    return _or_else(written, name_from_path(place))


def _or_else(given: Naming, spare: Naming) -> Naming:
    title, artist = given.title, given.artist or ""
    return Naming(spare.title if is_placeholder(title) else title, spare.artist if is_placeholder(artist) else artist)


def _sequence_name(score: Score, encoding: str) -> str | None:
    """The first track's name, unless that track is just one instrument among several."""
    tracks = score.notes["track"]
    if tracks.min() == 0 < tracks.max() and len(set(score.notes["channel"][tracks == 0].tolist())) == 1:
        return None
    names = (
        tidy(data.decode(encoding, "replace")) for event, data in score.texts(smf.TRACK_NAME) if not event["track"]
    )
    return next((name for name in names if is_real_title(name) and not _CREDIT_OR_INSTRUMENT.search(name)), None)
