"""The SIP of each call in one text file, less its secrets, for whoever is attaching a trunk."""

import os
import re
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from ivr import ServiceError
from midi_library.text import printable

_SECRET_HEADERS = re.compile(
    r"(?im)^((?:proxy-)?authorization|(?:proxy-)?authentication-info|x-humline-pass)[ \t]*:.*(?:\n[ \t].*)*"
)
_SECRET_VALUES = re.compile(r"(?im)(inline:|^k=|^a=ice-pwd:|^a=key-mgmt:\S+ |\bsips?:[^\s:@<>]+:(?=[^\s@<>]+@))[^\s@]+")
_PING = re.compile(r"(?im)^CSeq *: *\d+ OPTIONS")


class Trace:
    """Safe to use from several threads."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)  # it holds callers' numbers
        except OSError as error:
            raise ServiceError(f"cannot write the trace to {path}: {error.strerror}") from error
        self._lock = threading.Lock()

    def write(self, heading: str, text: str) -> None:
        if _PING.search(text) or not text.strip():
            return
        text = _SECRET_VALUES.sub(r"\1(removed)", _SECRET_HEADERS.sub(r"\1: (removed)", text.replace("\r", "")))
        lines = "".join(f"  {printable(line)}\n" for line in text.rstrip().split("\n"))
        with self._lock, suppress(OSError):  # a full disk must not hurt a call
            os.write(
                self._file, f"{datetime.now(UTC).isoformat(timespec='milliseconds')} {heading}\n{lines}\n".encode()
            )

    def close(self) -> None:
        with self._lock:
            os.close(self._file)
            self._file = -1
