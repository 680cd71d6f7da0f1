"""Arithmetic on a grid of steps and pitches, for the models that follow a voice and a recording's lead."""

import numpy as np

from dsp.kernel import kernel
from dsp.network import Weights

BLOCK_STEPS = 16  # worked on together: few enough to stay in the cache


def pitches_near(chances: np.ndarray, path: np.ndarray, pitches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(the mean pitch around each step of a path through `pitches`, the chance that lies there)."""
    near = np.clip(path[:, None] + np.arange(-2, 3), 0, len(pitches) - 1)
    own = np.take_along_axis(chances, near, axis=1) + 1e-9
    return (own * pitches[near]).sum(axis=1) / own.sum(axis=1), np.minimum(own.sum(axis=1), 1)


def vote(hidden: np.ndarray, weights: Weights) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(each pitch's log chance, its chance, the last layer's channels at what is followed and at their peaks)."""
    steps, semitones, width = np.maximum(hidden, 0, out=hidden).shape
    logits = (hidden.reshape(-1, width) @ weights["vote.weight"].T + weights["vote.bias"]).reshape(steps, -1)
    logits -= logits.max(axis=1, keepdims=True)
    logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
    chances = np.exp(logits)
    followed = (chances.reshape(steps, 1, semitones, -1).sum(axis=3) @ hidden)[:, 0]
    return logits, chances, np.c_[followed, hidden.max(axis=1)]


def convolve(hidden: np.ndarray, taps: np.ndarray, bias: np.ndarray, reach: int) -> None:
    """Add a 3 by 3 convolution of its own positive part to `hidden`. One product gives what each step sends to the
    steps before it, at it and after it."""
    (_, semitones, width), before = hidden.shape, hidden.copy()
    by_step = taps.reshape(width, 3, 3 * width).transpose(2, 1, 0).reshape(3 * width, 3 * width)
    hidden += bias
    for first in range(0, len(hidden), BLOCK_STEPS):
        sent = _with_neighbours(before[first : first + BLOCK_STEPS]) @ by_step
        _deliver(hidden, sent.reshape(-1, semitones, 3, width), first, reach)


@kernel(fastmath=True, nogil=True)
def _with_neighbours(block: np.ndarray) -> np.ndarray:
    """A row for each step and semitone: the positive part of the semitone below, of itself and of the one above."""
    _, semitones, width = block.shape
    rows, u = np.empty((len(block) * semitones, 3 * width), np.float32), np.uint64
    padded = np.zeros((semitones + 2) * width, np.float32)
    for step in range(len(block)):
        own = block[step].ravel()
        for n in range(semitones * width):
            padded[u(n + width)] = own[n] if own[n] > 0 else np.float32(0)
        for semitone in range(semitones):
            for n in range(3 * width):
                rows[u(step * semitones + semitone), n] = padded[u(semitone * width + n)]
    return rows


@kernel(fastmath=True, nogil=True)
def _deliver(hidden: np.ndarray, sent: np.ndarray, first: int, reach: int) -> None:
    _, semitones, width = hidden.shape
    for step in range(len(sent)):
        for tap in range(3):
            target = first + step + (1 - tap) * reach
            if 0 <= target < len(hidden):
                for semitone in range(semitones):
                    for n in range(width):
                        hidden[np.uint64(target), semitone, n] += sent[step, semitone, tap, n]


@kernel(nogil=True)
def best_path(gains: np.ndarray, glide_cost: float, leap_cost: float) -> np.ndarray:
    """Viterbi. The cost of a move is linear up to a cap, so two sweeps a frame find every best predecessor."""
    frames, steps = gains.shape
    came_from = np.empty((frames, steps), np.int16)
    score = np.zeros(steps, np.float32)
    step_cost = np.float32(glide_cost)
    for t in range(frames):
        origin, leader = came_from[t], score.argmax()
        floor = score[leader] - np.float32(leap_cost)
        for p in range(steps):
            origin[p] = p if score[p] >= floor else leader
            score[p] = max(score[p], floor)
        for p in range(1, steps):
            if score[p - 1] - step_cost > score[p]:
                score[p], origin[p] = score[p - 1] - step_cost, origin[p - 1]
        for p in range(steps - 2, -1, -1):
            if score[p + 1] - step_cost > score[p]:
                score[p], origin[p] = score[p + 1] - step_cost, origin[p + 1]
        for p in range(steps):
            score[p] += gains[t, p]
    path = np.empty(frames, np.int64)
    path[-1] = score.argmax()
    for t in range(frames - 1, 0, -1):
        path[t - 1] = came_from[t, path[t]]
    return path
