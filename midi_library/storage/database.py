"""Opening a versioned SQLite file safely. The catalog and the call records both use this."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from midi_library.errors import CatalogError, DamagedError

BUSY_SECONDS = 120  # how long to wait for another process's transaction
_ADVICE = {
    sqlite3.SQLITE_FULL: "the disk is full; free some space and run the command again",
    sqlite3.SQLITE_IOERR: "the disk is full or failing; mend that and run the command again",
    sqlite3.SQLITE_BUSY: "another program keeps it locked; try again when that has finished",
    sqlite3.SQLITE_READONLY: "it cannot be written; run as its owner, or choose another folder with --data",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened; check its permissions and the free space, or use --data",
    sqlite3.SQLITE_CORRUPT: "it is damaged; {mend}",
    sqlite3.SQLITE_NOTADB: "it is damaged or is not Humline's; {mend}, or use --data",
}


class Database:
    """`migrations[n]` holds the statements that take format `n` to `n + 1`.

    A file that is not there reads as empty, and is made by the first write. The journal is the rollback kind: reading
    then needs no free space, and the file alone is a whole copy.
    """

    def __init__(
        self, path: Path | None, migrations: Sequence[Sequence[str]], remedy: str = "put a backup in its place"
    ) -> None:
        """With no `path`, the data is temporary. `remedy` is what to do about damage."""
        self.path, self._migrations, self._remedy = path, migrations, remedy
        self._connection: sqlite3.Connection | None = None
        self._inode: int | None = None
        self._openings = 0

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._explained():
            return self._connect().execute(query, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All of it is stored or none. One inside another is part of the outer one."""
        with self._explained():
            connection = self._connect(create=True)
            if connection.in_transaction:
                yield connection
                return
            connection.execute("BEGIN IMMEDIATE")
            with connection:
                yield connection

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads within it see one state, and share one lock. Keep it brief, since a writer must wait for it."""
        with self._explained():
            connection = self._connect()
            connection.execute("BEGIN")
            with connection:
                yield

    def version(self) -> tuple[int, int, int]:
        """Differs after any change, by any process."""
        with self._explained():
            connection = self._connect()
            return self._openings, connection.total_changes, connection.execute("PRAGMA data_version").fetchone()[0]

    def copy_to(self, target: Path) -> None:
        with self._explained(target):
            self._connect().execute("VACUUM INTO CAST(? AS TEXT)", (bytes(target),))

    def become(self, other: "Database") -> None:
        """Take on all of another's content in one transaction, which other processes see as any change."""
        with self._explained():
            with self.transaction():  # waits for other writers, but not for ever
                pass
            other._connect().backup(self._connect())
        self.close()

    def _connect(self, create: bool = False) -> sqlite3.Connection:
        if self._connection and (self._connection.in_transaction or not self.path):
            return self._connection
        if create and self.path and not self.path.exists():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.touch()
        inode = self.path.stat().st_ino if self.path and self.path.exists() else None
        if not self._connection or inode != self._inode:  # the file has appeared, or a backup has taken its place
            self.close()
            self._connection = self._open(self.path if self.path and inode else "")
            self._inode, self._openings = inode, self._openings + 1
        return self._connection

    def _open(self, target: Path | str) -> sqlite3.Connection:
        connection = sqlite3.connect(target, BUSY_SECONDS, isolation_level=None, check_same_thread=False)
        try:
            connection.row_factory = sqlite3.Row
            connection.execute("PRAGMA foreign_keys = ON")
            if self._format(connection) < len(self._migrations):
                connection.execute("BEGIN IMMEDIATE")
                with connection:
                    for migration in self._migrations[self._format(connection) :]:
                        for statement in migration:
                            connection.execute(statement)
                    connection.execute(f"PRAGMA user_version = {len(self._migrations)}")
        except BaseException:
            connection.close()
            raise
        return connection

    def _format(self, connection: sqlite3.Connection) -> int:
        found, tables = connection.execute(
            "SELECT user_version, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version"
        ).fetchone()
        if found > len(self._migrations):
            raise DamagedError(
                f"{self.path} has format {found}, and this Humline reads up to {len(self._migrations)}; upgrade Humline"
            )
        if found <= 0 and tables:
            raise DamagedError(f"{self.path} is not Humline's; choose another folder with --data")
        return int(found)

    @contextmanager
    def _explained(self, path: Path | None = None) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            advice = _ADVICE.get(code, str(error)).replace("{mend}", self._remedy)
            kind = DamagedError if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) else CatalogError
            raise kind(f"{path or self.path}: {advice}") from error
