"""What the lead model is given: four views of a recording's spectrum, and how its loudness moves.

Each depends only on the seconds around it, and none on how loud the recording is.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from dsp import RATE
from dsp.sound.spectrum import FFT_SIZE, magnitudes, to_hertz

HOP = 256
STEP_SECONDS = HOP / RATE
SEMITONES, STEPS_PER_SEMITONE = 48, 3
PITCHES = 40 + (np.arange(SEMITONES * STEPS_PER_SEMITONE) - 1) / STEPS_PER_SEMITONE  # bass to high soprano
MULTIPLES = np.r_[1:13, 0.5:4]  # the harmonics, and the gaps that tell a pitch from its octave
VIEWS, BANDS = 4, 12
BINS = 3700 * FFT_SIZE // RATE  # a stored copy holds nothing higher
LONG_WINDOW, SHORT_WINDOW = 832, 352  # the first parts the notes of a chord, the second keeps up with a voice
STEADY_STEPS = 9  # what stays in one bin this long is probably an instrument
_HARMONIC_BINS = np.minimum(
    np.round(np.outer(to_hertz(PITCHES), MULTIPLES) * FFT_SIZE / RATE).astype(int), BINS
).ravel()
_TILT = np.sqrt(np.clip(np.arange(BINS) * RATE / FFT_SIZE / 500, 0.02, 3)).astype(np.float32)
_BAND_EDGES = np.geomspace(24, BINS, BANDS + 1).astype(int)[:-1]


def gather_evidence(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(views, shaped (steps, bins + 1, `VIEWS`) with a last bin of 0; levels, shaped (steps, 2 * `BANDS`))."""
    long, short = (
        magnitudes(samples, window=window, hop=HOP, bins=slice(BINS)) * _TILT for window in (LONG_WINDOW, SHORT_WINDOW)
    )
    loud = uniform_filter1d(long.max(axis=1), 63)[:, None] + np.float32(1e-5)
    around = uniform_filter1d(long, 71, axis=1) + np.float32(0.004) * loud
    steady = maximum_filter1d(minimum_filter1d(long, STEADY_STEPS, axis=0), STEADY_STEPS, axis=0)
    moving = long - steady
    views = np.zeros((len(long), BINS + 1, VIEWS), np.float32)
    views[:, :-1, 0] = np.sqrt(long / (long.max(axis=1, keepdims=True) + np.float32(0.3) * loud)) * 1.5
    views[:, :-1, 1] = np.log1p(long / around) * 0.7
    views[:, :-1, 2] = np.log1p(short / (uniform_filter1d(short, 111, axis=1) + np.float32(0.004) * loud))
    views[:, :-1, 3] = np.sqrt(moving / loud) * 2
    bands = np.hstack([np.add.reduceat(own**2, _BAND_EDGES, axis=1) for own in (short, moving)])
    return views, (0.4 * np.log10(bands / loud**2 + 0.003)).astype(np.float32)


def at_harmonics(views: np.ndarray) -> np.ndarray:
    """Every view at every multiple of every pitch, shaped (steps, pitches, `VIEWS` * multiples)."""
    gathered = views.view(np.complex128)[..., 0].take(_HARMONIC_BINS, axis=1)  # one number carries all four
    return gathered.view(np.float32).reshape(len(views), len(PITCHES), -1)
