"""Tells sounds that hold no tune from those worth searching for."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.notes import Hum
from search.matcher import Status

LEAST_VOICE_SECONDS = 0.15  # less is silence or noise
LEAST_SECONDS, LEAST_NOTES = 1.5, 5
LEAST_RANGE_SEMITONES = 0.9  # a tone, steady or interrupted, stays within this
MACHINE_SEMITONES = 0.03  # a siren or a line tone repeats its two or three pitches this exactly
FAINT_SECONDS = 1.5  # of believable voice; talk leaves the hearing model with less
# Of `_restlessness`. Hums reach about 0.6; lively speech starts at 0.7, and flat speech at 0.2.
SURELY_SPEECH, PERHAPS_SPEECH = 0.7, 0.2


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


def seems_tuneless(hum: Hum, found: Status) -> bool:
    """Signs that are too weak to refuse a sound outright, and enough once no song has clearly matched it."""
    if found != "no_match":
        return found == "unsure" and _restlessness(hum) > SURELY_SPEECH
    is_faint = hum.weights.sum() * HOP_SECONDS < FAINT_SECONDS
    return is_faint or _restlessness(hum) > PERHAPS_SPEECH or _exact_pitches(hum) <= 3


def _restlessness(hum: Hum) -> float:
    """How far the pitch moves in 64 ms, less the share of the time that it is held. Singing holds; speech slides."""
    pitches, weights = hum.curve.pitches, hum.weights
    both = weights[4:] * weights[2:-2] * weights[:-4]
    moving = (both * np.minimum(np.abs(pitches[4:] - pitches[:-4]), 1.5)).sum() / (both.sum() + 1e-6)
    held = (np.ptp(sliding_window_view(pitches, 12), axis=1) < 1) & (sliding_window_view(weights, 12).min(axis=1) > 0.1)
    return float(moving - held.sum() / max(1, np.count_nonzero(weights > 0.1)))


def _exact_pitches(hum: Hum) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(hum.notes["pitch"])) > MACHINE_SEMITONES))
