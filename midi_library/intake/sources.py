"""Finds the songs among an operator's files, folders and zip archives, judging each by its content."""

import hashlib
import io
import os
import re
import stat
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from dsp.sound.signatures import HEAD_BYTES, is_sound
from midi_library import limits, suffixes
from midi_library.errors import RefusedError
from midi_library.intake.archives import Allowance, member_path, member_places, member_source, open_member
from midi_library.intake.source import UNREADABLE, Source, open_file, read_within, refused, state_of
from midi_library.midi.smf import HEADER_WITHIN_BYTES, find_header
from midi_library.notation.abc import is_abc, split_tunes
from midi_library.notation.files import ZIP_MAGIC, is_notation
from midi_library.reading.paths import EXTENSION, MOST_ALBUMS, Place, are_numbered
from midi_library.reading.placeholders import is_placeholder
from midi_library.text import decode, guess_encoding, guess_warning

SNIFFED_BYTES = max(HEAD_BYTES, HEADER_WITHIN_BYTES)
_LEFT_OUT = re.compile(  # recycle bins, the history kept by sync and backup tools, and thumbnails
    r"\$recycle\.bin|recycle[dr]|[#@.]recycle(?:_?bin)?|\.trash(?:es|-\d+)?|network trash folder|\.stversions|\.sync|"
    r"\.syncarchive|\.dropbox\.cache|\.git|\.svn|[#.]snapshots?|@recently-snapshot|\.zfs|@eadir|\.?@__thumb|"
    r"\.thumbnails|\.appledouble|__macosx|system volume information|lost\+found",
    re.I,
)


