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
    from midi_library.sheets.details import export_sheet

    context.catalog.require_songs()  # or a mistyped --data would blank the sheet
    songs = context.catalog.songs()
    if args.file and str(args.file) != "-":
        args.file.write_bytes(export_sheet(songs))
        fields = {"file": str(args.file), "songs": len(songs)}
        context.report(fields, f"Wrote {counted(len(songs), 'song')} to {args.file}.")
    elif context.json:
        args.usage_error("with --json, name a file for the CSV; `catalog list --json` gives the songs as JSON")
    else:
        sys.stdout.buffer.write(export_sheet(songs))
