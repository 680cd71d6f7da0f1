"""From near neighbours to the passages that are worth aligning, by way of the distinctive-subsequence filter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from search.matcher import Shard
from search.neighbours import Neighbours

SHARPNESS = 25.0  # turns a cosine into log odds, as in the encoder's training
VOTE_FLOOR = 4.0  # log odds below the best possible at which a neighbour stops counting
FILTER_STRENGTH = 0.5  # 0 judges a neighbour by its fit alone, 1 only by how it stands out from the window's others
TYPICAL_CROWD = 23.0
SPREAD_NOTES = 10  # neighbours that put the hum's start this close together support one passage
MARGIN_NOTES = 4


class Passages(NamedTuple):
    """Stretches of melody lines, as columns."""

    shards: np.ndarray
    lines: np.ndarray
    bounds: np.ndarray  # (first note, after the last) within the shard


def distinctive_votes(fits: np.ndarray, strength: float = FILTER_STRENGTH) -> np.ndarray:
    """A commonplace hum window (a scale, a repeated note) is near to a crowd of songs, so its votes count for less."""
    odds = SHARPNESS * fits
    crowd = np.log(np.exp(odds).sum(axis=1, keepdims=True))
    return np.log1p(np.exp(odds - strength * crowd - (1 - strength) * TYPICAL_CROWD + VOTE_FLOOR))


def propose(
    neighbours: Neighbours,
    votes: np.ndarray,
    firsts: np.ndarray,
    hum_notes: int,
    shards: Sequence[Shard],
    note_budget: int,
) -> Passages:
    """The best supported passages, up to `note_budget` notes in all. `firsts`: where each hum window begins."""
    found = neighbours.shards >= 0
    numbers, notes, votes = neighbours.shards[found], neighbours.rows[found], votes[found]
    firsts, (lines, lows, highs) = firsts[found.nonzero()[0]], np.empty((3, len(notes)), np.int64)
    for number, shard in enumerate(shards):
        own, edges = np.flatnonzero(numbers == number), shard.arrays["line_edges"]
        lines[own] = line = np.searchsorted(edges, notes[own], side="right") - 1
        lows[own], highs[own] = edges[line], edges[line + 1]
    starts = notes - firsts
    places = (numbers << 40) + starts + lines * (hum_notes + SPREAD_NOTES)  # different lines lie far apart
    order, support, ends = np.argsort(places), np.zeros(len(notes)), np.zeros(len(notes) + 1, np.int64)
    count = _gather(places[order], firsts[order], votes[order], np.zeros(hum_notes, np.float32), support, ends)
    earliest, latest = order[ends[:count]], order[ends[1 : count + 1] - 1]
    bounds = np.c_[
        np.maximum(lows[earliest], starts[earliest] - MARGIN_NOTES),
        np.minimum(highs[earliest], starts[latest] + hum_notes + MARGIN_NOTES),
    ]
    best = np.argsort(-support[:count])
    kept = np.sort(best[np.cumsum(bounds[best, 1] - bounds[best, 0]) <= note_budget])
    return Passages(numbers[earliest[kept]], lines[earliest[kept]], bounds[kept])


def every_line(shards: Sequence[Shard]) -> Passages:
    columns = []
    for number, (arrays, _, live, _) in enumerate(shards):
        lines = np.flatnonzero(live[arrays["line_songs"]])
        bounds = np.c_[arrays["line_edges"][lines], arrays["line_edges"][lines + 1]]
        columns.append((np.full(len(lines), number), lines, bounds))
    return Passages(*map(np.concatenate, zip(*columns, strict=True)))


@kernel()
def _gather(
    places: np.ndarray, firsts: np.ndarray, votes: np.ndarray, best: np.ndarray, support: np.ndarray, ends: np.ndarray
) -> int:
    """Group neighbours by where they put the hum's start, and count the groups. Group `n` runs from `ends[n]` up to
    `ends[n + 1]`. Each hum note gives a group its one best vote."""
    count = n = 0
    while n < len(places):
        while n < len(places) and places[n] - places[ends[count]] <= SPREAD_NOTES:
            if votes[n] > best[firsts[n]]:
                support[count], best[firsts[n]] = support[count] + votes[n] - best[firsts[n]], votes[n]
            n += 1
        for counted in range(ends[count], n):
            best[firsts[counted]] = 0
        ends[count + 1], count = n, count + 1
    return count
