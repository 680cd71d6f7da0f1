"""Carries sound between pjsua2's media clock and Python, a hundred times a second for each call.

The plain ways go through Python for each byte, which costs more than all the rest of a call. A C++ vector begins with
the addresses of its first byte and of the one after its last, so its bytes are copied at once where that proves true.
"""

import ctypes
import threading
from typing import Any

from ivr.sip.binding import pj

_Ends = ctypes.c_size_t * 2
_thread = threading.local()


def _is_laid_out_as_expected() -> bool:
    vector = pj.ByteVector(bytes(range(100)))
    first, last = _Ends.from_address(int(vector.this))
    return bool(last - first == 100) and ctypes.string_at(first, 100) == bytes(range(100))


_BY_POINTER = _is_laid_out_as_expected()


def bytes_of(vector: Any) -> bytes:
    if not _BY_POINTER:
        return bytes(vector)
    first, last = _Ends.from_address(int(vector.this))
    return ctypes.string_at(first, last - first)


class Vector:
    """One of pjsua2's, of a fixed size, to be filled again and again."""

    def __init__(self, size: int) -> None:
        self._vector = pj.ByteVector(size)
        if _BY_POINTER:
            first, _ = _Ends.from_address(int(self._vector.this))
            self._bytes = memoryview((ctypes.c_char * size).from_address(first)).cast("B")

    def holding(self, data: bytes) -> Any:
        if not _BY_POINTER:
            return pj.ByteVector(data)
        self._bytes[:] = data
        return self._vector


def keep_thread_state() -> None:
    """Python makes a state for a foreign thread at each callback and frees it after, mapping a stack each time.
    One claim on it that is never released makes it last."""
    if not hasattr(_thread, "claim"):
        _thread.claim = ctypes.pythonapi.PyGILState_Ensure()
