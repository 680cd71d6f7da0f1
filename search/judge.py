"""A small trained model that reads a whole alignment and says how likely a person meant that tune.

It sees errors and timing, never absolute pitches or a song's identity, so a new song needs no training. It cannot tell
the start of a song from the start of any other phrase.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from dsp.network import Weights, dense_stack
from dsp.notes import Hum
from search.align import Notes, Path
from search.spans import Spans

STEP_CUES, PATH_CUES = 26, 11
PHRASE_GAP = 2.0  # times the usual gap; a note after this much counts fully as opening a phrase


class Cues(NamedTuple):
    steps: np.ndarray  # (steps, `STEP_CUES`)
    whole: np.ndarray  # (`PATH_CUES`,)


class Witness:
    """Describes the alignments of one hum."""

    def __init__(self, hum: Hum, spans: Spans) -> None:
        self._hum = np.stack(spans, axis=1).astype(np.float32), hum.edges, hum.curve.pitches, hum.weights

    def cues(self, path: Path, line: Notes) -> Cues:
        return Cues(*_cues(*self._hum, *path, *line))


def judge(cues: Sequence[Cues], weights: Weights) -> np.ndarray:
    """Log odds for each alignment: a term for each step among its neighbours, and one for the whole."""
    steps = np.concatenate([with_neighbours(own.steps) for own in cues])
    terms = dense_stack(steps, weights, "step")[:, 0]
    owners = np.repeat(np.arange(len(cues)), [len(own.steps) for own in cues])
    whole = np.array([own.whole for own in cues])
    return np.bincount(owners, terms, len(cues)) + dense_stack(whole, weights, "whole")[:, 0] + whole @ weights["direct"]


def with_neighbours(steps: np.ndarray) -> np.ndarray:
    joined = np.zeros((len(steps), 3, STEP_CUES), np.float32)
    joined[:, 1], joined[1:, 0], joined[:-1, 2] = steps, steps[:-1], steps[1:]
    return joined.reshape(len(steps), 3 * STEP_CUES)


@njit(cache=True, nogil=True)
def _soft(value: float, scale: float) -> float:
    return value / (scale + abs(value)) * 2


@njit(cache=True, nogil=True)
def _cues(
    spans: np.ndarray,
    edges: np.ndarray,
    curve: np.ndarray,
    believed: np.ndarray,
    score: float,
    used: np.ndarray,
    notes: np.ndarray,
    merged: np.ndarray,
    keys: np.ndarray,
    tempos: np.ndarray,
    doubts: np.ndarray,
    pitches: np.ndarray,
    gaps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    count = len(used)
    steps, whole = np.zeros((count, STEP_CUES), np.float32), np.zeros(PATH_CUES, np.float32)
    written, lengths = np.empty(count), np.empty(count)
    for n in range(count):
        own = gaps[notes[n] : notes[n] + merged[n]]
        written[n], lengths[n] = pitches[notes[n] + own.argmax()], own.sum()
    offsets, paces = spans[used, 2] - written, np.log(spans[used, 3] / lengths)
    key, tempo, usual = np.median(offsets), np.median(paces), np.median(lengths)

    jumps = heard = expected = 0.0
    for n in range(count):
        first, last, _, seconds, sound, pause, stray, weak, passed, chances = spans[used[n]]
        before = max(0, n - 1)
        jumped = n > 0 and (notes[n] != notes[before] + merged[before] or first != spans[used[before], 1])
        near_key = _level_around(offsets, n, 3)
        off, step, slip = offsets[n] - near_key, written[n] - written[before], offsets[n] - offsets[before]

        # Frame by frame, with the step's song notes sharing out its time.
        start, end = edges[int(first)], edges[int(last)]
        note, reached, error, total = notes[n], gaps[notes[n]], 0.0, 1e-3
        for frame in range(start, end):
            while (frame - start) / (end - start) * lengths[n] > reached and note < notes[n] + merged[n] - 1:
                note += 1
                reached += gaps[note]
            error += believed[frame] * min(abs(curve[frame] - pitches[note] - near_key), 3.0)
            total += believed[frame]

        late, is_last = paces[n] - _level_around(paces, n, 4), last == len(edges) - 1
        late = max(late, 0) if is_last else late
        for column, value in enumerate((
            _soft(abs(off), 1), _soft(off * np.sign(step), 1), _soft(abs(offsets[n] - key), 1.5),
            _soft(abs(slip), 1), _soft(abs(step), 3), 1.0 * (step == 0), 1.0 * (abs(abs(off) - 12) < 1.5),
            error / total, _soft(max(late, 0), 0.4), _soft(max(-late, 0), 0.4), _soft(abs(paces[n] - tempo), 0.4),
            _soft(abs(paces[n] - paces[before]), 0.5), _soft(np.log(lengths[n] / usual), 1), np.log(seconds / 0.4),
            _soft(sound, 0.5), _soft(pause, 0.4), _soft(stray, 0.7), _soft(weak, 1.5), _soft(passed, 1.5),
            merged[n] - 1.0, 1.0 * (pitches[notes[n]] != pitches[notes[n] + merged[n] - 1]),
            _soft(lengths[n] - gaps[notes[n] : notes[n] + merged[n]].max(), 0.3), 1.0 * jumped, 1.0 * is_last,
            sound / max(seconds - pause, 0.05), 1.0,
        )):  # fmt: skip
            steps[n, column] = value
        jumps, heard, expected = jumps + jumped, heard + sound, expected + chances

    single = spans[spans[:, 1] - spans[:, 0] == 1]
    missed_before = single[: int(spans[used[0], 0]), 9].sum()
    gap_before = gaps[notes[0] - 1] if notes[0] else np.inf
    for column, value in enumerate((
        score / 10, (single[:, 4].sum() - heard) / 2, (single[:, 9].sum() - expected) / 5, _soft(missed_before, 2),
        jumps, tempo, abs(tempo), min(gap_before / usual, PHRASE_GAP) * (missed_before < 1.0),
        _soft(abs(keys[-1] - key), 1.5) * (doubts[-1] < 1), _soft(abs(tempos[-1] - tempo), 0.3), count / 20,
    )):  # fmt: skip
        whole[column] = value
    return steps, whole


@njit(cache=True, nogil=True)
def _level_around(values: np.ndarray, n: int, reach: int) -> float:
    """The middle of the values around place `n`, leaving that one out: their mean without the two extremes."""
    total, count, low, high = 0.0, 0, np.inf, -np.inf
    for near in range(max(0, n - reach), min(len(values), n + reach + 1)):
        if near != n:
            total, count, low, high = total + values[near], count + 1, min(low, values[near]), max(high, values[near])
    return (total - low - high) / (count - 2) if count > 2 else total / count if count else values[n]
