"""Add MIDI files, scores and recordings, or folders and zip archives of them.

Files that are in the catalog already are passed over quickly, so it is safe to run again.
"""

from argparse import ArgumentParser, Namespace
from collections import Counter, defaultdict
from contextlib import nullcontext
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from humline import options
from humline.context import Context
from humline.output import counted, note, progress, say, waiting_advice

if TYPE_CHECKING:
    from midi_library.intake.importer import Outcome
    from midi_library.intake.sources import SourceFinder

SHOWN = 10  # files named for each reason


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH")
    parser.add_argument("--demo", action="store_true", help="add the built-in public-domain tunes")
    parser.add_argument("--dry-run", action="store_true", help="say what would happen, and change nothing")
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler whose workers read the files")
    parser.add_argument("--encoding", type=options.encoding, help="of titles and lyrics, such as shift_jis or cp1251")


def run(context: Context, args: Namespace) -> int:
    if not (args.paths or args.demo):
        args.usage_error("name files or folders, or give --demo")
    from midi_library.intake.cluster import cluster_at
    from midi_library.intake.sources import SourceFinder

    built_in = []
    if args.demo:
        from midi_library.intake.demo import demo_sources

        built_in = list(demo_sources())
    finder, outcomes = SourceFinder(args.encoding), []
    with cluster_at(args.cluster) if args.cluster else nullcontext() as hands, progress("reading") as update:
        total = len(built_in) + sum(1 for _ in finder.find(args.paths))
        sources = chain(built_in, finder.find(args.paths))
        for outcome in context.catalog.add(sources, args.encoding, args.dry_run, hands):
            outcomes.append(outcome)
            context.report(asdict(outcome))
            update(len(outcomes), total)
    if not args.dry_run:
        with progress("indexing") as update:
            context.catalog.publish(update)
    for line in [*_passed_over(finder), *_summary(outcomes, args.dry_run), *waiting_advice(context.catalog.waiting())]:
        (note if context.json else say)(line)
    return any(outcome.status == "refused" for outcome in outcomes)


def _passed_over(finder: "SourceFinder") -> list[str]:
    lines = []
    if finder.passed_over:
        endings = ", ".join(f"{n:,} {ending or 'with no ending'}" for ending, n in finder.passed_over.most_common())
        lines.append(f"Passed over {counted(finder.passed_over.total(), 'other file')}: {endings}.")
    if finder.left_out:
        lines.append(f"Left out {counted(len(finder.left_out), 'folder')} of deleted files, history or thumbnails:")
    return [*lines, *(f"  {folder}" for folder in finder.left_out[:3])]


def _summary(outcomes: list["Outcome"], dry_run: bool) -> list[str]:
    remarks = defaultdict(list)
    for outcome in outcomes:
        for warning in outcome.warnings:
            remarks["Warning", warning].append(outcome.source)
        if outcome.status == "refused":
            remarks["Refused", outcome.reason or ""].append(outcome.source)
    lines = []
    for (kind, reason), sources in sorted(remarks.items(), key=lambda remark: remark[0][0] == "Refused"):
        shown = SHOWN if kind == "Refused" else 3
        lines += [f"{kind}, {counted(len(sources), 'file')}: {reason}", *(f"  {source}" for source in sources[:shown])]
        lines += [f"  and {len(sources) - shown:,} more; --json lists them all"] * (len(sources) > shown)
    tally = ", ".join(f"{n:,} {status}" for status, n in Counter(outcome.status for outcome in outcomes).most_common())
    return [
        *lines,
        f"{counted(len(outcomes), 'file')}: {tally}." + " This was a dry run; nothing has changed." * dry_run,
    ]
