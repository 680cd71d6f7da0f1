"""Saving a catalog in one file, and putting it back."""

import fcntl
import os
import shutil
import time
from collections.abc import Callable
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from midi_library.errors import CatalogError, DamagedError
from midi_library.storage.store import Store
from midi_library.upkeep import faults

SQLITE_MAGIC = b"SQLite format 3\0"


def backup(store: Store, target: Path) -> None:
    """A whole, consistent copy in one file, even while the catalog is in use."""
    if target.exists():
        raise CatalogError(f"{target} exists already; choose another name")
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        store.database.copy_to(partial)
        _flush(partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def restore(store: Store, saved: Path, is_wanted: Callable[[int], bool]) -> Path | None:
    """Returns where the replaced catalog is kept, if there was one. `is_wanted` is told the backup's number of songs.

    The backup is only read. At every moment, the catalog is either the old one or the new one, whole.
    """
    live = store.database.path
    assert live
    if live.exists() and saved.exists() and live.samefile(saved):
        raise CatalogError(f"{saved} is the catalog itself; name a backup")
    live.parent.mkdir(parents=True, exist_ok=True)
    staged = Store(copy := live.with_name(".restoring.sqlite"))
    with live.with_name(".restoring.lock").open("a") as lock, closing(staged.database):
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            _stage(saved, staged, copy)
            if not is_wanted(staged.count()):
                raise CatalogError("nothing was changed")
            kept = _free_name(live) if live.exists() else None
            if kept:
                with suppress(DamagedError):
                    _restore_within(store, staged, kept)
                    return kept
            store.database.close()
            _swap_files(live, copy, kept)
            return kept
        finally:
            copy.unlink(missing_ok=True)


def _stage(saved: Path, staged: Store, copy: Path) -> None:
    try:
        with saved.open("rb") as file:
            is_database = file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC
    except OSError as error:
        raise CatalogError(f"cannot read {saved}: {error.strerror}") from error
    fault = None if is_database else "it is no database"
    if is_database:
        _journal_of(copy).unlink(missing_ok=True)
        shutil.copyfile(saved, copy)
        try:
            fault = next(faults(staged), None) if staged.count() else "it holds no songs"
        except CatalogError as error:
            fault = str(error).removeprefix(str(copy)).lstrip(": ")
    if fault:
        cause = fault if "upgrade" in fault else f"{fault.partition('; ')[0]}; name a file that `catalog backup` made"
        raise CatalogError(f"{saved} cannot be restored, and nothing was changed: {cause}")


def _restore_within(store: Store, staged: Store, kept: Path) -> None:
    """Through SQLite, which undoes a crash's journal first, and takes turns with a running service."""
    staged.skip_ids_to(store.last_id())  # call records name songs by ID
    backup(store, kept)
    store.database.become(staged.database)


def _swap_files(live: Path, copy: Path, kept: Path | None) -> None:
    """For a missing or unreadable catalog. Its journal goes first, or it would be played into the new one."""
    if kept:
        shutil.copyfile(live, kept)
        status = live.stat()
        with suppress(PermissionError):
            os.chown(copy, status.st_uid, status.st_gid)
        shutil.copymode(live, copy)
    with suppress(FileNotFoundError):
        _journal_of(live).replace(_journal_of(kept)) if kept else _journal_of(live).unlink()
    _flush(copy)
    copy.replace(live)


def _free_name(live: Path) -> Path:
    stem = time.strftime("catalog-replaced-%Y%m%d-%H%M%S")
    return next(path for n in count() if not (path := live.with_name(f"{stem}{f'-{n}' * (n > 0)}.sqlite")).exists())


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _flush(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
