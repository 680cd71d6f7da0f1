"""How well two strings of slices agree when one is only stretched evenly, never bent.

Two arrangers cut a song into different slices, which costs the bending alignment dearly; but each keeps a steady beat,
and other music cannot follow that for long.
"""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.lanes import highest, load
from dsp.music.harmony import unit_rows

LANES = 32
STEP_SECONDS = 0.12
PHASES = 2  # the stored side is sampled this many times a step
PACES = np.exp(np.arange(-0.3, 0.301, 0.01))
REACH = 0.85  # query lengths on either side of the place's middle


class Timed(NamedTuple):
    starts: np.ndarray
    vectors: np.ndarray

    def at(self, seconds: np.ndarray) -> np.ndarray:
        """Zeros before the first slice and after the start of the last."""
        sounding = (self.starts[0] <= seconds) & (seconds <= self.starts[-1])
        return self.vectors[np.searchsorted(self.starts, seconds, side="right") - 1] * sounding[:, None]


def on_the_beat(query: Timed) -> np.ndarray:
    return unit_rows(query.at(np.arange(query.starts[0], query.starts[-1], STEP_SECONDS)))


def moments_around(query: np.ndarray, start: float, end: float) -> np.ndarray:
    """Where to sample a song that matched from `start` to `end`. The pace which that implies is half believed."""
    pace = np.sqrt(np.clip((end - start) / (len(query) * STEP_SECONDS), 0.25, 4))
    reach = int(REACH * len(query) * PHASES)
    return (start + end) / 2 + np.arange(-reach, reach) * pace * STEP_SECONDS / PHASES


def steady_fit(query: np.ndarray, stored: np.ndarray) -> float:
    """The mean likeness along the best straight line."""
    shifts = np.outer(PHASES * PACES, np.arange(len(query))).astype(np.int64)
    likeness = np.pad(query @ stored.T, ((0, 0), (0, LANES)), constant_values=-len(query))  # no line may leave
    return float(_best_line(likeness.astype(np.float32), shifts)) / len(query)


@kernel()
def _best_line(likeness: np.ndarray, shifts: np.ndarray) -> float:
    """`shifts` has a row for each slope: how far to the right it has gone in each row of `likeness`."""
    best = -np.inf
    for slope in range(len(shifts)):
        for first in range(0, likeness.shape[1] - LANES - shifts[slope, -1], LANES):
            totals = load(likeness, (0, first), LANES)
            for row in range(1, len(likeness)):
                totals += load(likeness, (row, first + shifts[slope, row]), LANES)
            best = max(best, highest(totals))
    return best
