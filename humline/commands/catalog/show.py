"""Show one song: its names, its parts, and which of them are searched."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from humline.context import Context
from humline.output import clock, credit, table


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("id", type=int, metavar="ID")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw a piano roll with the melody marked")


def run(context: Context, args: Namespace) -> None:
    from midi_library.lyrics import words_at
    from search.melody import lines_of

    store = context.catalog.store
    song, melody, lyrics = store.song(args.id), store.melody(args.id), store.lyrics(args.id)
    score = context.catalog.score(args.id)
    searched = [set(line["channel"].tolist()) for line in lines_of(melody)]
    parts = []
    for channel in sorted(set(score.notes["channel"].tolist())):
        role = "also searched" if any(channel in line for line in searched) else "backing"
        role = "melody" if channel == song.melody.channel else "drums" if channel in score.drum_channels else role
        parts.append({"channel": channel, "notes": int((score.notes["channel"] == channel).sum()), "role": role})
    opening = words_at(lyrics, lyrics[0][0]) if lyrics else None
    details = {"Source": song.source, "Length": clock(song.seconds), "Spoken as": song.spoken_title, "Lyrics": opening}
    context.report(
        song.fields() | {"parts": parts, "lyrics": opening, "warnings": score.warnings},
        f"{song.id}: {credit(song.title, song.artist)}",
        *(f"{name}: {value}" for name, value in details.items() if value),
        *(f"Warning: {warning}" for warning in score.warnings),
        *table(("Channel", "Notes", "Role"), (list(part.values()) for part in parts)),
    )
    if args.plot:
        from humline.plots.piano_roll import plot_piano_roll

        plot_piano_roll(song, score, melody, args.plot)
