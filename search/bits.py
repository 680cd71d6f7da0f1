"""Counting set bits inside compiled code."""

from typing import Any

from numba.extending import intrinsic


@intrinsic
def _count(_: Any, value: Any) -> Any:
    return value(value), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


bit_count: Any = _count
