"""Binary fingerprints after Haitsma and Kalker, moved into the phone band: 24 bits, ten times a second.

A bit says whether the difference between two neighbouring bands has grown. That survives any steady filter or gain.
"""

import numpy as np

from dsp import RATE
from dsp.sound.spectrum import magnitudes

FRAME_SECONDS = 0.1
WINDOW = 2048  # longer than a frame: longer still bears echoes better, and speech worse
LAG_FRAMES = 2
PHASES = 4  # a caller's frames start anywhere, so theirs are taken this many times as often
_HOP = int(FRAME_SECONDS * RATE)
_EDGES = np.round(np.geomspace(320, 2000, 26) * WINDOW / RATE).astype(int)
FINGERPRINT = np.dtype(("u1", 3))


def fingerprint(samples: np.ndarray, phases: int = 1) -> np.ndarray:
    """Shaped (frames * phases, 3). Silence gives zeros."""
    return bits_of(band_levels(samples, phases), phases)


def band_levels(samples: np.ndarray, phases: int) -> np.ndarray:
    spectra = magnitudes(samples, window=WINDOW, hop=_HOP // phases, size=WINDOW, bins=slice(_EDGES[0], _EDGES[-1]))
    power = np.add.reduceat(spectra**2, _EDGES[:-1] - _EDGES[0], axis=1)
    return np.log(np.maximum(power, 1e-7 * power.max() + 1e-20))


def bits_of(levels: np.ndarray, phases: int) -> np.ndarray:
    slopes, lag = np.diff(levels, axis=1), LAG_FRAMES * phases
    return np.packbits(slopes[lag:] > slopes[:-lag], axis=1)


def loudness_of_bits(levels: np.ndarray, phases: int) -> np.ndarray:
    """Shaped (frames * phases, 24): the highest of the four levels that each bit was made from."""
    pairs, lag = np.maximum(levels[:, 1:], levels[:, :-1]), LAG_FRAMES * phases
    return np.maximum(pairs[lag:], pairs[:-lag])
