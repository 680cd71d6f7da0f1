"""Show the pitch and the notes that Humline hears in sound files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from humline import options
from humline.context import Context
from humline.output import counted, table

NOTE_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="WAV, FLAC, MP3 or Ogg; the first minute is heard")
    options.add_plot(parser, "the spectrogram, the pitch and the notes")


def run(context: Context, args: Namespace) -> int:
    from dsp.errors import SoundError
    from dsp.sound.files import read_sound
    from dsp.sound.spectrum import HOP_SECONDS
    from dsp.voice.hearing import hear

    options.require_one_file_to_plot(args)
    failed = False
    for name in args.files:
        fields = {"query": name, "hop_seconds": HOP_SECONDS}
        try:
            samples = read_sound(Path(name))
        except SoundError as error:
            failed = True
            context.report(
                fields | {"pitches": [], "notes": [], "status": "error", "reason": str(error)}, f"{name}: {error}"
            )
            continue
        hum = hear(samples)
        curve = zip(hum.curve.pitches.tolist(), hum.curve.voiced, strict=True)
        pitches = [round(pitch, 2) if voiced else None for pitch, voiced in curve]
        rows = [
            (round(start, 3), round(seconds, 3), round(pitch, 2)) for start, seconds, pitch, _ in hum.notes.tolist()
        ]
        notes = [dict(zip(("start_seconds", "seconds", "pitch"), row, strict=True)) for row in rows]
        lines = table(("Start", "Seconds", "Pitch", "Note"), ((*row, _name_of(row[2])) for row in rows)) if rows else []
        context.report(fields | {"pitches": pitches, "notes": notes}, f"{name}: {counted(len(notes), 'note')}", *lines)
        if args.plot:
            from humline.plots.analysis import plot_analysis

            plot_analysis(samples, hum, Path(name).name, args.plot)
    return failed


def _name_of(pitch: float) -> str:
    octave, step = divmod(round(pitch), 12)
    return f"{NOTE_NAMES[step]}{octave - 1}"
