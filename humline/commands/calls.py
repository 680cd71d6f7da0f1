"""List finished calls, export them, or sum up what callers ask for."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from humline import options
from humline.context import Context
from humline.output import counted, credit, note, say, table, write_csv

if TYPE_CHECKING:
    from ivr.records.call_log import CallRecord

OUTCOMES = ("match", "unsure", "no_match", "no_tune", "too_short", "abandoned", "error", "interrupted")
CALL_COLUMNS = ("call_id", "started", "caller", "seconds", "codec", "outcome", "ended_by", "attempts", "wait_ms")
HIT_COLUMNS = {"song_id": "id", "title": "title", "artist": "artist", "score": "score"}


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--since", type=moment, metavar="WHEN", help="2026-01-31, 2026-01-31T18:00, 12h or 7d")
    parser.add_argument("--until", type=last_moment, metavar="WHEN", help="a date takes in that day; UTC by default")
    parser.add_argument("--caller", default="", metavar="TEXT", help="part of the caller's ID")
    parser.add_argument("--outcome", choices=OUTCOMES)
    parser.add_argument("--song", type=int, metavar="ID", help="calls that played this song")
    parser.add_argument("--last", type=options.within(1, 10**9), metavar="N", help="only the latest N")
    form = parser.add_mutually_exclusive_group()
    options.add_csv(form.add_argument)
    form.add_argument("--summary", action="store_true", help="the songs asked for, and how often nothing is found")


def moment(text: str) -> str:
    try:
        if ago := re.fullmatch(r"(\d+)([mhd])", text):
            when = datetime.now(UTC) - int(ago[1]) * timedelta(minutes={"m": 1, "h": 60, "d": 1440}[ago[2]])
        else:
            when = datetime.fromisoformat(text)
        return when.replace(tzinfo=when.tzinfo or UTC).astimezone(UTC).isoformat()[:19]
    except (ValueError, OverflowError):
        raise ArgumentTypeError("write a date like 2026-01-31 or 2026-01-31T18:00, or an age like 12h or 7d") from None


def last_moment(text: str) -> str:
    return moment(f"{text}T23:59:59") + "~" if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else moment(text)


def run(context: Context, args: Namespace) -> None:
    from contextlib import closing

    from ivr.records.call_log import CallLog

    with closing(CallLog(context.settings.data)) as log:
        records: Iterable[CallRecord] = (
            record
            for record in log.finished(args.since or "", args.until or "~")
            if args.caller.casefold() in f"{record.caller}\n{unquote(record.caller)}".casefold()
            and args.outcome in (None, record.outcome)
            and args.song in (None, *(hit.id for hit in record.hits[:1]))
        )
        records = deque(records, args.last) if args.last else records
        if args.summary:
            _summarise(context, records)
        elif args.csv:
            _export(records, args.csv)
        elif context.json:
            for record in records:
                context.report(asdict(record))
        elif rows := [
            (r.started[:19], r.caller, f"{r.seconds:.0f}", r.outcome, r.hits[0].title if r.hits else "")
            for r in records
        ]:
            say(*table(("Started (UTC)", "Caller", "Seconds", "Outcome", "Song"), rows))
        else:
            note(f"No calls found in {context.settings.data}.")


def _export(records: Iterable["CallRecord"], target: Path) -> None:
    rows = (
        [getattr(record, name) for name in CALL_COLUMNS]
        + [getattr(record.hits[0], name) if record.hits else None for name in HIT_COLUMNS.values()]
        for record in records
    )
    write_csv(target, (*CALL_COLUMNS, *HIT_COLUMNS), rows)


def _summarise(context: Context, records: Iterable["CallRecord"]) -> None:
    from ivr.records.summary import summarise

    outcomes, _, _, popular, share = summarise(records)
    songs = [song._asdict() for song in popular]
    context.report(
        {"calls": outcomes.total(), "outcomes": outcomes, "nothing_found": round(share, 4), "songs": songs},
        ", ".join([counted(outcomes.total(), "call"), *(f"{n:,} {name}" for name, n in outcomes.most_common())]) + ".",
        f"Nothing was found in {share:.0%} of the calls that got as far as an answer.",
        *(
            table(("Calls", "ID", "Song"), ((n, song, credit(title, artist)) for song, title, artist, n in popular))
            if popular
            else []
        ),
    )
