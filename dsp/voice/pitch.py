"""The pitch curve of a voice: one value every `HOP_SECONDS`, from bass to whistle."""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.network import Weights, context_stack, load_weights, sigmoid
from dsp.voice.salience import PITCHES, STEPS_PER_SEMITONE, gather_evidence, salience

GLIDE_COST = 0.8  # for each semitone moved: higher ignores more stray frames, and lags behind more real leaps
LEAP_COST = 9.0  # the most that any move costs
COMFORT_SEMITONES = 8.0  # a singer strays this far from their median for free
STRAY_COST = 0.3  # a frame and a semitone beyond that: higher mends more octave errors, and folds more wide tunes


class PitchCurve(NamedTuple):
    pitches: np.ndarray  # the best guess in every frame, voiced or not
    voicing: np.ndarray  # the chance that someone is singing
    clarity: np.ndarray  # the chance that the pitch is right, if they are
    levels: np.ndarray  # `Evidence.levels`

    @property
    def voiced(self) -> np.ndarray:
        return self.voicing > 0.5


def track_pitch(samples: np.ndarray, weights: Weights | None = None) -> PitchCurve:
    """Follow the pitch of a sound. Time and memory grow with its length, about 2 MB a second."""
    weights = weights or load_weights("dsp", "pitch")
    evidence = gather_evidence(samples)
    log_chances, peaks = salience(evidence, weights)
    cues = np.c_[peaks, evidence.levels, np.exp(log_chances.max(axis=1))]
    voicing = sigmoid(context_stack(cues, weights, "voicing")[:, 0])

    path = _best_path(log_chances * voicing[:, None])
    if (voicing > 0.5).any():
        astray = np.abs(PITCHES - np.median(PITCHES[path[voicing > 0.5]])) - COMFORT_SEMITONES
        leaning = (STRAY_COST * np.clip(astray, 0, 12)).astype(np.float32)
        path = _best_path((log_chances - leaning) * voicing[:, None])

    near = np.clip(path[:, None] + np.arange(-2, 3), 0, len(PITCHES) - 1)
    chances = np.exp(np.take_along_axis(log_chances, near, axis=1)) + 1e-9
    clarity = chances.sum(axis=1)
    pitches = (chances * PITCHES[near]).sum(axis=1) / clarity
    return PitchCurve(pitches.astype(np.float32), voicing, np.minimum(clarity, 1), evidence.levels)


@kernel(nogil=True)
def _best_path(gains: np.ndarray) -> np.ndarray:
    """Viterbi. The cost of a move is linear up to a cap, so two sweeps a frame find every best predecessor."""
    frames, steps = gains.shape
    came_from = np.empty((frames, steps), np.int16)
    score = np.zeros(steps, np.float32)
    step_cost = np.float32(GLIDE_COST / STEPS_PER_SEMITONE)
    for t in range(frames):
        origin, leader = came_from[t], score.argmax()
        floor = score[leader] - np.float32(LEAP_COST)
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
