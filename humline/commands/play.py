"""Write what a caller would hear of a song."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from humline import options
from humline.context import Context
from humline.output import credit


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("id", type=int, metavar="ID")
    parser.add_argument("--tick", type=options.within(0, 2**53), metavar="T", help="by default, the first note's")
    parser.add_argument("--seconds", type=options.within(0.1, 3600.0), metavar="S", help="by default, as in a call")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="WAV")


def run(context: Context, args: Namespace) -> None:
    import numpy as np

    from dsp import RATE
    from dsp.sound_file import write_wav
    from playback.player import play_song
    from playback.synth import find_soundfont

    song, settings = context.catalog.store.song(args.id), context.settings
    seconds, soundfont = args.seconds or settings.dialogue.excerpt_seconds, find_soundfont(settings.playback.soundfont)
    samples = np.concatenate(list(play_song(context.catalog, song.id, args.tick, seconds, soundfont)))
    write_wav(args.output, samples)
    fields = {"id": song.id, "file": str(args.output), "seconds": round(len(samples) / RATE, 2)}
    context.report(fields, f"Wrote {fields['seconds']} s of {credit(song.title, song.artist)} to {args.output}.")
