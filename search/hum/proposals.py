"""From near neighbours to the passages that are worth aligning, by way of the distinctive-subsequence filter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from search.hum.window_index import Neighbours
from search.matcher import Shard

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
    return np.logaddexp(0, odds - strength * crowd - (1 - strength) * TYPICAL_CROWD + VOTE_FLOOR)


def propose(
    neighbours: Neighbours,
    votes: np.ndarray,
    firsts: np.ndarray,
    hum_notes: int,
    shards: Sequence[Shard],
    note_budget: int,
) -> Passages:
    """The best supported passages, up to `note_budget` notes in all. `firsts`: where each hum window begins."""
    firsts = np.broadcast_to(firsts[:, None], votes.shape)
    columns = []
    for number, shard in enumerate(shards):
        own = neighbours.shards == number
        line_edges = shard.arrays["line_edges"]
        support, lines, bounds = _gather(neighbours.notes[own], firsts[own], votes[own], line_edges, hum_notes)
        columns.append((support, np.full(len(lines), number), lines, bounds))
    support, numbers, lines, bounds = (np.concatenate(column) for column in zip(*columns, strict=True))
    order = np.argsort(-support, kind="stable")
    kept = np.sort(order[np.cumsum(bounds[order, 1] - bounds[order, 0]) <= note_budget]).astype(np.int64)
    return Passages(numbers[kept], lines[kept], bounds[kept])


def every_line(shards: Sequence[Shard]) -> Passages:
    columns = []
    for number, (arrays, _, live, _) in enumerate(shards):
        lines = np.flatnonzero(live[arrays["line_songs"]])
        bounds = np.c_[arrays["line_edges"][lines], arrays["line_edges"][lines + 1]]
        columns.append((np.full(len(lines), number), lines, bounds))
    return Passages(*map(np.concatenate, zip(*columns, strict=True)))


@kernel(nogil=True)
def _gather(
    notes: np.ndarray, firsts: np.ndarray, votes: np.ndarray, line_edges: np.ndarray, hum_notes: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Group neighbours by where they put the hum's start. Each hum note gives a passage its one best vote."""
    support, lines = np.empty(len(notes), np.float32), np.empty(len(notes), np.int64)
    bounds, best = np.empty((len(notes), 2), np.int64), np.zeros(hum_notes, np.float32)
    own_lines = np.searchsorted(line_edges, notes, side="right") - 1
    starts = notes - firsts
    order = np.argsort(starts + own_lines * (hum_notes + SPREAD_NOTES))
    count = n = 0
    while n < len(order):
        line, earliest, latest, total = own_lines[order[n]], starts[order[n]], 0, 0.0
        best[:] = 0
        while n < len(order) and own_lines[order[n]] == line and starts[order[n]] - earliest <= SPREAD_NOTES:
            first, latest = firsts[order[n]], starts[order[n]]
            total += max(0, votes[order[n]] - best[first])
            best[first] = max(best[first], votes[order[n]])
            n += 1
        support[count], lines[count] = total, line
        bounds[count, 0] = max(line_edges[line], earliest - MARGIN_NOTES)
        bounds[count, 1] = min(line_edges[line + 1], latest + hum_notes + MARGIN_NOTES)
        count += 1
    return support[:count], lines[:count], bounds[:count]
