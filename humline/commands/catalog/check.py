"""Check the database, every song's bytes and the index. An index that is damaged or behind is rebuilt."""

from argparse import Namespace

from humline.context import Context
from humline.output import counted, progress


def run(context: Context, _: Namespace) -> int:
    from midi_library.errors import CatalogError
    from midi_library.upkeep import faults
    from search.identify import MATCHERS

    catalog = context.catalog
    if not catalog.folder.joinpath("catalog.sqlite").exists():
        raise CatalogError(f"there is no catalog.sqlite in {catalog.folder}; name the right folder with --data")
    problems, notes = list(faults(catalog.store)), []
    lacking = {name: index.discard_damaged() for name, index in catalog.indexes.items()}
    unindexed = max(lacking[matcher.name] for matcher in MATCHERS)
    if unindexed and not problems:
        try:
            with progress("indexing") as update:
                catalog.publish(update)
            notes.append(f"Rebuilt the index of {counted(unindexed, 'song')}.")
        except CatalogError as error:  # the index is derived, so nothing is lost
            notes.append(str(error))
    songs = catalog.store.count()
    verdict = (
        f"{counted(len(problems), 'problem')}." if problems else f"The catalog is sound: {counted(songs, 'song')}."
    )
    fields = {"ok": not problems, "songs": songs, "problems": problems, "notes": notes}
    context.report(fields, *problems, *notes, verdict)
    return bool(problems)
