"""List the songs, or those that match some words."""

from argparse import ArgumentParser, Namespace

from humline.context import Context
from humline.output import clock, note, say, table


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", metavar="TEXT", help="to find in the title, artist or source")


def run(context: Context, args: Namespace) -> None:
    songs = context.catalog.songs(" ".join(args.words))
    if not songs:
        empty = f"The catalog in {context.catalog.folder} is empty; try `humline catalog add --demo`."
        note("No song matches." if args.words and context.catalog.store.count() else empty)
    elif context.json:
        for song in songs:
            context.report(song.fields())
    else:
        rows = ((s.id, s.title, s.artist, clock(s.seconds), s.kind, *(s.melody or (None, None))) for s in songs)
        say(*table(("ID", "Title", "Artist", "Length", "Kind", "Channel", "Notes"), rows))
