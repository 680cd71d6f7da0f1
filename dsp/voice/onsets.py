"""Where notes may begin. The hearing model gives each frame a chance, and its peaks are taken."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.voice.pitch import PitchCurve

SPACING_FRAMES = 4  # no other onset within 64 ms
LEAST_CHANCE = 0.06  # lower offers the search more boundaries, and slows it
GLIDE_SEMITONES, GLIDE_CHANCE = 0.8, 0.46  # closed-mouth humming slides between notes, which the model can miss
DROPOUT_RISE, DROPOUT_SHARE = 0.7, 0.4  # of loudness in a frame, 14 dB; and what is left of an onset's chance there
LEAST_VOICED_FRAMES = 3  # among the 12 that follow an onset


class Onsets(NamedTuple):
    frames: np.ndarray
    chances: np.ndarray  # that each one opens a note


def find_onsets(curve: PitchCurve, chances: np.ndarray) -> Onsets:
    """Every plausible onset, doubtful ones included: the melody that is being matched settles the doubt."""
    chances = chances * np.where(_dropouts(curve), DROPOUT_SHARE, 1).astype(chances.dtype)
    frames = _peaks(chances, LEAST_CHANCE)
    glides = _peaks(_pitch_moves(curve), GLIDE_SEMITONES)
    glides = glides[np.abs(glides[:, None] - frames).min(axis=1, initial=len(chances)) > SPACING_FRAMES]
    chances[glides], frames = GLIDE_CHANCE, np.union1d(frames, glides)
    voiced_before = np.append(0, np.cumsum(curve.voiced))
    ends = np.minimum(np.append(frames[1:], len(chances)), frames + 12)
    frames = frames[voiced_before[ends] - voiced_before[frames] >= LEAST_VOICED_FRAMES]
    return Onsets(frames, chances[frames])


def _peaks(values: np.ndarray, least: float) -> np.ndarray:
    around = sliding_window_view(np.pad(values, SPACING_FRAMES), 2 * SPACING_FRAMES + 1)
    return np.flatnonzero((around.argmax(axis=1) == SPACING_FRAMES) & (values >= least))


def _dropouts(curve: PitchCurve) -> np.ndarray:
    """Frames near where a held pitch comes back faster than a voice can begin, as it does after a lost packet."""
    voicing, pitches = (sliding_window_view(np.pad(own, (5, 2), "edge"), 8) for own in (curve.voicing, curve.pitches))
    is_held = (voicing.min(axis=1) > 0.85) & (np.ptp(pitches, axis=1) < 0.5)
    returns = is_held & (np.diff(curve.loudness, prepend=curve.loudness[:1]) > DROPOUT_RISE)
    return np.asarray(sliding_window_view(np.pad(returns, 2), 5).any(axis=1))


def _pitch_moves(curve: PitchCurve) -> np.ndarray:
    """Semitones moved within 64 ms, where the voice is clear on both sides."""
    pitches, clear = np.pad(curve.pitches, 2, "edge"), np.pad(curve.voicing * curve.clarity > 0.5, 3)
    return np.abs(pitches[4:] - pitches[:-4]) * (clear[6:] & clear[:-6])
