"""The catalog's details as a sheet, for editing in a spreadsheet and reading back."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from midi_library.catalog import AUTOMATIC, Catalog, Edit
from midi_library.errors import CatalogError
from midi_library.song import Song
from midi_library.table import as_csv, read_table
from midi_library.text import tidy

TEXT_COLUMNS = ("title", "artist", "spoken_title")
COLUMNS = ("id", *TEXT_COLUMNS, "melody_channel", "source")


class RowOutcome(NamedTuple):
    line: int
    status: str  # updated, unchanged or refused
    id: int | None = None
    reason: str | None = None


def export_sheet(songs: Iterable[Song]) -> bytes:
    return as_csv(
        COLUMNS, ((s.id, s.title, s.artist, s.spoken_title, s.melody and s.melody.channel, s.source) for s in songs)
    )


def import_sheet(catalog: Catalog, path: Path, encoding: str | None = None) -> list[RowOutcome]:
    """Apply the cells that differ from the catalog. A bad row is refused, and the others go on."""
    songs = {song.id: song for song in catalog.songs()}
    known = (f"{song.title} {song.artist}" for song in songs.values())
    table = read_table(path, {name: name for name in COLUMNS}, _is_header, known, encoding)
    if table is None:
        raise CatalogError(f"{path} has no header row with `id` and `title`; start from `humline catalog export`")
    outcomes: list[RowOutcome] = []
    first_seen: dict[int, dict[str, str]] = {}
    with catalog.store.database.transaction():
        for line, cells, overflows in table.rows:
            song_id = None
            try:
                if overflows:
                    raise CatalogError("the row has more cells than the header; put quotes around text with separators")
                song_id = _whole_number(cells.get("id", ""), "id")
                if song_id not in songs:
                    raise CatalogError(f"there is no song {song_id}; export the sheet again")
                if first_seen.setdefault(song_id, cells) != cells:
                    raise CatalogError(f"song {song_id} is on an earlier line with other details; keep one")
                edit = _edit_for(songs[song_id], cells, table.encoding)
                edited = songs[song_id] if edit == Edit() else catalog.edit(song_id, edit)
                outcomes.append(RowOutcome(line, "unchanged" if edited == songs[song_id] else "updated", song_id))
            except CatalogError as error:
                outcomes.append(RowOutcome(line, "refused", song_id, str(error)))
    return outcomes


def _is_header(names: set[str]) -> bool:
    return "id" in names and bool(names & {*TEXT_COLUMNS, "melody_channel"})


def _edit_for(song: Song, cells: dict[str, str], encoding: str) -> Edit:
    def differs(cell: str, stored: str) -> bool:  # a code page turns the letters that it lacks into question marks
        lossy = encoding if not encoding.startswith("utf") or "?" not in cell else "ascii"
        return cell not in (stored, stored.encode(lossy, "replace").decode(lossy))

    if cells.get("source") and _skeleton(cells["source"]) != _skeleton(tidy(song.source)):
        raise CatalogError(f"song {song.id} is {song.source}, not this row's source; export the sheet again")
    changed = {
        name: cells[name] for name in TEXT_COLUMNS if name in cells and differs(cells[name], getattr(song, name) or "")
    }
    channel = None
    if song.melody and "melody_channel" in cells:
        automatic = cells["melody_channel"].casefold() in ("", "auto")
        channel = AUTOMATIC if automatic else _whole_number(cells["melody_channel"], "melody_channel")
    return Edit(**changed, melody_channel=None if song.melody and channel == song.melody.channel else channel)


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
