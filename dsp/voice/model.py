"""The hearing model: which pitch the nearest voice has, whether it is singing, and where its notes open.

The line removes the fundamental of most voices, so each candidate pitch starts as sixteen trained sums of the spectrum
at its harmonics and halfway between them. Convolutions over semitones and time then follow one voice among others, and
a last stack, over time alone, judges what was followed. `scripts/training/hearing.py` trains it.
"""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.lanes import load, most, store
from dsp.network import Weights, context_stack, sigmoid
from dsp.pitch_grid import aligned, convolve, pitches_near, strongest, vote
from dsp.voice.evidence import HARMONIC_BINS, PITCHES, SEMITONES, STEPS_PER_SEMITONE, STRIDE, spliced

SUMS, WIDTH = 16, 24  # channels at each pitch, and at each semitone
REACHES = (1, 3, 7, 2)  # steps that each convolution looks back and ahead
SCENE_LAYER, SCENE_REACH = 2, 31  # before this one, every semitone is told what the others hold
KEPT_STEPS = 1 + sum(REACHES) + max(REACHES)  # of each layer's input: as far as new sound makes it look back


class Judgement(NamedTuple):
    log_chances: np.ndarray  # (steps, pitches)
    voicing: np.ndarray  # for each frame, the chance that someone near is singing
    onsets: np.ndarray  # for each frame, the chance that a note opens near it
    music: float  # the chance that music is playing


class Model:
    """For a sound that may grow. Of the steps that it has seen, it does again only those that were looking ahead."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._kept = [(0, np.zeros(0))] * len(REACHES)  # (the first step that is kept, the layer's input from there)
        self._scene = self._log_chances = self._channels = np.zeros(0)

    def extend(self, views: np.ndarray, first: int, levels: np.ndarray) -> None:
        """`views` are of the steps from `first` on, and `levels` of them all."""
        weights, hidden = self._weights, _semitones(views, self._weights)
        for number, reach in enumerate(REACHES):
            if number == SCENE_LAYER:
                self._scene, since = spliced(self._scene, first, strongest(hidden)), max(0, first - SCENE_REACH)
                scene = context_stack(np.c_[self._scene[since:], levels[since:]], weights, "scene")
                hidden += scene[first - since :, None]
            (kept_from, kept), since = self._kept[number], max(0, first - 2 * reach)
            hidden = spliced(kept[since - kept_from :], first - since, hidden)
            self._kept[number] = since + max(0, len(hidden) - KEPT_STEPS), hidden[-KEPT_STEPS:].copy()
            first = max(0, first - reach)
            hidden = convolve(hidden, weights[f"layers.{number}.weight"], weights[f"layers.{number}.bias"], reach)
            hidden = hidden[first - since :]
        log_chances, _, channels = vote(hidden, weights)
        self._log_chances = spliced(self._log_chances, first, log_chances)
        self._channels = spliced(self._channels, first, channels)

    def judge(self, first: int, levels: np.ndarray, frames: int) -> Judgement:
        """The steps from `first` on, of which `levels` has a row each, as if they were the whole sound."""
        log_chances, channels = (own[first : first + len(levels)] for own in (self._log_chances, self._channels))
        cues = np.c_[channels, levels, movement_cues(np.exp(log_chances))]
        verdicts = sigmoid(context_stack(cues, self._weights, "head"))
        voicing, onsets = (verdicts[:, column : column + STRIDE].ravel()[:frames] for column in (0, STRIDE))
        return Judgement(log_chances, voicing, onsets, float(verdicts[:, -1].mean()))


def movement_cues(chances: np.ndarray) -> np.ndarray:
    """Shaped (steps, 7): how clear the likeliest pitch is, and how it moves."""
    (pitches, clarity), clock = pitches_near(chances, chances.argmax(axis=1), PITCHES), np.arange(len(chances))
    moves = np.tanh(
        [(pitches.take(clock + n, mode="clip") - pitches.take(clock - n, mode="clip")) / 2 for n in (1, 2, 4)]
    )
    return np.c_[clarity, moves.T, np.abs(moves).T].astype(np.float32)


def _semitones(views: np.ndarray, weights: Weights) -> np.ndarray:
    """The harmonic sums, with those of each semitone folded together: (steps, semitones, channels)."""
    hidden = np.empty((len(views), SEMITONES, WIDTH), np.float32)
    tables = weights["harmonics"].T, weights["register"], weights["fold.weight"].T, weights["fold.bias"]
    _sum_and_fold(views, HARMONIC_BINS, *map(aligned, tables), np.empty((len(PITCHES), SUMS), np.float32), hidden)
    return hidden


@kernel()
def _sum_and_fold(
    views: np.ndarray,
    bins: np.ndarray,
    harmonics: np.ndarray,
    register: np.ndarray,
    fold: np.ndarray,
    bias: np.ndarray,
    sums: np.ndarray,
    hidden: np.ndarray,
) -> None:
    """A semitone's three pitches go side by side, so that no sum has to wait for its own last step."""
    for step in range(len(views)):
        for semitone in range(SEMITONES):
            p = semitone * STEPS_PER_SEMITONE
            flat, true, sharp = (
                load(register, (p, 0), SUMS),
                load(register, (p + 1, 0), SUMS),
                load(register, (p + 2, 0), SUMS),
            )
            for multiple in range(bins.shape[1]):
                for view in range(2):
                    weights = load(harmonics, (2 * multiple + view, 0), SUMS)
                    flat += weights * views[step, view, bins[p, multiple]]
                    true += weights * views[step, view, bins[p + 1, multiple]]
                    sharp += weights * views[step, view, bins[p + 2, multiple]]
            store(sums, (p, 0), most(flat, 0))
            store(sums, (p + 1, 0), most(true, 0))
            store(sums, (p + 2, 0), most(sharp, 0))
        for semitone in range(SEMITONES):
            p, low = semitone * STEPS_PER_SEMITONE, load(bias, (0,), WIDTH)
            middle = high = low * 0
            for n in range(SUMS):
                low += sums[p, n] * load(fold, (n, 0), WIDTH)
                middle += sums[p + 1, n] * load(fold, (SUMS + n, 0), WIDTH)
                high += sums[p + 2, n] * load(fold, (2 * SUMS + n, 0), WIDTH)
            store(hidden, (step, semitone, 0), low + middle + high)
