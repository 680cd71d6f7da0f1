"""The order in which bars are played, even where the repeat signs are as loose as in most tune books."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

MOST_TIMES = 8  # that a passage is played


class Signs(NamedTuple):
    """Of one bar."""

    opens: bool
    times: int  # that the passage which it closes is played; 0 if it closes none
    turns: Sequence[int]  # those on which it is played, if it belongs to an ending


def playing_order(bars: Sequence[Signs]) -> Iterator[int]:
    """A repeat with no opening sign goes back to the last one's end."""
    n, start, turn, furthest = 0, 0, 1, 0
    while n < len(bars):
        opens, times, turns = bars[n]
        if n != start and (opens or n > furthest and not turns and turn > 1):
            start, turn = n, 1
        furthest = max(furthest, n)
        if is_played := not turns or turn in turns or not any(turn in bar.turns for bar in bars[start : n + 9]):
            yield n
        n += 1
        if is_played and times:
            has_further = turns and any(turn + 1 in bar.turns for bar in bars[n - 1 : n + 1])
            if turn < MOST_TIMES and (turn < times or has_further):
                n, turn = start, turn + 1
            else:
                start, turn = n, 1
