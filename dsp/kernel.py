"""Compiled functions that are cached on disk and quick to load again."""

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


def kernel(**options: object) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with a cache. A kernel may not hash a string, since only the compiler links what that needs."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        dispatcher._cache = _QuickCache(function)
        return dispatcher

    return decorate


class _QuickCache(FunctionCache):
    """Numba's own cache loads the whole compiler first, which takes longer than several searches."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None
