"""Whether someone is making sound just now, judged frame by frame against the line's own noise."""

from collections import deque
from collections.abc import Iterator

import numpy as np

MEMORY_RUNS, RUN_FRAMES = 10, 25  # 5 s of 20 ms frames; hardly anyone hums for so long without a gap
ABOVE_NOISE = 5.0  # ratios of power
BELOW_PEAK = 1e-3
LEAST_POWER = 1e-6  # -60 dB of full scale
STARTING_FRAMES, STOPPING_FRAMES = 4, 6


class ActivityDetector:
    def __init__(self) -> None:
        self.active = False
        self._lows: deque[float] = deque(maxlen=MEMORY_RUNS + 1)  # of the power in each run
        self._highs: deque[float] = deque(maxlen=MEMORY_RUNS + 1)
        self._smoothed = 0.0
        self._frames = self._against = 0

    def hear(self, frames: np.ndarray) -> Iterator[int]:
        """Takes the next frames, as rows. Yields the number of each at which `active` has just changed."""
        sums, squares, size = frames.sum(axis=1).tolist(), np.vecdot(frames, frames).tolist(), frames.shape[1]
        return (n for n in range(len(frames)) if self._changes((squares[n] - sums[n] ** 2 / size) / size))

    def _changes(self, power: float) -> bool:
        self._smoothed = 0.5 * (self._smoothed + power)
        if self._frames % RUN_FRAMES == 0:
            self._lows.append(self._smoothed)
            self._highs.append(self._smoothed)
        self._lows[-1], self._highs[-1] = min(self._lows[-1], self._smoothed), max(self._highs[-1], self._smoothed)
        self._frames += 1
        loud = power > max(LEAST_POWER, ABOVE_NOISE * min(self._lows), BELOW_PEAK * max(self._highs))
        self._against = 0 if loud == self.active else self._against + 1
        if self._against < (STOPPING_FRAMES if self.active else STARTING_FRAMES):
            return False
        self.active, self._against = loud, 0
        return True
