"""Compiled functions that are cached on disk and quick to load again, and the cores that may run them."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


def kernel(**options: object) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with a cache. A kernel may not hash a string, since only the compiler links what that needs."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        try:
            dispatcher._cache = _QuickCache(function)
        except RuntimeError:  # neither the installation nor the user's own cache folder can be written
            with suppress(OSError, RuntimeError):  # and with no cache at all, each process compiles for itself
                config.CACHE_DIR = _private_folder()
                dispatcher._cache = _QuickCache(function)
        return dispatcher

    return decorate


def _private_folder() -> str:
    """What is loaded from a cache is run, so nobody else may be able to write there."""
    folder = Path(tempfile.gettempdir(), f"humline-kernels-{os.geteuid()}")
    folder.mkdir(0o700, exist_ok=True)
    if (status := folder.lstat()).st_uid != os.geteuid() or status.st_mode != stat.S_IFDIR | 0o700:
        raise PermissionError(folder)
    return str(folder)


class _QuickCache(FunctionCache):
    """Numba's own cache loads the whole compiler first, which takes longer than several searches."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
