"""The pitch curve of a voice: one value every `HOP_SECONDS`, from bass to whistle."""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.voice.evidence import PITCHES, STEPS_PER_SEMITONE, STRIDE
from dsp.voice.model import Judgement, pitches_near

GLIDE_COST = 0.4  # for each semitone moved: higher ignores more stray frames, and lags behind more real leaps
LEAP_COST = 4.5  # the most that any move costs
COMFORT_SEMITONES = 8.0  # a singer strays this far from their median for free
LEAP_SEMITONES = 4.0
STRAY_COST = 0.3  # a step and a semitone beyond that: higher mends more octave errors, and folds more wide tunes


class PitchCurve(NamedTuple):
    pitches: np.ndarray  # the best guess in every frame, voiced or not
    voicing: np.ndarray  # the chance that someone is singing
    clarity: np.ndarray  # the chance that the pitch is right, if they are
    loudness: np.ndarray  # `Evidence.loudness`

    @property
    def voiced(self) -> np.ndarray:
        return self.voicing > 0.5


def follow_pitch(judgement: Judgement, loudness: np.ndarray) -> PitchCurve:
    log_chances, voicing = judgement.log_chances, judgement.voicing[::STRIDE]
    path = _best_path(log_chances * voicing[:, None])
    if (voicing > 0.5).any():
        astray = np.abs(PITCHES - np.median(PITCHES[path[voicing > 0.5]])) - COMFORT_SEMITONES
        leaning = (STRAY_COST * np.clip(astray, 0, 12)).astype(np.float32)
        path = _best_path((log_chances - leaning) * voicing[:, None])
    pitches, clarity = pitches_near(np.exp(log_chances), path)

    # A frame between two steps lies between their pitches, unless those are a leap apart.
    steps, known = np.arange(len(loudness)) / STRIDE, np.arange(len(path))
    between, before = np.interp(steps, known, pitches), pitches[steps.astype(int)]
    pitches = np.where(np.abs(between - before) < LEAP_SEMITONES / STRIDE, between, before).astype(np.float32)
    return PitchCurve(pitches, judgement.voicing, np.interp(steps, known, clarity).astype(np.float32), loudness)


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
