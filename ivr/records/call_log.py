"""What is known about each call, in SQLite. A row is written when a call starts and completed when it ends."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

from midi_library.answer import Hit
from midi_library.storage.database import Database


@dataclass(frozen=True)
class CallRecord:
    call_id: str
    started: str  # UTC, ISO 8601
    caller: str  # the From URI
    sip_call_id: str = ""
    seconds: float = 0.0
    codec: str | None = None
    outcome: str = "abandoned"  # the search's status; or error, or interrupted when the call's process died
    ended_by: str | None = None  # caller, service, time_limit, hold_limit, shutdown or crash
    attempts: int = 0
    hits: list[Hit] = field(default_factory=list)  # of the last attempt that played a song
    wait_ms: int | None = None  # from the end of that hum to the song's first sound


FORMAT_1 = (
    """CREATE TABLE calls (
        call_id TEXT PRIMARY KEY, started TEXT NOT NULL, caller TEXT NOT NULL, sip_call_id TEXT NOT NULL,
        seconds REAL NOT NULL, codec TEXT, outcome TEXT NOT NULL, ended_by TEXT, attempts INTEGER NOT NULL,
        hits TEXT NOT NULL, wait_ms INTEGER, service_pid INTEGER NOT NULL)""",
    "CREATE INDEX calls_by_start ON calls (started, call_id)",
    "CREATE INDEX open_calls ON calls (service_pid) WHERE ended_by IS NULL",
)
COLUMNS = [column.name for column in fields(CallRecord)]
PAGE = 2000  # rows read at a time, so that a slow reader never holds up the service


class CallLog:
    def __init__(self, folder: Path) -> None:
        self._database = Database(folder / "calls.sqlite", (FORMAT_1,))

    def close(self) -> None:
        self._database.close()

    def write(self, records: Sequence[CallRecord]) -> None:
        query = f"REPLACE INTO calls ({', '.join(COLUMNS)}, service_pid) VALUES (:{', :'.join(COLUMNS)}, :pid)"
        with self._database.transaction() as connection:
            for row in map(asdict, records):
                connection.execute(query, row | {"hits": json.dumps(row["hits"]), "pid": os.getpid()})

    def close_orphans(self) -> None:
        """Complete the rows that a service left open when it was killed."""
        for (pid,) in self._database.rows("SELECT DISTINCT service_pid FROM calls WHERE ended_by IS NULL"):
            if pid == os.getpid() or not _is_humline(pid):
                with self._database.transaction() as connection:
                    connection.execute(
                        "UPDATE calls SET outcome = 'interrupted', ended_by = 'crash' "
                        "WHERE service_pid = ? AND ended_by IS NULL",
                        (pid,),
                    )

    def finished(self, since: str = "", until: str = "~") -> Iterator[CallRecord]:
        """Oldest first. The bounds are UTC times in ISO 8601, and `until` is left out."""
        query = (
            f"SELECT {', '.join(COLUMNS)} FROM calls WHERE (started, call_id) > (?, ?) AND started < ? "
            f"AND ended_by IS NOT NULL ORDER BY started, call_id LIMIT {PAGE}"
        )
        after = since, ""
        while rows := self._database.rows(query, *after, until):
            yield from (CallRecord(**{**row, "hits": [Hit(**hit) for hit in json.loads(row["hits"])]}) for row in rows)
            after = rows[-1]["started"], rows[-1]["call_id"]


def _is_humline(pid: int) -> bool:
    """After a reboot the number may be running again, as some other program."""
    try:
        return b"humline" in Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return False
