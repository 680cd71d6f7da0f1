"""Writes call records and kept hums from a thread of its own. What cannot be written now is held and tried again."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import islice
from pathlib import Path

from dsp.errors import SoundError
from dsp.sound.files import write_wav
from ivr import logs
from ivr.audio import from_pcm
from ivr.records.call_log import CallLog, CallRecord
from ivr.settings import Settings
from midi_library.errors import CatalogError

RETRY_SECONDS, SWEEP_SECONDS = 2.0, 600.0
MOST_HELD = 100_000  # records; past this the oldest survive only in the log


class RecordWriter:
    def __init__(self, settings: Settings) -> None:
        self._log, self._record_days = CallLog(settings.data), settings.records.keep_days
        self._keep_seconds = settings.hums.keep_days * 86400
        self._held: dict[str, CallRecord] = {}
        self._hums: list[tuple[Path, bytes]] = []
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._closing = self.failing = False
        self._log.close_orphans()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def keep(self, record: CallRecord, hums: Sequence[bytes] = ()) -> None:
        with self._lock:
            self._held[record.call_id] = record
            self._hums += [(self._log.hum_path(record.call_id, n), hum) for n, hum in enumerate(hums, 1)]
            for call_id in list(islice(self._held, max(0, len(self._held) - MOST_HELD))):
                logs.error("record_unsaved", **asdict(self._held.pop(call_id)))
        self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(10)
        for record in list(self._held.values()):
            logs.error("record_unsaved", **asdict(record))

    def _run(self) -> None:
        swept = -SWEEP_SECONDS
        while True:
            closing = self._closing
            self._write_records()
            self._write_hums()
            if time.monotonic() - swept >= SWEEP_SECONDS or swept < 0:
                swept = time.monotonic()
                self._sweep()
            if closing:
                return self._log.close()
            self._wake.wait(RETRY_SECONDS)
            self._wake.clear()

    def _write_records(self) -> None:
        with self._lock:
            batch = list(self._held.values())
        if not batch:
            return
        try:
            self._log.write(batch)
        except (CatalogError, OSError) as error:
            if not self.failing:
                logs.error("records_held", reason=str(error))
            self.failing = True
            return
        self.failing = False
        with self._lock:
            for record in batch:
                if self._held.get(record.call_id) is record:
                    del self._held[record.call_id]

    def _write_hums(self) -> None:
        with self._lock:
            hums, self._hums = self._hums, []
        for path, hum in hums:
            try:
                path.parent.mkdir(mode=0o700, exist_ok=True)
                write_wav(path, from_pcm(hum))
            except (OSError, SoundError) as error:
                logs.warning("hum_unsaved", reason=str(error))

    def _sweep(self) -> None:
        """Runs whether or not hums are being kept now, so that turning that off lets the old ones expire."""
        for path in self._log.hums_folder.glob("*.wav"):
            with suppress(OSError):
                if path.stat().st_mtime < time.time() - self._keep_seconds:
                    path.unlink()
        if self._record_days:
            try:
                self._log.erase(self._log.calls_before(self._record_days))
            except (CatalogError, OSError) as error:
                logs.warning("records_unswept", reason=str(error))
