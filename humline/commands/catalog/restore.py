"""Put back what `catalog backup` saved, even while the service runs.

The backup is checked first, and the catalog that it replaces is kept in the data folder.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from humline.context import Context
from humline.output import confirm, counted, progress


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a backup, or the folder that holds its catalog.sqlite")
    parser.add_argument("--yes", action="store_true", help="do not ask first")


def run(context: Context, args: Namespace) -> None:
    from midi_library.backups import restore

    def is_wanted(songs: int) -> bool:
        return args.yes or confirm(
            f"Replace the catalog in {catalog.folder} with the backup's {counted(songs, 'song')}?"
        )

    catalog, saved = context.catalog, args.file / "catalog.sqlite" if args.file.is_dir() else args.file
    kept = restore(catalog.store, saved, is_wanted)
    with progress("indexing") as update:
        catalog.publish(update)
    songs = catalog.store.count()
    context.report(
        {"songs": songs, "kept": kept and str(kept)},
        f"Restored {counted(songs, 'song')}." + (f" The catalog as it was is kept as {kept}." if kept else ""),
    )