class SourceFinder:
    """Files that are neither songs nor named like them are passed over, unless they were asked for by name."""

    def __init__(self, encoding: str | None = None) -> None:
        self._encoding = encoding
        self.passed_over: Counter[str] = Counter()  # by ending, in the last `find`
        self.left_out: list[str] = []  # folders

    def find(self, paths: Iterable[Path]) -> Iterator[Source]:
        """An archive stays open only until the iterator moves on, so read each source as it comes."""
        self.passed_over, self.left_out = Counter(), []
        for path in paths:
            if os.path.isdir(path):
                yield from _or_else(self._in_tree(path), self._refusal(path, "there are no songs in this folder"))
            else:
                yield from self._in_file(path, self._lone_place(path), asked_for=True)

    def find_sent(self, path: Path, name: str) -> Iterator[Source]:
        """A file that was sent under `name` and waits at `path`. It has no place, so it never replaces a song."""
        with path.open("rb") as file:
            mark = b"sent:" + hashlib.file_digest(file, "sha256").hexdigest().encode()
        for source in self._in_file(path, Place(name), asked_for=True):
            location = mark + source.location.removeprefix(os.fsencode(os.path.realpath(path)))
            yield replace(source, shown=name + source.shown.removeprefix(self._text(path)), location=location, state="")

    def _in_tree(self, root: Path) -> Iterator[Source]:
        """Links come last, so that a song is first met under its own name."""
        visited: set[str] = set()
        waiting = [(root, Place(folders=self._given_folders(root)))]
        for path, place in waiting:
            if os.path.isdir(path):
                yield from self._in_folder(path, place.folders, visited, waiting)
            else:
                target = self._lone_place(path)
                yield from self._in_file(path, place if is_placeholder(Path(target.name).stem) else target, False)

    def _in_folder(
        self, folder: Path, above: tuple[str, ...], visited: set[str], links: list[tuple[Path, Place]]
    ) -> Iterator[Source]:
        if (real := os.path.realpath(folder)) in visited:  # a link that leads back
            return
        visited.add(real)
        try:
            entries = {path: os.path.isdir(path) for path in sorted(folder.iterdir())}
        except OSError as error:
            yield self._refusal(folder, f"cannot read the folder: {error.strerror}")
            return
        is_numbered = are_numbered(path.name for path in entries)
        parents = () if sum(entries.values()) > MOST_ALBUMS else above
        for path, is_folder in entries.items():
            name = self._text(path.name)
            place = Place("", (*parents, name)) if is_folder else Place(name, above, is_numbered)
            if is_folder and _LEFT_OUT.fullmatch(name):
                self.left_out.append(self._text(path))
            elif os.path.islink(path):
                links.append((path, place))
            elif is_folder:
                yield from self._in_folder(path, place.folders, visited, links)
            else:
                yield from self._in_file(path, place, asked_for=False)

    def _in_file(self, path: Path, place: Place, asked_for: bool) -> Iterator[Source]:
        expected = asked_for or _named_like_a_song(path.name)
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise OSError(0, "not an ordinary file")
            with path.open("rb") as file:
                head = file.read(SNIFFED_BYTES)
        except OSError as error:
            if expected or path.suffix.lower() == ".zip":
                yield self._refusal(path, f"cannot read it: {error.strerror}")
            else:
                self._pass_over(path.name)
            return
        source = Source(
            self._text(path),
            os.fsencode(os.path.realpath(path)),
            state_of(status),
            place,
            partial(read_within, partial(open_file, path), status.st_size, place.name),
            self._warnings(guess_encoding(os.fsencode(path.name))),
        )
        if head.startswith(ZIP_MAGIC) and not _is_zipped_song(place.name, head):
            allowed = min(limits.ARCHIVE_EXPANDED_BYTES, limits.ARCHIVE_EXPANSION * status.st_size + limits.FILE_BYTES)
            members = self._in_archive(source, lambda: path, Allowance(allowed), 1)
            yield from (
                _or_else(members, self._refusal(path, "there are no songs in this archive")) if expected else members
            )
        elif expected or _is_song(head):
            yield from _tunes_of(source, head)
        else:
            self._pass_over(path.name)

    def _in_archive(
        self, outer: Source, content: Callable[[], Path | io.BytesIO], allowance: Allowance, depth: int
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
                paths = [member_path(member, self._encoding) for member in members]
                for member, (inner, used), place in zip(
                    members, paths, member_places([own for own, _ in paths]), strict=True
                ):
                    source = member_source(outer, archive, member, f"{outer.shown}/{inner}", place)
                    if any(map(_LEFT_OUT.fullmatch, inner.parent.parts)):
                        self._pass_over(inner.name)
                    else:
                        source = replace(source, warnings=self._warnings(used))
                        yield from self._in_member(source, archive, member, allowance, depth)
        except RefusedError as refusal:
            yield refused(outer.shown, str(refusal))
        except UNREADABLE as error:
            yield refused(outer.shown, f"the archive is damaged ({error}); fetch it again")

    def _in_member(
        self, source: Source, archive: zipfile.ZipFile, member: zipfile.ZipInfo, allowance: Allowance, depth: int
    ) -> Iterator[Source]:
        name, opener = source.place.name, partial(open_member, archive, member)
        try:
            with opener() as file:
                head = file.read(SNIFFED_BYTES)
        except (RefusedError, *UNREADABLE):
            head = b""
        if head.startswith(ZIP_MAGIC) and not _is_zipped_song(name, head):
            whole = partial(read_within, opener, member.file_size, name, limits.INNER_ARCHIVE_BYTES)
            yield from self._in_archive(source, lambda: io.BytesIO(whole()), allowance, depth + 1)
        elif _named_like_a_song(name) or _is_song(head):
            yield from _tunes_of(source, head)
        else:
            self._pass_over(name)

    def _lone_place(self, path: Path) -> Place:
        """Of a file that was named by itself, or reached by a link."""
        path = Path(os.path.realpath(path)) if os.path.islink(path) else path
        try:
            is_numbered = path.name[:1].isdigit() and are_numbered(os.listdir(path.parent))
        except OSError:
            is_numbered = False
        return Place(self._text(path.name), self._given_folders(path.parent), is_numbered)

    def _given_folders(self, folder: Path) -> tuple[str, ...]:
        """A folder that was given, not found, may as well be the collection's, so its name must look like a name."""
        folder = Path(os.path.abspath(folder))
        names: list[str] = []
        for path in [folder, *folder.parents][:3]:
            if path in (Path.cwd(), Path.home()) or not re.match(r"[^\W_a-z]|[(\[]", path.name):
                break
            if names and _is_collection(path):
                break
            names.append(self._text(path.name))
        return tuple(reversed(names))

    def _text(self, name: Path | str) -> str:
        """A path as text. Its bytes are UTF-8 on most systems, and in any code page when copied from old ones."""
        return "/".join(
            decode(part) if guess_encoding(part) == "utf-8" else decode(part, self._encoding)
            for part in os.fsencode(name).split(b"/")
        )

    def _pass_over(self, name: str) -> None:
        self.passed_over[self._text(PurePosixPath(name).suffix.lower()[:12])] += 1

    def _warnings(self, name_encoding: str) -> tuple[str, ...]:
        return () if self._encoding or name_encoding == "utf-8" else (guess_warning("name", name_encoding),)

    def _refusal(self, path: Path, reason: str) -> Source:
        return refused(self._text(path), reason)


def _or_else(sources: Iterator[Source], refusal: Source) -> Iterator[Source]:
    yield next(sources, refusal)
    yield from sources


def _tunes_of(source: Source, head: bytes) -> Iterator[Source]:
    """Each tune of an ABC file is a source of its own, known by its title, so that others may come and go around it."""
    try:
        tunes = split_tunes(source.read()) if is_abc(head) or source.place.name.lower().endswith(".abc") else []
    except RefusedError:
        tunes = []
    if not tunes:
        yield source
    seen: Counter[bytes] = Counter()
    for tune in tunes:
        seen[tune.title] += 1
        yield replace(
            source,
            shown=source.shown + f"#{tune.number}" * (len(tunes) > 1),
            location=source.location + b"\0%d %s" % (seen[tune.title], tune.title),
            state=f"{len(tune.text)} {zlib.crc32(tune.text)}",
            read=partial(bytes, tune.text),
        )


def _is_collection(folder: Path) -> bool:
    try:
        with os.scandir(folder) as entries:
            return sum(entry.is_dir() for entry in entries) > MOST_ALBUMS
    except OSError:
        return False


def _named_like_a_song(name: str) -> bool:
    return bool(EXTENSION.search(name)) and not name.startswith("._")  # macOS leaves those beside real files


def _is_zipped_song(name: str, head: bytes) -> bool:
    return is_notation(head) or name.lower().endswith(suffixes.NOTATION + suffixes.EDITORS_OWN)


def _is_song(head: bytes) -> bool:
    return is_sound(head) or find_header(head) >= 0 or is_notation(head)
