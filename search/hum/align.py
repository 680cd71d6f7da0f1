"""Local alignment of a hum's spans with a song's notes, by dynamic programming. See `table.py`."""

from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from search.hum.costs import Costs
from search.hum.spans import MOST_PIECES, Spans, price_spans
from search.hum.table import BARRED, GAIN, LANES, LENGTH, LOST, MOST_MERGED, PHRASE, SCORE, fill, price_notes, walk_back

BLOCK_NOTES = 1000  # aligned together; about what stays in a fast cache
RING_ROWS = 1 << MOST_PIECES.bit_length()
_COSTS = np.dtype([(name, np.float32) for name in Costs._fields])
_NO_LEADERS = np.zeros((0, 2), np.int64)


class Notes(NamedTuple):
    """Melody lines laid end to end."""

    pitches: np.ndarray
    gaps: np.ndarray  # seconds to the next note of the line


class Path(NamedTuple):
    """An alignment, one entry a step. Key and tempo are as they stood before the step."""

    score: float
    spans: np.ndarray
    notes: np.ndarray  # the first song note of each step, counted from the start of the passage
    merged: np.ndarray  # how many song notes it took
    keys: np.ndarray
    tempos: np.ndarray  # log of hummed length over written length


class Aligner:
    """Aligns one hum with passages, each given as a (first, after last) pair of indexes in some `Notes`.

    An entry of the table keeps one path, so a foreign opening that earns anything can shut out the true path with its
    wrong key. A hum that may have one is aligned both with it and without it.
    """

    def __init__(self, spans: Spans, costs: Costs) -> None:
        self._hum = (spans.first, spans.last, price_spans(spans, costs))
        self._readings = [self._hum]
        if spans.foreign.any():
            self._readings.append((spans.first, spans.last, without := self._hum[2].copy()))
            without[spans.foreign, GAIN] = -BARRED
        self._costs = np.array([costs], _COSTS)[0]

    def scores(self, notes: Notes, passages: np.ndarray) -> np.ndarray:
        """The best score in each passage, without jumps."""
        ends, scores = np.cumsum(passages[:, 1] - passages[:, 0] + 1), [np.zeros(0, np.float32)]
        for block in np.split(passages, 1 + np.flatnonzero(np.diff(ends // BLOCK_NOTES))) if len(passages) else ():
            widths = block[:, 1] - block[:, 0] + 1
            bests = (self._filled(hum, notes, block, int(widths.sum()), _NO_LEADERS)[1] for hum in self._readings)
            scores.append(np.maximum.reduceat(reduce(np.maximum, bests), LANES + widths.cumsum() - widths))
        return np.concatenate(scores)

    def flawless_score(self) -> float:
        """What a song would earn that fitted the hum exactly."""
        firsts, lasts, priced = self._hum
        best = [0.0] * (lasts[-1] + 1)
        for first, last, gain in zip(firsts.tolist(), lasts.tolist(), priced[:, GAIN].tolist(), strict=True):
            best[last] = max(best[last], best[first] + gain)
        return max(best)

    def path(self, notes: Notes, first: int, last: int) -> Path:
        """The best path through one passage, which may jump."""
        return max((self._path(hum, notes, first, last) for hum in self._readings), key=lambda own: own.score)

    def path_from_the_end(self, notes: Notes) -> Path:
        """The best path through all of `notes`, found backward: its opening is then held to a settled key and tempo."""
        order, mirrored = self._mirrored
        score, spans, firsts, merged, keys, tempos = self._path(
            mirrored, Notes(*(own[::-1].copy() for own in notes)), 0, len(notes.gaps)
        )
        return Path(
            score, *(own[::-1] for own in (order[spans], len(notes.gaps) - firsts - merged, merged, keys, tempos))
        )

    def _path(self, hum: tuple[np.ndarray, ...], notes: Notes, first: int, last: int) -> Path:
        leaders = np.zeros((hum[1][-1] + 2, 2), np.int64)
        table, _ = self._filled(hum, notes, np.array([[first, last]]), last - first, leaders)
        steps, states = np.empty((3, len(table)), np.int64), np.empty((2, len(table)), np.float32)
        start = walk_back(table, hum[0], leaders, steps, states)
        return Path(float(table[leaders[-1, 0], SCORE, leaders[-1, 1]]), *steps[:, start:], *states[:, start:])

    def _filled(
        self, hum: tuple[np.ndarray, ...], notes: Notes, passages: np.ndarray, columns: int, leaders: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(the table, each column's best score)."""
        width = LANES + columns + -columns % LANES
        priced, best = np.ones((MOST_MERGED, 6, width), np.float32), np.zeros(width, np.float32)
        priced[:, LOST], table = BARRED, np.empty((len(leaders) or RING_ROWS, 5, width), np.float32)
        price_notes(*notes, passages, self._costs, priced)
        np.log(priced[:, LENGTH], out=priced[:, LENGTH])
        fill(*hum, priced, self._costs, table, best, leaders)
        return table, best

    @cached_property
    def _mirrored(self) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        firsts, lasts, priced = self._hum
        order = np.argsort(-firsts, kind="stable")
        priced = priced[order]
        priced[:, PHRASE] = 0  # phrases open forward only
        return order, (lasts[-1] - lasts[order], lasts[-1] - firsts[order], priced)
