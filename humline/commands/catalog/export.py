"""Write the songs' details as CSV, to edit in a spreadsheet."""

import sys
from argparse import ArgumentParser, Namespace

from humline import options
from humline.context import Context
from humline.output import counted


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=options.output(".csv"), metavar="FILE", help="by default, standard output"
    )


def run(context: Context, args: Namespace) -> None:
    from midi_library.sheet import export_sheet

    songs = context.catalog.songs()
    if args.file:
        args.file.write_bytes(export_sheet(songs))
        context.report(
            {"file": str(args.file), "songs": len(songs)}, f"Wrote {counted(len(songs), 'song')} to {args.file}."
        )
    else:
        sys.stdout.buffer.write(export_sheet(songs))
