"""What is known about each call, in SQLite. A row is written when a call starts and completed when it ends."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from midi_library.answer import Hit
from midi_library.storage.database import Database


@dataclass(frozen=True)
class Attempt:
    """One hum of a call, and its answer."""

    status: str
    seconds: float  # of sound that was searched
    hits: list[Hit]  # after a miss, those that came nearest
    reason: str | None  # when nothing was played, what was heard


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
    history: list[Attempt] = field(default_factory=list)  # the first `MOST_ATTEMPTS`


FORMAT_1 = (
    """CREATE TABLE calls (
        call_id TEXT PRIMARY KEY, started TEXT NOT NULL, caller TEXT NOT NULL, sip_call_id TEXT NOT NULL,
        seconds REAL NOT NULL, codec TEXT, outcome TEXT NOT NULL, ended_by TEXT, attempts INTEGER NOT NULL,
        hits TEXT NOT NULL, wait_ms INTEGER, service_pid INTEGER NOT NULL)""",
    "CREATE INDEX calls_by_start ON calls (started, call_id)",
    "CREATE INDEX open_calls ON calls (service_pid) WHERE ended_by IS NULL",
)
FORMAT_2 = ("ALTER TABLE calls ADD COLUMN history TEXT NOT NULL DEFAULT '[]'",)
MOST_ATTEMPTS = 20  # of one call, whose answers and hums are kept
COLUMNS = [column.name for column in fields(CallRecord)]
_FINISHED = f"SELECT {', '.join(COLUMNS)} FROM calls WHERE ended_by IS NOT NULL"
PAGE = 2000  # rows read at a time, so that a slow reader never holds up the service


class CallLog:
    def __init__(self, folder: Path) -> None:
        self._database = Database(folder / "calls.sqlite", (FORMAT_1, FORMAT_2))
        self.hums_folder = folder / "hums"

    def close(self) -> None:
        self._database.close()

    def write(self, records: Sequence[CallRecord]) -> None:
        query = f"REPLACE INTO calls ({', '.join(COLUMNS)}, service_pid) VALUES (:{', :'.join(COLUMNS)}, :pid)"
        with self._database.transaction() as connection:
            for row in map(asdict, records):
                lists = {name: json.dumps(row[name]) for name in ("hits", "history")}
                connection.execute(query, row | lists | {"pid": os.getpid()})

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
        query = f"{_FINISHED} AND (started, call_id) > (?, ?) AND started < ? ORDER BY started, call_id LIMIT {PAGE}"
        after = since, ""
        while rows := self._database.rows(query, *after, until):
            yield from map(_record, rows)
            after = rows[-1]["started"], rows[-1]["call_id"]

    def latest(self, limit: int, offset: int) -> tuple[list[CallRecord], int]:
        """(a page of the finished calls, newest first; how many there are)."""
        rows = self._database.rows(f"{_FINISHED} ORDER BY started DESC, call_id DESC LIMIT ? OFFSET ?", limit, offset)
        query = "SELECT (SELECT count(*) FROM calls) - (SELECT count(*) FROM calls WHERE ended_by IS NULL)"
        return list(map(_record, rows)), self._database.rows(query)[0][0]

    def call(self, call_id: str) -> CallRecord | None:
        return next(map(_record, self._database.rows(f"{_FINISHED} AND call_id = ?", call_id)), None)

    def hum_path(self, call_id: str, attempt: int) -> Path:
        """Attempts count from 1."""
        return self.hums_folder / f"{call_id}-{attempt}.wav"

    def calls_from(self, caller: str) -> list[str]:
        """The IDs of the finished calls from a number or a SIP address. Part of a number matches nothing."""
        user, host = caller_parts(caller)
        rows = self._database.rows("SELECT call_id, caller FROM calls WHERE ended_by IS NOT NULL")
        parts = ((call_id, *caller_parts(own)) for call_id, own in rows)
        return [call_id for call_id, name, place in parts if user and name == user and host in ("", place)]

    def calls_before(self, days: float) -> list[str]:
        until = (datetime.now(UTC) - timedelta(days)).isoformat()
        query = "SELECT call_id FROM calls WHERE started < ? AND ended_by IS NOT NULL"
        return [row[0] for row in self._database.rows(query, until)]

    def erase(self, call_ids: Sequence[str]) -> int:
        """Their records are overwritten, and their hums deleted. Returns how many hums there were."""
        doomed = set(call_ids)
        hums = [path for path in self.hums_folder.glob("*.wav") if path.stem.rpartition("-")[0] in doomed]
        for path in hums:  # first, since only the records lead to them
            path.unlink(missing_ok=True)
        if doomed:
            with self._database.transaction() as connection:
                connection.execute("PRAGMA secure_delete = ON")
                connection.executemany("DELETE FROM calls WHERE call_id = ?", ((own,) for own in doomed))
        return len(hums)


def caller_parts(caller: str) -> tuple[str, str]:
    """(user, host), from a From URI or from a number as people write it. The host may be empty."""
    address = re.sub(r"(?i)^(?:sips?|tel):", "", caller.rpartition("<")[2].partition(">")[0].strip())
    user, _, host = address.partition("@")
    user = unquote(user.partition(";")[0]).casefold()
    if re.fullmatch(r"[+\d ().-]+", user):
        user = re.sub(r"\D", "", user)
    return user, re.sub(r"(?::\d+)?(?:;.*)?$", "", host, count=1).casefold()


def _record(row: Any) -> CallRecord:
    def hits(listed: list[dict[str, Any]]) -> list[Hit]:
        return [Hit(**hit) for hit in listed]

    history = [Attempt(**own | {"hits": hits(own["hits"])}) for own in json.loads(row["history"])]
    return CallRecord(**{**row, "hits": hits(json.loads(row["hits"])), "history": history})


def _is_humline(pid: int) -> bool:
    """After a reboot the number may be running again, as some other program."""
    try:
        return b"humline" in Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return False
