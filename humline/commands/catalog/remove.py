"""Remove songs. Their IDs are never used again."""

from argparse import ArgumentParser, Namespace

from humline import options
from humline.context import Context
from humline.output import credit


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("ids", nargs="+", type=options.song_id, metavar="ID")


def run(context: Context, args: Namespace) -> int:
    from midi_library.errors import NoSuchSongError

    reports, found = [], []
    for song_id in dict.fromkeys(args.ids):
        try:
            song = context.catalog.store.song(song_id)
        except NoSuchSongError as error:
            reports.append(({"id": song_id, "status": "refused", "reason": str(error)}, f"Refused: {error}"))
        else:
            found.append(song_id)
            line = f"Removed {song_id}: {credit(song.title, song.artist)}"
            reports.append(({"id": song_id, "status": "removed", "reason": None}, line))
    if found:
        context.catalog.remove(found)
    for fields, line in reports:
        context.report(fields, line)
    return len(found) < len(reports)
