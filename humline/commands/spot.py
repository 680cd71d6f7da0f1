"""List every recording of the catalog that plays in a long sound file, even under speech."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from humline import options
from humline.context import Context
from humline.output import clock, credit, note, progress, say, table, write_csv

if TYPE_CHECKING:
    import numpy as np

COLUMNS = ("id", "title", "artist", "source", "start_seconds", "end_seconds", "song_seconds", "score")


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="sound or video, of any length")
    options.add_csv(parser.add_argument)
    options.add_plot(parser, "a timeline")


def run(context: Context, args: Namespace) -> None:
    from dsp import RATE
    from dsp.errors import SoundError
    from dsp.sound.decoder import Findings
    from dsp.sound.files import sound_blocks

    found: list[dict[str, Any]] = []
    heard, findings = 0.0, Findings()

    def counted(blocks: Iterable["np.ndarray"]) -> Iterator["np.ndarray"]:
        nonlocal heard
        for block in blocks:
            heard += len(block) / RATE
            update(int(heard), int(max(heard, findings.stated_seconds)))
            yield block

    try:
        with progress("seconds heard") as update:
            for song_id, *figures in context.catalog.spot(counted(sound_blocks(args.file, found=findings))):
                song = context.catalog.store.song(song_id)
                values = song.id, song.title, song.artist, song.source, *(round(figure, 2) for figure in figures)
                found.append(dict(zip(COLUMNS, values, strict=True)))
                if str(args.csv) != "-":
                    context.report(found[-1])
    except SoundError as error:
        raise SoundError(f"{args.file}: {error}") from error

    if args.csv:
        write_csv(args.csv, COLUMNS, (list(row.values()) for row in found))
    if not found:
        note("No recording of the catalog was heard.")
    elif not context.json and str(args.csv) != "-":
        rows = (
            (clock(row["start_seconds"]), clock(row["end_seconds"]), row["id"], credit(row["title"], row["artist"]),
             clock(row["song_seconds"]))
            for row in found
        )  # fmt: skip
        say(*table(("From", "To", "ID", "Song", "From its"), rows))
    if args.plot:
        from humline.plots.timeline import plot_timeline

        plot_timeline(
            args.file.name, [(r["title"], r["start_seconds"], r["end_seconds"]) for r in found], heard, args.plot
        )
