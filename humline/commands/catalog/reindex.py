"""Choose every melody again from the stored files, and build the index afresh. Edits are kept."""

from argparse import Namespace

from humline.context import Context
from humline.output import counted, progress


def run(context: Context, _: Namespace) -> None:
    from midi_library.upkeep import reread

    catalog = context.catalog
    catalog.require_songs()
    with progress("reading") as update:
        reread(catalog.store, update)
    with progress("indexing") as update:
        catalog.publish(update, afresh=True)
    songs = catalog.store.count()
    context.report({"songs": songs}, f"Indexed {counted(songs, 'song')}.")
