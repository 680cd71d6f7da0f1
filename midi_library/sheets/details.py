"""The catalog's details as a sheet, for editing in a spreadsheet and reading back."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from midi_library.catalog import AUTOMATIC, Catalog, Edit
from midi_library.errors import CatalogError
from midi_library.sheets.table import as_csv, read_table
from midi_library.song import Song
from midi_library.text import tidy

TEXT_COLUMNS = ("title", "artist", "spoken_title")
COLUMNS = ("id", *TEXT_COLUMNS, "melody_channel", "source")


class RowOutcome(NamedTuple):
    line: int
    status: str  # updated, unchanged or refused
    id: int | None = None
    reason: str | None = None
    changes: dict[str, tuple[object, object]] | None = None  # (before, after) by column


def export_sheet(songs: Iterable[Song]) -> bytes:
    return as_csv(COLUMNS, map(_cells_of, songs))


def import_sheet(catalog: Catalog, path: Path, encoding: str | None = None, dry_run: bool = False) -> list[RowOutcome]:
    """Apply the cells that differ from the catalog. A bad row is refused, and the others go on."""
    songs = {song.id: song for song in catalog.songs()}
    known = (f"{song.title} {song.artist}" for song in songs.values())
    rows = read_table(path, {name: name for name in COLUMNS}, _is_header, known, encoding)
    if rows is None:
        raise CatalogError(f"{path} has no header row with `id` and `title`; start from `humline catalog export`")
    outcomes: list[RowOutcome] = []
    first_seen: dict[int, dict[str, str]] = {}
    with catalog.store.database.transaction() as connection:
        for line, raw, overflows in rows:
            song_id, cells = None, {name: tidy(cell) for name, cell in raw.items()}
            try:
                if overflows:
                    raise CatalogError("the row has more cells than the header; put quotes around text with separators")
                song_id = _whole_number(cells.get("id", ""), "id")
                if song_id not in songs:
                    raise CatalogError(f"there is no song {song_id}; export the sheet again")
                if first_seen.setdefault(song_id, cells) != cells:
                    raise CatalogError(f"song {song_id} is on an earlier line with other details; keep one")
                edit = _edit_for(songs[song_id], cells)
                edited = songs[song_id] if edit == Edit() else catalog.edit(song_id, edit)
                pairs = zip(COLUMNS, _cells_of(songs[song_id]), _cells_of(edited), strict=True)
                changes = {name: (before, after) for name, before, after in pairs if before != after}
                outcomes.append(RowOutcome(line, "updated" if changes else "unchanged", song_id, changes=changes))
            except CatalogError as error:
                outcomes.append(RowOutcome(line, "refused", song_id, str(error)))
        if dry_run:
            connection.rollback()
    return outcomes


def _cells_of(song: Song) -> tuple[object, ...]:
    return song.id, song.title, song.artist, song.spoken_title, song.melody and song.melody.channel, song.source


def _is_header(names: set[str]) -> bool:
    return "id" in names and bool(names & {*TEXT_COLUMNS, "melody_channel"})


def _edit_for(song: Song, cells: dict[str, str]) -> Edit:
    if cells.get("source") and _skeleton(cells["source"]) != _skeleton(tidy(song.source)):
        raise CatalogError(f"song {song.id} is {song.source}, not this row's source; export the sheet again")
    stored = {name: getattr(song, name) or "" for name in TEXT_COLUMNS if name in cells}
    changed = {name: text for name, old in stored.items() if (text := _restored(cells[name], old)) != old}
    channel = None
    if song.melody and "melody_channel" in cells:
        automatic = cells["melody_channel"].casefold() in ("", "auto")
        channel = AUTOMATIC if automatic else _whole_number(cells["melody_channel"], "melody_channel")
    return Edit(**changed, melody_channel=None if song.melody and channel == song.melody.channel else channel)


def _restored(cell: str, stored: str) -> str:
    """A code page turns the letters that it lacks into question marks. Put those of the stored words back."""
    words = [word for word in stored.split() if not word.isascii()] if "?" in cell else []
    for word in words:
        lossy = "".join(re.escape(letter) if letter.isascii() else f"[{letter}?]" for letter in word)
        if found := next((own for own in re.finditer(rf"(?<![\w?]){lossy}(?![\w?])", cell) if own[0] != word), None):
            cell = cell[: found.start()] + word + cell[found.end() :]
    return cell


def _skeleton(path: str) -> str:
    """What survives of a path in any code page."""
    return re.sub(r"[^a-z0-9]", "", path.lower())[:60]


def _whole_number(cell: str, column: str) -> int:
    """As spreadsheets write one: 1204, 1,204, 1 204, 1204.0 or 1.204E+03."""
    if re.fullmatch(r"\d(\.\d{1,15})?E\+?0?\d", cell, re.I) and float(cell).is_integer():
        return int(float(cell))
    found = re.fullmatch(r"'?\+?(\d{1,18}|\d{1,3}(?:[,.' ]\d{3}){1,4})(?:[.,]00?)?", tidy(cell))
    if not found:
        raise CatalogError(f"{column} must be a whole number, not {tidy(cell)!r}")
    return int(re.sub(r"\D", "", found[1]))
