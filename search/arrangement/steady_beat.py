"""How well two strings of slices agree when one is only stretched evenly, never bent.

Two arrangers cut a song into different slices, which costs the bending alignment dearly; but each keeps a steady beat,
and other music cannot follow that for long.
"""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.music.harmony import unit_rows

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
    return _best_line(query @ stored.T, PHASES * PACES)


@kernel(fastmath=True, nogil=True)
def _best_line(likeness: np.ndarray, slopes: np.ndarray) -> float:
    rows, columns = likeness.shape
    best, totals = -np.inf, np.empty(columns, np.float32)
    for slope in slopes:
        width = columns - int(slope * (rows - 1))
        totals[:] = 0
        for row in range(rows):
            line = likeness[row, int(slope * row) :]
            for column in range(width):
                totals[column] += line[column]
        best = max(best, totals[:width].max())
    return best / rows
