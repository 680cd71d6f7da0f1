"""The pitch curve of a voice: one value every `HOP_SECONDS`, from bass to whistle."""

from typing import NamedTuple

import numpy as np

from dsp.pitch_grid import best_path, pitches_near
from dsp.voice.evidence import PITCHES, STEPS_PER_SEMITONE, STRIDE
from dsp.voice.model import Judgement

GLIDE_COST = 0.4  # for each semitone moved: higher ignores more stray frames, and lags behind more real leaps
LEAP_COST = 4.5  # the most that any move costs
COMFORT_SEMITONES = 8.0  # a singer strays this far from their median for free
LEAP_SEMITONES = 4.0
STRAY_COST = 0.3  # a step and a semitone beyond that: higher mends more octave errors, and folds more wide tunes


class PitchCurve(NamedTuple):
    pitches: np.ndarray  # the best guess in every frame, voiced or not
    voicing: np.ndarray  # the chance that someone is singing
    clarity: np.ndarray  # the chance that the pitch is right, if they are
    loudness: np.ndarray  # `Levels.loudness`

    @property
    def voiced(self) -> np.ndarray:
        return self.voicing > 0.5


def follow_pitch(judgement: Judgement, loudness: np.ndarray) -> PitchCurve:
    log_chances, voicing = judgement.log_chances, judgement.voicing[::STRIDE]
    costs = GLIDE_COST / STEPS_PER_SEMITONE, LEAP_COST
    path = best_path(log_chances * voicing[:, None], *costs)
    if (voicing > 0.5).any():
        astray = np.abs(PITCHES - np.median(PITCHES[path[voicing > 0.5]])) - COMFORT_SEMITONES
        leaning = (STRAY_COST * np.clip(astray, 0, 12)).astype(np.float32)
        path = best_path((log_chances - leaning) * voicing[:, None], *costs)
    pitches, clarity = pitches_near(np.exp(log_chances), path, PITCHES)

    # A frame between two steps lies between their pitches, unless those are a leap apart.
    steps, known = np.arange(len(loudness)) / STRIDE, np.arange(len(path))
    between, before = np.interp(steps, known, pitches), pitches[steps.astype(int)]
    pitches = np.where(np.abs(between - before) < LEAP_SEMITONES / STRIDE, between, before).astype(np.float32)
    return PitchCurve(pitches, judgement.voicing, np.interp(steps, known, clarity).astype(np.float32), loudness)
