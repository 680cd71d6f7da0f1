"""List the choruses and the other repeats of MIDI or sound files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from humline import options
from humline.context import Context
from humline.output import clock, table


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")
    options.add_plot(parser, "the song's map")


def run(context: Context, args: Namespace) -> int:
    from midi_library.errors import RefusedError
    from midi_library.intake.source import read_file
    from midi_library.reading.reader import read_sections
    from midi_library.song import section_fields

    options.require_one_file_to_plot(args)
    failed = False
    for name in args.files:
        try:
            sections, seconds = read_sections(read_file(Path(name)))
        except RefusedError as error:
            failed, fields = True, {"query": name, "choruses": [], "repeats": [], "status": "error"}
            context.report(fields | {"reason": str(error)}, f"{name}: {error}")
            continue
        rows = [
            (f"Repeat {group}" if group else "Chorus", start, end, shift)
            for start, end, shift, group in sections.tolist()
        ]
        in_time = [
            (part, clock(start), clock(end), f"{shift:+d}" if shift else "")
            for part, start, end, shift in sorted(rows, key=lambda row: row[1])
        ]
        lines = [f"{name}:", *(f"  {line}" for line in table(("Section", "From", "To", "Key change"), in_time))]
        context.report(
            {"query": name, **section_fields(sections)},
            *(lines if rows else [f"{name}: nothing repeats, so there is no chorus"]),
        )
        if args.plot:
            from humline.plots.timeline import plot_timeline

            stretches = [(f"{part}, key {shift:+d}" if shift else part, start, end) for part, start, end, shift in rows]
            plot_timeline(
                Path(name).name + ("" if rows else ": no chorus"), stretches, seconds, args.plot, marked="Chorus"
            )
    return failed
