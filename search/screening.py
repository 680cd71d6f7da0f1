"""Tells sounds that hold no tune from those worth searching for."""

import numpy as np

from dsp.notes import Hum
from dsp.spectrum import HOP_SECONDS
from search.method import Status

LEAST_VOICE_SECONDS = 0.15  # less is silence or noise
LEAST_SECONDS, LEAST_NOTES = 1.5, 5
LEAST_RANGE_SEMITONES = 0.9  # a tone, steady or interrupted, stays within this


def refusal_of(hum: Hum) -> Status | None:
    notes = hum.notes
    if hum.weights.sum() * HOP_SECONDS < LEAST_VOICE_SECONDS or len(notes) == 0:
        return "no_tune"
    if notes["start"][-1] + notes["seconds"][-1] - notes["start"][0] < LEAST_SECONDS:
        return "too_short"
    if np.ptp(notes["pitch"]) < LEAST_RANGE_SEMITONES:
        return "no_tune"
    return "too_short" if len(notes) < LEAST_NOTES else None
