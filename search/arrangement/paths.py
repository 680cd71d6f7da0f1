"""Dynamic programming over strings of pitch-class vectors. Several passages go side by side, one in each lane."""

import numpy as np

from dsp.kernel import kernel
from dsp.lanes import alike, load, most, store

BEND_COST = 0.25  # for each slice that one side has and the other lacks
LANES = 16


def best_paths(queries: np.ndarray, passages: np.ndarray, earliest_end: int) -> tuple[np.ndarray, ...]:
    """(score, first slice, last slice) of each query in its passage. The first is found by aligning backward."""
    ends, rows = path_scores(queries, passages), np.arange(len(passages))
    lasts = earliest_end + ends[:, earliest_end:].argmax(axis=1)
    back = lasts[:, None] - np.arange(earliest_end)
    backward = path_scores(queries[:, ::-1], passages[rows[:, None], back])
    return ends[rows, lasts], lasts - backward.argmax(axis=1), lasts


def path_scores(queries: np.ndarray, passages: np.ndarray) -> np.ndarray:
    """For each slice of each passage, the mean similarity to its query along the best path that ends there.

    Both are shaped (n, slices, 12).
    """
    (count, width, _), steps = passages.shape, queries.shape[1]
    totals = np.zeros((-(-count // LANES), 3, width + 2, LANES), np.float32)
    _advance(_in_lanes(queries), _in_lanes(passages), np.zeros((2, width + 1, LANES), np.float32), totals)
    return totals[:, (steps - 1) % 3, 2:].swapaxes(1, 2).reshape(-1, width)[:count] / np.float32(steps)


def _in_lanes(strings: np.ndarray) -> np.ndarray:
    """Shaped (groups, slices, 12, `LANES`)."""
    padded = np.concatenate([strings, np.zeros((-len(strings) % LANES, *strings.shape[1:]), strings.dtype)])
    return np.ascontiguousarray(padded.reshape(-1, LANES, *strings.shape[1:]).transpose(0, 2, 3, 1), np.float32)


@kernel()
def _advance(queries: np.ndarray, stored: np.ndarray, fits: np.ndarray, totals: np.ndarray) -> None:
    """`fits` and `totals` are rings of rows, one for each slice of the query, and start one and two columns early."""
    for group in range(len(stored)):
        for i in range(queries.shape[1]):
            now, before, left = i % 3, (i + 2) % 3, load(fits, (0, 0, 0), LANES)
            for j in range(stored.shape[1]):
                fit = alike(left, 0)
                for d in range(12):
                    fit += load(queries, (group, i, d, 0), LANES) * load(stored, (group, j, d, 0), LANES)
                skipping = load(totals, (group, before, j, 0), LANES) + 0.5 * (left + fit)
                waiting = load(totals, (group, (i + 1) % 3, j + 1, 0), LANES) + fit
                if i:
                    waiting += load(fits, ((i + 1) % 2, j + 1, 0), LANES)
                diagonal = load(totals, (group, before, j + 1, 0), LANES) + fit
                store(totals, (group, now, j + 2, 0), most(most(skipping, waiting) - BEND_COST, diagonal))
                store(fits, (i % 2, j + 1, 0), fit)
                left = fit
            store(totals, (group, now, 0, 0), alike(left, -BEND_COST * (i + 1)))
            store(totals, (group, now, 1, 0), alike(left, -BEND_COST * (i + 1)))
