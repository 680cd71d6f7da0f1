"""Score your own labelled recordings against your catalog, over simulated phone lines and in simulated places.

LABELS is a CSV or TSV file with the columns `file` (relative to LABELS) and `song` (an ID, a title, or a MIDI file's
name; several right answers are joined with |).
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from humline import options
from humline.context import Context
from humline.output import note, progress, say, table

LINES = ("clean", "landline", "mobile", "street")
SURROUNDINGS = ("room", "talk", "music", "handset", "short")


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("labels", type=Path, metavar="LABELS")
    parser.add_argument(
        "--line",
        action="append",
        choices=LINES + SURROUNDINGS,
        help="give it once for each; by default, the first four",
    )
    parser.add_argument("--surroundings", action="store_true", help=f"also {', '.join(SURROUNDINGS)}")
    parser.add_argument("--encoding", type=options.encoding, help="if LABELS is not Unicode, such as cp1252")
    options.add_method(parser)
    options.add_plot(parser, "the share of hums found within each rank")


def run(context: Context, args: Namespace) -> int:
    from humline.evaluation import evaluate, read_labels

    context.catalog.require_songs()
    labels, problems = read_labels(args.labels, context.catalog.songs(), args.encoding)
    with progress("searching") as update:
        lines = [*(args.line or LINES), *SURROUNDINGS * args.surroundings]
        results, unreadable = evaluate(context.catalog, labels, lines, args.method, update)
    for problem in problems + unreadable:
        note(problem)
    if not results:
        note("No recording could be scored.")
        return 1
    if context.json:
        for result in results:
            context.report(result.fields())
    else:
        shown = ("line", "hums", "top1", "top10", "top25", "sure", "sure_right")
        rows = ([result.fields()[name] for name in shown] for result in results)
        say(*table(("Line", "Hums", "First %", "Top 10 %", "Top 25 %", "Sure %", "Right when sure %"), rows))
    if args.plot:
        from humline.plots.ranks import plot_ranks

        plot_ranks({result.line: result.curve() for result in results}, args.plot)
    return bool(problems or unreadable)
