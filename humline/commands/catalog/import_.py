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
    parser.add_argument("--dry-run", action="store_true", help="say what would change, and change nothing")


def run(context: Context, args: Namespace) -> int:
    from midi_library.sheets.details import import_sheet

    context.catalog.require_songs()
    outcomes = import_sheet(context.catalog, args.file, args.encoding, args.dry_run)
    context.catalog.publish()
    for outcome in outcomes:
        changes = [
            f"Song {outcome.id}, {name}: {_shown(before)} -> {_shown(after)}"
            for name, (before, after) in (outcome.changes or {}).items()
        ]
        context.report(outcome._asdict(), *([f"Line {outcome.line}: {outcome.reason}"] if outcome.reason else changes))
    tally = Counter(outcome.status for outcome in outcomes)
    if not context.json:
        counts = [counted(len(outcomes), "row"), *(f"{n:,} {status}" for status, n in sorted(tally.items()))]
        say(f"{', '.join(counts)}." + " This was a dry run; nothing has changed." * args.dry_run)
    return "refused" in tally


def _shown(value: object) -> str:
    return "(none)" if value is None else str(value)
