"""Count what the catalog holds."""

from argparse import Namespace

from humline.context import Context
from humline.output import waiting_advice


def run(context: Context, _: Namespace) -> None:
    from midi_library.reading.titles import is_named
    from midi_library.storage.store import MIGRATIONS

    catalog = context.catalog
    songs, path = catalog.songs(), catalog.store.database.path
    figures = {
        "songs": len(songs),
        "recordings": sum(song.kind == "recording" for song in songs),
        "recordings_waiting": len(catalog.waiting()),
        "artists": len({song.artist for song in songs if song.artist}),
        "untitled": sum(not is_named(song.title, song.artist) for song in songs),
        "hours": round(sum(song.seconds for song in songs) / 3600, 1),
        "melody_notes": sum(song.melody.notes for song in songs if song.melody),
        "database_bytes": path.stat().st_size if path and path.exists() else 0,
        "index_bytes": sum(index.size_bytes() for index in catalog.indexes.values()),
        "format": len(MIGRATIONS),
    }
    lines = (f"{name.replace('_', ' ').capitalize()}: {value:,}" for name, value in figures.items())
    context.report(
        {"data": str(catalog.folder), **figures},
        f"Folder: {catalog.folder}",
        *lines,
        *waiting_advice(catalog.waiting()),
    )
