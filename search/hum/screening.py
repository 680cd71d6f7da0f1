"""Tells sounds that hold no tune from those worth searching for."""

import numpy as np

from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.notes import Hum
from search.matcher import Status

LEAST_VOICE_SECONDS = 0.15  # less is silence or noise
LEAST_SECONDS, LEAST_NOTES = 1.5, 5
LEAST_RANGE_SEMITONES = 0.9  # a tone, steady or interrupted, stays within this
MACHINE_SEMITONES = 0.03  # a siren or a line tone repeats its two or three pitches this exactly
FAINT_SECONDS = 1.5  # of believable voice; talk leaves the hearing model with less


def refusal_of(hum: Hum) -> Status | None:
    notes = hum.notes
    if hum.weights.sum() * HOP_SECONDS < LEAST_VOICE_SECONDS or len(notes) == 0:
        return "no_tune"
    if notes["start"][-1] + notes["seconds"][-1] - notes["start"][0] < LEAST_SECONDS:
        return "too_short"
    if np.ptp(notes["pitch"]) < LEAST_RANGE_SEMITONES:
        return "no_tune"
    if len(notes) < LEAST_NOTES:
        return "too_short"
    return "no_tune" if _exact_pitches(hum) <= 2 else None


def may_be_tuneless(hum: Hum) -> bool:
    """Too little to refuse a sound outright, but enough once no song has matched it."""
    return hum.weights.sum() * HOP_SECONDS < FAINT_SECONDS or _exact_pitches(hum) <= 3


def _exact_pitches(hum: Hum) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(hum.notes["pitch"])) > MACHINE_SEMITONES))
