"""Write what a caller would hear of a song."""

from argparse import ArgumentParser, Namespace

from humline import options
from humline.context import Context
from humline.output import credit


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("id", type=options.song_id, metavar="ID")
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--tick", type=options.within(0, 2**53), metavar="T", help="by default, the first note's")
    start.add_argument("--start", type=options.within(0.0, 1e6), metavar="SECONDS")
    start.add_argument("--chorus", action="store_true", help="start at the first chorus")
    parser.add_argument("--seconds", type=options.within(0.1, 3600.0), metavar="S", help="by default, as in a call")
    parser.add_argument("-o", "--output", type=options.output(".wav"), required=True, metavar="WAV")


def run(context: Context, args: Namespace) -> None:
    import numpy as np

    from dsp import RATE
    from dsp.sound.files import write_wav
    from playback.player import play_chorus, play_song

    song, settings = context.catalog.store.song(args.id), context.settings
    seconds, soundfont = args.seconds or settings.dialogue.excerpt_seconds, settings.playback.soundfont
    if args.chorus:
        blocks = play_chorus(context.catalog, song.id, seconds, soundfont)
    else:
        blocks = play_song(
            context.catalog, song.id, seconds, start_tick=args.tick, start_seconds=args.start, soundfont=soundfont
        )
    samples = np.concatenate(list(blocks))
    write_wav(args.output, samples)
    fields = {"id": song.id, "file": str(args.output), "seconds": round(len(samples) / RATE, 2)}
    context.report(fields, f"Wrote {fields['seconds']} s of {credit(song.title, song.artist)} to {args.output}.")
