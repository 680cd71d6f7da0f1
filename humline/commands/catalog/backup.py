"""Copy the whole catalog into one file, even while it is in use.

`humline catalog restore` puts it back.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from humline.context import Context


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("target", metavar="FILE", help="a new file, or a folder to put catalog.sqlite in")


def run(context: Context, args: Namespace) -> None:
    from midi_library.backups import backup

    context.catalog.require_songs()
    if args.target.endswith("/"):
        Path(args.target).mkdir(parents=True, exist_ok=True)
    target = Path(args.target, "catalog.sqlite" if Path(args.target).is_dir() else "")
    backup(context.catalog.store, target)
    context.report({"file": str(target), "bytes": target.stat().st_size}, f"Saved the catalog as {target}.")
