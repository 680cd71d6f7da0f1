"""Find the song in sound files, as a call would."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from humline import options
from humline.context import Context
from humline.output import clock, credit, table

if TYPE_CHECKING:
    from midi_library.answer import Answer

VERDICTS = {
    "match": "a match",
    "unsure": "not sure; this is a guess",
    "no_match": "not in this catalog",
    "no_tune": "no tune to be heard",
    "too_short": "too short; hum for at least five seconds",
}
VIA = {"hum": "", "recording": " (heard as a recording)", "arrangement": " (heard as music being played)"}


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="sound or video; the first minute is heard")
    parser.add_argument("--top", type=options.within(1, 500), default=5, metavar="N", help="hits to show (default 5)")
    options.add_method(parser)
    options.add_plot(parser, "the hum over the melody that it matched")


def run(context: Context, args: Namespace) -> int:
    from dsp.errors import SoundError
    from dsp.sound.files import read_sound

    options.require_one_file_to_plot(args)
    catalog, failed = context.catalog, False
    catalog.require_songs()
    for name in args.files:
        began = time.perf_counter()
        try:
            samples = read_sound(Path(name))
        except SoundError as error:
            failed, fields = True, {"query": name, "status": "error", "hits": [], "elapsed_ms": 0, "reason": str(error)}
            context.report(fields, f"{name}: {error}")
            continue
        answer = catalog.search(samples, args.top, args.method)
        elapsed_ms = round(1000 * (time.perf_counter() - began), 1)
        fields = {"query": name, **answer.fields(), "elapsed_ms": elapsed_ms}
        context.report(
            fields,
            f"{name}: {VERDICTS[answer.status]}{VIA[answer.hits[0].via] if answer.hits else ''}",
            *[f"  Humline {answer.reason}."] * bool(answer.reason),
            *["  These came nearest:"] * (answer.status == "no_match" and bool(answer.hits)),
            *_hit_lines(answer),
        )
        if args.plot:
            from humline.plots.match import plot_match

            plot_match(samples, answer, catalog.store.melody(answer.hits[0].id) if answer.overlay else None, args.plot)
    return failed


def _hit_lines(answer: "Answer") -> list[str]:
    rows = [
        (f"{h.score:.0%}", h.id, credit(h.title, h.artist), clock(h.start_seconds), h.start_tick, h.lyrics)
        for h in answer.hits
    ]
    words = "Words" if any(hit.lyrics for hit in answer.hits) else ""
    return [f"  {line}" for line in table(("Chance", "ID", "Song", "From", "Tick", words), rows)] if rows else []
