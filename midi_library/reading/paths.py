"""What a file's path says of its song."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from midi_library import suffixes
from midi_library.reading.placeholders import is_placeholder, is_shelf
from midi_library.text import folded, tidy

MOST_ALBUMS = 40  # a folder of more folders than this is a collection, and no artist's
EXTENSION = re.compile(f"(?:{'|'.join(map(re.escape, suffixes.SONG))})$", re.I)
_DISC = re.compile(r"(?:cd|dis[ck]|side|vol(?:ume)?\.?) ?(?:\d+|[ab])\b.*", re.I)
_ALBUM = re.compile(
    r"(?:the )?(?:greatest hits|(?:very )?best of|live (?:at|in) |unplugged|anthology|now that's).*|"
    r"[(\[]?(?:19|20)\d\d[)\]]?[ .-]+\S.*|.+[(\[](?:(?:19|20)\d\d|.*(?:edition|remaster|deluxe).*)[)\]].*|"
    r".+ (?:ep|lp|ost|soundtrack|vol(?:ume)?\.? ?\d+)",
    re.I,
)
_COMPILATIONS = re.compile(r"various(?: artists)?|v\.?a\.?|compilations?|soundtracks?|ost", re.I)
_COPY = re.compile(r"(?:\.\d{1,2}| ?\(\d{1,2}\)| - copy)$", re.I)
_NUMBERED_WORK = re.compile(r"(?<![a-z])(?:no|nr|op|opus|vol|pt|part|mov|mvt|bwv|kv?|hob|rv)\.\d+$", re.I)
_DISC_CODE = re.compile(r"[A-Z]{2,6}[ -]?\d{1,5}[A-Z]?(?:-| - )\d{1,3}|[A-Z]{2,5}\d{3,}", re.I)
_WORK = re.compile(r".*\b(?:symphon|sonat|suite|concerto|partita|quartet|(?:no|op|bwv|kv?|hob|rv)\b\.? ?\d).*", re.I)
_TRACK = re.compile(r"(?:0\d{1,2}\W+|\d{1,2}[-.]\d\d[ .-]+|\d{1,2}(?:[.)] | - )|[(\[]\d{1,2}[)\]] ?|[A-D]\d\. )(?=\S)")
_LIKELY_TRACK = re.compile(r"(\d{1,3})[ .)-]+(?=\S)")
_QUALIFIER = re.compile(
    r"(?:.*\b(?:remaster(?:ed)?|remix|mix|edit|version|take \d+|movement|mvt|theme)\b.*|live(?: (?:at|in) .*| \d+)?|"
    r"demo|acoustic|instrumental|karaoke|reprise|intro|mono|stereo|(?:part|pt\.?) ?\w+|[ivx]+\.(?: .*)?|\d{1,2}\. .*)",
    re.I,
)


class Naming(NamedTuple):
    title: str
    artist: str | None


class Place(NamedTuple):
    """Where a file lies."""

    name: str = ""
    folders: tuple[str, ...] = ()  # above it, nearest last; "" for one that cannot be an artist's
    is_numbered: bool = False  # the songs beside it bear track numbers


def are_numbered(file_names: Iterable[str]) -> bool:
    """Tells `10 Slow River` on an album from `99 Luftballons` among other songs."""
    starts = [_LIKELY_TRACK.match(name.replace("_", " ")) for name in file_names if EXTENSION.search(name)]
    numbers = {int(start[1]) for start in starts if start}
    return sum(map(bool, starts)) >= 0.6 * len(starts) and any(number + 1 in numbers for number in numbers)


def name_from_path(place: Place, album: str = "") -> Naming:
    """`album` is the one in the file's tags, if any."""
    stem = tidy(EXTENSION.sub("", place.name).replace("_", " "))
    title = stem if _NUMBERED_WORK.search(stem) else _COPY.sub("", stem)
    if (code := _DISC_CODE.match(title)) and title[code.end() :].count(" - ") >= 2:
        title = title[code.end() :].lstrip(" -")
    track = _TRACK.match(title) or place.is_numbered and _LIKELY_TRACK.match(title)
    fields = (title[track.end() :] if track else title).split(" - ")
    if numbers := [n for n, field in enumerate(fields[1:-1], 1) if re.fullmatch(r"\d{1,2}", field)]:
        fields = (
            [fields[0], *fields[numbers[0] + 1 :]][-2:] if len(fields) > numbers[0] + 2 else [fields[0], fields[-1]]
        )
    artist = _folder_artist([tidy(name.replace("_", " ")) for name in place.folders], bool(track or numbers), album)
    left, right = fields[0], " - ".join(fields[1:])
    if is_placeholder(left) or is_placeholder(right):
        return Naming(" - ".join(fields) or stem or "Untitled", artist)
    if artist and folded(right) == folded(artist):
        return Naming(left, right)
    is_one_title = _QUALIFIER.fullmatch(fields[1]) or _WORK.fullmatch(left)
    if is_one_title and folded(left) != folded(artist or "") and (artist or not right.lower().endswith("theme")):
        return Naming(" - ".join(fields), artist)
    return Naming(right, left)


def _folder_artist(folders: list[str], is_track: bool, album: str) -> str | None:
    while folders and _DISC.fullmatch(folders[-1]):
        folders.pop()
    above, own = ["", "", *folders][-2:]
    if _COMPILATIONS.fullmatch(above):
        return None
    left, _, right = own.partition(" - ")
    if right and not is_shelf(left) and not left.isdigit():
        return None if _COMPILATIONS.fullmatch(left) else left
    is_album = _ALBUM.fullmatch(own) or album and folded(own) == folded(album)
    if not is_shelf(above) and (is_album or is_track or not (above.islower() or is_shelf(own))):
        return above
    return None if is_album or is_shelf(own) else own
