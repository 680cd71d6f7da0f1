"""The hearing model: which pitch the nearest voice has, whether it is singing, and where its notes open.

The line removes the fundamental of most voices, so each candidate pitch starts as sixteen trained sums of the spectrum
at its harmonics and halfway between them. Convolutions over semitones and time then follow one voice among others, and
a last stack, over time alone, judges what was followed. `scripts/training/hearing.py` trains it.
"""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.network import Weights, context_stack, sigmoid
from dsp.voice.evidence import PITCHES, SEMITONES, STRIDE, Evidence, at_harmonics

WIDTH = 24  # channels at each semitone
REACHES = (1, 3, 7, 2)  # steps that each convolution looks back and ahead
BLOCK_STEPS = 16  # worked on together: few enough to stay in the cache


class Judgement(NamedTuple):
    log_chances: np.ndarray  # (steps, pitches)
    voicing: np.ndarray  # for each frame, the chance that someone near is singing
    onsets: np.ndarray  # for each frame, the chance that a note opens near it
    music: float  # the chance that music is playing


def judge(evidence: Evidence, weights: Weights) -> Judgement:
    hidden = _semitones(evidence.views, weights)
    for number, reach in enumerate(REACHES):
        if number == len(REACHES) // 2:
            hidden += context_stack(np.c_[hidden.max(axis=1), evidence.levels], weights, "scene")[:, None]
        _convolve(hidden, weights[f"layers.{number}.weight"], weights[f"layers.{number}.bias"], reach)
    np.maximum(hidden, 0, out=hidden)
    logits = (hidden.reshape(-1, hidden.shape[2]) @ weights["vote.weight"].T + weights["vote.bias"]).reshape(
        len(hidden), -1
    )
    logits -= logits.max(axis=1, keepdims=True)
    logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
    chances = np.exp(logits)
    followed = (chances.reshape(len(hidden), 1, SEMITONES, -1).sum(axis=3) @ hidden)[:, 0]
    cues = np.c_[followed, hidden.max(axis=1), evidence.levels, movement_cues(chances)]
    verdicts, frames = sigmoid(context_stack(cues, weights, "head")), len(evidence.loudness)
    voicing, onsets = (verdicts[:, first : first + STRIDE].ravel()[:frames] for first in (0, STRIDE))
    return Judgement(logits, voicing, onsets, float(verdicts[:, -1].mean()))


def pitches_near(chances: np.ndarray, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(the mean pitch around each step of a path through `PITCHES`, the chance that lies there)."""
    near = np.clip(path[:, None] + np.arange(-2, 3), 0, len(PITCHES) - 1)
    own = np.take_along_axis(chances, near, axis=1) + 1e-9
    return (own * PITCHES[near]).sum(axis=1) / own.sum(axis=1), np.minimum(own.sum(axis=1), 1)


def movement_cues(chances: np.ndarray) -> np.ndarray:
    """Shaped (steps, 7): how clear the likeliest pitch is, and how it moves."""
    (pitches, clarity), clock = pitches_near(chances, chances.argmax(axis=1)), np.arange(len(chances))
    moves = np.tanh(
        [(pitches.take(clock + n, mode="clip") - pitches.take(clock - n, mode="clip")) / 2 for n in (1, 2, 4)]
    )
    return np.c_[clarity, moves.T, np.abs(moves).T].astype(np.float32)


def _semitones(views: np.ndarray, weights: Weights) -> np.ndarray:
    """The harmonic sums, with those of each semitone folded together: (steps, semitones, channels)."""
    harmonics, fold = weights["harmonics"].T, weights["fold.weight"].T
    hidden = np.empty((len(views), SEMITONES, fold.shape[1]), np.float32)
    for first in range(0, len(views), BLOCK_STEPS):
        gathered = at_harmonics(views[first : first + BLOCK_STEPS])
        sums = (gathered.reshape(-1, len(harmonics)) @ harmonics).reshape(len(gathered), len(PITCHES), -1)
        sums += weights["register"]
        np.maximum(sums, 0, out=sums)
        np.matmul(sums.reshape(-1, len(fold)), fold, out=hidden[first : first + BLOCK_STEPS].reshape(-1, fold.shape[1]))
    hidden += weights["fold.bias"]
    return hidden


def _convolve(hidden: np.ndarray, taps: np.ndarray, bias: np.ndarray, reach: int) -> None:
    """Add a 3 by 3 convolution of its own positive part to `hidden`. One product gives what each step sends to the
    steps before it, at it and after it."""
    width, before = hidden.shape[2], hidden.copy()
    by_step = taps.reshape(width, 3, 3 * width).transpose(2, 1, 0).reshape(3 * width, 3 * width)
    hidden += bias
    for first in range(0, len(hidden), BLOCK_STEPS):
        sent = _with_neighbours(before[first : first + BLOCK_STEPS]) @ by_step
        _deliver(hidden, sent.reshape(-1, SEMITONES, 3, width), first, reach)


@kernel(fastmath=True, nogil=True)
def _with_neighbours(block: np.ndarray) -> np.ndarray:
    """A row for each step and semitone: the positive part of the semitone below, of itself and of the one above."""
    rows, u = np.empty((len(block) * SEMITONES, 3 * WIDTH), np.float32), np.uint64
    padded = np.zeros((SEMITONES + 2) * WIDTH, np.float32)
    for step in range(len(block)):
        own = block[step].ravel()
        for n in range(SEMITONES * WIDTH):
            padded[u(n + WIDTH)] = own[n] if own[n] > 0 else np.float32(0)
        for semitone in range(SEMITONES):
            for n in range(3 * WIDTH):
                rows[u(step * SEMITONES + semitone), n] = padded[u(semitone * WIDTH + n)]
    return rows


@kernel(fastmath=True, nogil=True)
def _deliver(hidden: np.ndarray, sent: np.ndarray, first: int, reach: int) -> None:
    for step in range(len(sent)):
        for tap in range(3):
            target = first + step + (1 - tap) * reach
            if 0 <= target < len(hidden):
                for semitone in range(SEMITONES):
                    for n in range(WIDTH):
                        hidden[np.uint64(target), semitone, n] += sent[step, semitone, tap, n]
