"""Change a song's details. Edits survive adding its file again."""

from argparse import ArgumentParser, Namespace

from humline import options
from humline.context import Context
from humline.output import credit


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("id", type=options.song_id, metavar="ID")
    parser.add_argument("--title", help='"" goes back to the title that was found')
    parser.add_argument("--artist", help='"" for none')
    parser.add_argument("--spoken-title", metavar="TEXT", help="what to say when the title cannot be read aloud")
    parser.add_argument("--melody-channel", type=channel, metavar="N", help="0 to 15, as `show` lists them, or auto")


def channel(text: str) -> int | str:
    return text if text == "auto" else options.within(0, 15)(text)


def run(context: Context, args: Namespace) -> None:
    from midi_library.catalog import AUTOMATIC, Edit

    edit = Edit(
        args.title, args.artist, args.spoken_title, AUTOMATIC if args.melody_channel == "auto" else args.melody_channel
    )
    if edit == Edit():
        args.usage_error("give --title, --artist, --spoken-title or --melody-channel")
    song = context.catalog.edit(args.id, edit)
    context.catalog.publish()
    melody = f", melody on channel {song.melody.channel}" if song.melody else ""
    context.report(song.fields(), f"{song.id}: {credit(song.title, song.artist)}{melody}")
