"""Show one song: its names, its parts, and which of them are searched."""

from argparse import ArgumentParser, Namespace

from humline import options
from humline.context import Context
from humline.output import clock, credit, table


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("id", type=options.song_id, metavar="ID")
    options.add_plot(parser, "a piano roll with the melody marked")


def run(context: Context, args: Namespace) -> None:
    from midi_library.midi.lyrics import words_at
    from midi_library.song import section_fields
    from search.melody import lines_of

    store = context.catalog.store
    song, lyrics = store.song(args.id), store.lyrics(args.id)
    opening = words_at(lyrics, lyrics[0][0]) if lyrics else None
    details = {"Source": song.source, "Length": clock(song.seconds), "Spoken as": song.spoken_title, "Lyrics": opening}
    sections = section_fields(store.feature(song.id, "sections"))
    details["Chorus at"] = ", ".join(clock(chorus["start_seconds"]) for chorus in sections["choruses"])
    lines = [f"{song.id}: {credit(song.title, song.artist)}", *(f"{k}: {text}" for k, text in details.items() if text)]
    if not song.melody:
        if args.plot:
            args.usage_error("a recording has no notes to draw; `humline chorus --plot` draws its map")
        context.report(song.fields() | sections, *lines)
        return

    score, melody, parts = context.catalog.score(args.id), store.melody(args.id), []
    searched = {channel for line in lines_of(melody) for channel in line["channel"].tolist()}
    for channel in sorted(set(score.notes["channel"].tolist())):
        role = "also searched" if channel in searched else "drums" if channel in score.drum_channels else "backing"
        notes = int((score.notes["channel"] == channel).sum())
        parts.append({"channel": channel, "notes": notes, "role": "melody" if channel == song.melody.channel else role})
    context.report(
        song.fields() | sections | {"parts": parts, "lyrics": opening, "warnings": score.warnings},
        *lines,
        *(f"Warning: {warning}" for warning in score.warnings),
        *table(("Channel", "Notes", "Role"), (list(part.values()) for part in parts)),
    )
    if args.plot:
        from humline.plots.piano_roll import plot_piano_roll

        plot_piano_roll(song, score, melody, args.plot)
