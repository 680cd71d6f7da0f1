"""Choose every melody again from the stored files, and build the index afresh. Edits are kept.

Recordings that humming cannot find yet have their sung line followed, from the stored copies.
"""

from argparse import Namespace

from humline.context import Context
from humline.output import counted, progress


def run(context: Context, _: Namespace) -> None:
    from midi_library.upkeep import follow_leads, reread

    catalog = context.catalog
    catalog.require_songs()
    with progress("reading") as update:
        reread(catalog.store, update)
    with progress("following recordings") as update:
        follow_leads(catalog.store, catalog.waiting(), update)
    with progress("indexing") as update:
        catalog.publish(update, afresh=True)
    songs = catalog.store.count()
    context.report({"songs": songs}, f"Indexed {counted(songs, 'song')}.")
