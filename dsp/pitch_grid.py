"""Arithmetic on a grid of steps and pitches, for the models that follow a voice and a recording's lead."""

from functools import cache
from typing import Any

import numpy as np

from dsp.kernel import kernel
from dsp.lanes import as_bits, bit_count, load, most, store
from dsp.network import Weights

CACHE_LINE_BYTES = 64
LANES = 8  # a grid has a multiple of this many channels
_SET_BITS = np.argsort(~np.arange(1 << LANES)[:, None] >> np.arange(LANES) & 1, kind="stable").astype(np.int32)


def pitches_near(chances: np.ndarray, path: np.ndarray, pitches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(the mean pitch around each step of a path through `pitches`, the chance that lies there)."""
    near = np.clip(path[:, None] + np.arange(-2, 3), 0, len(pitches) - 1)
    own = np.take_along_axis(chances, near, axis=1) + 1e-9
    return (own * pitches[near]).sum(axis=1) / own.sum(axis=1), np.minimum(own.sum(axis=1), 1)


def vote(hidden: np.ndarray, weights: Weights) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(each pitch's log chance, its chance, the last layer's channels at what is followed and at their peaks)."""
    steps, semitones, width = np.maximum(hidden, 0, out=hidden).shape
    logits = (hidden.reshape(-1, width) @ weights["vote.weight"].T).reshape(steps, -1)
    logits += np.tile(weights["vote.bias"], semitones)
    logits -= logits.max(axis=1, keepdims=True)
    logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
    chances = np.exp(logits)
    shares = chances.reshape(steps * semitones, -1) @ np.ones(len(weights["vote.bias"]), np.float32)
    followed = (shares.reshape(steps, 1, semitones) @ hidden)[:, 0]
    return logits, chances, np.c_[followed, strongest(hidden)]


def strongest(hidden: np.ndarray) -> np.ndarray:
    """Each channel's peak over the semitones."""
    peaks = np.empty((len(hidden), hidden.shape[2]), np.float32)
    _find_peaks(hidden, peaks)
    return peaks


@kernel()
def _find_peaks(hidden: np.ndarray, peaks: np.ndarray) -> None:
    for step in range(len(hidden)):
        for channel in range(0, hidden.shape[2], LANES):
            peak = load(hidden, (step, 0, channel), LANES)
            for semitone in range(1, hidden.shape[1]):
                peak = most(peak, load(hidden, (step, semitone, channel), LANES))
            store(peaks, (step, channel), peak)


def convolve(hidden: np.ndarray, taps: np.ndarray, bias: np.ndarray, reach: int) -> np.ndarray:
    """`hidden`, plus a 3 by 3 convolution of its positive part over steps that are `reach` apart, and semitones."""
    (steps, semitones, width), size = hidden.shape, hidden[0].size
    by_input = aligned(taps.reshape(width, 3, 3 * width).transpose(2, 1, 0))
    result = np.empty((steps + 2 * reach, semitones, width), np.float32)
    result[: 2 * reach] = 0
    result[reach : 2 * reach][:steps] = hidden[:reach] + bias
    places, ends = np.empty(size + LANES, np.int32), np.zeros(semitones + 3, np.uint32)
    _spreader(width)(hidden.reshape(steps, size), by_input, bias, reach, _SET_BITS, places, ends, result)
    return result[reach:-reach]


def aligned(values: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, from which lanes load sooner."""
    room = np.empty(values.nbytes + CACHE_LINE_BYTES, np.uint8)
    copy = room[-room.ctypes.data % CACHE_LINE_BYTES :][: values.nbytes].view(values.dtype).reshape(values.shape)
    copy[...] = values
    return copy


@cache
def _spreader(width: int) -> Any:
    @kernel()
    def spread(
        hidden: np.ndarray,
        taps: np.ndarray,
        bias: np.ndarray,
        reach: int,
        set_bits: np.ndarray,
        places: np.ndarray,
        ends: np.ndarray,
        result: np.ndarray,
    ) -> None:
        """About a fifth of the values are positive, so each step lists those first. They are added to the steps after
        it, at it and before it. `ends[n + 2]` is where semitone `n` ends in the list."""
        semitones = result.shape[1]
        for step in range(len(hidden)):
            count, ahead = 0, min(step + reach, len(hidden) - 1)
            for semitone in range(semitones):
                for channel in range(0, width, LANES):
                    positive = as_bits(load(hidden, (step, semitone * width + channel), LANES) > 0)
                    store(places, (count,), load(set_bits, (positive, 0), LANES) + (semitone * width + channel))
                    count += bit_count(positive)
                ends[semitone + 2] = count
            ends[semitones + 2] = count
            for semitone in range(semitones):
                later = load(hidden, (ahead, semitone * width), width) + load(bias, (0,), width)
                now = load(result, (step + reach, semitone, 0), width)
                earlier = load(result, (step, semitone, 0), width)
                for n in range(ends[semitone], ends[semitone + 3]):
                    value, row = hidden[step, np.uint32(places[n])], places[n] - (semitone - 1) * width
                    later += value * load(taps, (row, 0, 0), width)
                    now += value * load(taps, (row, 1, 0), width)
                    earlier += value * load(taps, (row, 2, 0), width)
                store(result, (step + 2 * reach, semitone, 0), later)
                store(result, (step + reach, semitone, 0), now)
                store(result, (step, semitone, 0), earlier)

    return spread


def best_path(gains: np.ndarray, glide_cost: float, leap_cost: float) -> np.ndarray:
    """Viterbi, through `gains` shaped (frames, pitches)."""
    came_from, path = np.empty(gains.shape, np.int16), np.empty(len(gains), np.int64)
    _walk(gains, np.float32(glide_cost), np.float32(leap_cost), np.zeros(gains.shape[1], np.float32), came_from, path)
    return path


@kernel()
def _walk(
    gains: np.ndarray, glide_cost: float, leap_cost: float, score: np.ndarray, came_from: np.ndarray, path: np.ndarray
) -> None:
    """The cost of a move is linear up to a cap, so two sweeps a frame find every best predecessor."""
    pitches, leader = len(score), 0
    for t in range(len(gains)):
        floor = score[leader] - leap_cost
        for p in range(pitches):
            came_from[t, p], score[p] = (p, score[p]) if score[p] >= floor else (leader, floor)
        for p in range(1, pitches):
            if score[p - 1] - glide_cost > score[p]:
                score[p], came_from[t, p] = score[p - 1] - glide_cost, came_from[t, p - 1]
        for p in range(pitches - 2, -1, -1):
            if score[p + 1] - glide_cost > score[p]:
                score[p], came_from[t, p] = score[p + 1] - glide_cost, came_from[t, p + 1]
        best = -np.inf
        for p in range(pitches):
            score[p] += gains[t, p]
            if score[p] > best:
                best, leader = score[p], p
    for t in range(len(gains) - 1, -1, -1):
        path[t], leader = leader, came_from[t, leader]
