"""The hearing model: which pitch the nearest voice has, whether it is singing, and where its notes open.

The line removes the fundamental of most voices, so each candidate pitch starts as sixteen trained sums of the spectrum
at its harmonics and halfway between them. Convolutions over semitones and time then follow one voice among others, and
a last stack, over time alone, judges what was followed. `scripts/training/hearing.py` trains it.
"""

from typing import NamedTuple

import numpy as np

from dsp.network import Weights, context_stack, sigmoid
from dsp.pitch_grid import BLOCK_STEPS, convolve, pitches_near, vote
from dsp.voice.evidence import PITCHES, SEMITONES, STRIDE, Evidence, at_harmonics

WIDTH = 24  # channels at each semitone
REACHES = (1, 3, 7, 2)  # steps that each convolution looks back and ahead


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
        convolve(hidden, weights[f"layers.{number}.weight"], weights[f"layers.{number}.bias"], reach)
    logits, chances, channels = vote(hidden, weights)
    cues = np.c_[channels, evidence.levels, movement_cues(chances)]
    verdicts, frames = sigmoid(context_stack(cues, weights, "head")), len(evidence.loudness)
    voicing, onsets = (verdicts[:, first : first + STRIDE].ravel()[:frames] for first in (0, STRIDE))
    return Judgement(logits, voicing, onsets, float(verdicts[:, -1].mean()))


def movement_cues(chances: np.ndarray) -> np.ndarray:
    """Shaped (steps, 7): how clear the likeliest pitch is, and how it moves."""
    (pitches, clarity), clock = pitches_near(chances, chances.argmax(axis=1), PITCHES), np.arange(len(chances))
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
