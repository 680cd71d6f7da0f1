"""Time without a metronome, sliding windows, and the three feature vectors.

The paper leaves the window's length open. `WINDOW_UNITS` did best among 8, 12, 16 and 24 on the fitting hums.
"""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel

UNIT_LENGTHS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6])
WINDOW_UNITS, SLIDE_UNITS = 16, 8
HUM_SLIDE_UNITS = 1  # a hum may begin anywhere, so its windows try every offset against the song's
WIDEST_STEP = 12  # semitones; wider ones share the histogram's outer bins
SAME_LENGTH = 0.15  # lengths whose logarithms are this close count as one when finding the most frequent


class Windows(NamedTuple):
    """One row a window."""

    fixed: np.ndarray  # the pitch at each unit from the window's start, less the mean
    variable: np.ndarray  # the same, from the first highest note within the slide
    steps: np.ndarray  # the histogram of pitch steps
    notes: np.ndarray  # (windows, 2): the notes on which `fixed` and `variable` start
    units: np.ndarray  # the base unit, in the unit of the lengths that were given


@kernel()
def base_unit(lengths: np.ndarray) -> float:
    """The most frequent length."""
    logs = np.sort(np.log(lengths))
    firsts, lasts = np.searchsorted(logs, logs - SAME_LENGTH), np.searchsorted(logs, logs + SAME_LENGTH)
    commonest = (lasts - firsts).argmax()
    return float(np.exp(np.median(logs[firsts[commonest] : lasts[commonest]])))


@kernel()
def snap(lengths: np.ndarray, unit: float) -> np.ndarray:
    return UNIT_LENGTHS[np.searchsorted((UNIT_LENGTHS[1:] + UNIT_LENGTHS[:-1]) / 2, lengths / unit)]


def cut_windows(pitches: np.ndarray, lengths: np.ndarray, slide: int = SLIDE_UNITS) -> Windows:
    """Child windows on the whole tune's base unit, and a grandchild for each whose own base unit differs."""
    return Windows(*_cut(pitches.astype(np.float64), lengths.astype(np.float64), slide))


@kernel()
def _cut(
    pitches: np.ndarray, lengths: np.ndarray, slide: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    unit = base_unit(lengths)
    ends = np.cumsum(snap(lengths, unit))
    offsets = np.arange(0, max(ends[-1] - WINDOW_UNITS, 0) + 1, slide)
    series = np.zeros((2, 2 * len(offsets), WINDOW_UNITS), np.float32)
    steps = np.zeros((2 * len(offsets), 2 * WIDEST_STEP + 1), np.float32)
    notes, units, row = np.zeros((2 * len(offsets), 2), np.int64), np.zeros(2 * len(offsets)), 0
    for offset in offsets:
        first = np.searchsorted(ends, offset, side="right")
        own_unit = base_unit(lengths[first : np.searchsorted(ends, offset + WINDOW_UNITS) + 1])
        for generation in range(2 if abs(np.log(own_unit / unit)) > SAME_LENGTH else 1):
            units[row] = own_unit if generation else unit
            own_ends = np.cumsum(snap(lengths[first : first + 2 * (WINDOW_UNITS + SLIDE_UNITS)], units[row]))
            if not generation:
                own_ends += ends[first] - own_ends[0] - offset
            highest = pitches[first : first + np.searchsorted(own_ends, SLIDE_UNITS) + 1].argmax()
            for kind, start in enumerate((0.0, own_ends[highest - 1] if highest else 0.0)):
                sounding = np.searchsorted(own_ends, start + np.arange(WINDOW_UNITS), side="right")
                heights = pitches[first + np.minimum(sounding, len(own_ends) - 1)]
                series[kind, row] = heights - heights.mean()
            for step in np.diff(pitches[first : first + np.searchsorted(own_ends, WINDOW_UNITS) + 1]):
                steps[row, WIDEST_STEP + int(min(max(step, -WIDEST_STEP), WIDEST_STEP))] += 1
            notes[row, 0], notes[row, 1], row = first, first + highest, row + 1
    return series[0, :row], series[1, :row], steps[:row], notes[:row], units[:row]
