"""Read details back from a CSV file that `export` wrote. Rows and columns that are left out stay as they are."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

from humline import options
from humline.context import Context
from humline.output import counted, say


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--encoding", type=options.encoding, help="if the file is not Unicode, such as cp1252")


def run(context: Context, args: Namespace) -> int:
    from midi_library.sheet import import_sheet

    context.catalog.require_songs()
    outcomes = import_sheet(context.catalog, args.file, args.encoding)
    context.catalog.publish()
    for outcome in outcomes:
        context.report(outcome._asdict(), *[f"Line {outcome.line}: {outcome.reason}"] * bool(outcome.reason))
    tally = Counter(outcome.status for outcome in outcomes)
    if not context.json:
        say(
            ", ".join([counted(len(outcomes), "row"), *(f"{n:,} {status}" for status, n in sorted(tally.items()))])
            + "."
        )
    return "refused" in tally
