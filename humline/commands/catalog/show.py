"""Show one song: its names, its parts, and which of them are searched."""

from argparse import ArgumentParser, Namespace

from humline import options
from humline.context import Context
from humline.output import clock, credit, table


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("id", type=options.song_id, metavar="ID")
    options.add_plot(parser, "a piano roll with the melody marked, or a recording's sung line")


def run(context: Context, args: Namespace) -> None:
    from midi_library.errors import CatalogError
    from midi_library.midi.lyrics import words_at
    from midi_library.song import part_fields, section_fields

    store = context.catalog.store
    song, lyrics = store.song(args.id), store.lyrics(args.id)
    opening = words_at(lyrics, lyrics[0][0]) if lyrics else None
    details = {"Source": song.source, "Length": clock(song.seconds), "Spoken as": song.spoken_title, "Lyrics": opening}
    sections = section_fields(store.feature(song.id, "sections"))
    details["Chorus at"] = ", ".join(clock(chorus["start_seconds"]) for chorus in sections["choruses"])
    lines = [f"{song.id}: {credit(song.title, song.artist)}", *(f"{k}: {text}" for k, text in details.items() if text)]
    if not song.melody:
        lead = store.melody(song.id) if "melody" in store.stamps_of(song.id) else None
        count = None if lead is None else int((lead["line"] == 0).sum())
        summary = "not followed" if count is None else f"{count} notes" if count else "none was found"
        context.report(song.fields() | sections | {"line_notes": count}, *lines, f"Sung line: {summary}")
        if args.plot:
            if lead is None:
                raise CatalogError(
                    "its line has not been followed, so there is none to draw; run `humline catalog reindex`"
                )
            from humline.plots.piano_roll import plot_piano_roll

            plot_piano_roll(song, None, lead, args.plot)
        return

    score, melody = context.catalog.score(args.id), store.melody(args.id)
    parts = part_fields(score, melody)
    context.report(
        song.fields() | sections | {"parts": parts, "lyrics": opening, "warnings": score.warnings},
        *lines,
        *(f"Warning: {warning}" for warning in score.warnings),
        *table(("Channel", "Notes", "Role"), (list(part.values()) for part in parts)),
    )
    if args.plot:
        from humline.plots.piano_roll import plot_piano_roll

        plot_piano_roll(song, score, melody, args.plot)
