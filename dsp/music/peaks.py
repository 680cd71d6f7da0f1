"""Where a sound's spectrum peaks, and which of those peaks lie in the holes that speech leaves.

A peak is a bin that stands above its neighbours. Frames are 64 ms apart, and 256 bins cover 310 to 2,310 Hz.
"""

from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.sound.spectrum import magnitudes

WINDOW, HOP = 1024, 512
FRAME_SECONDS = HOP / RATE
FIRST_BIN, BINS = 40, 256
PEAK_MAP = np.dtype(("<u8", BINS // 64))
STORED_PROMINENCE = 1.1  # in natural log of power; lower marks more bins, which forgives more and skips less
HEARD_PROMINENCE, FULL_PROMINENCE = 0.5, 2.0
FLOOR_QUANTILE = 0.12  # speech is taken to leave each band alone for this share of the time
HOLE_MARGIN = 1.0  # a bin this far above that floor still counts wholly as music
PEAKS_A_FRAME = 2.1
VARIETY = 0.5  # how hard a drone is kept from supplying all the peaks


class Holes(NamedTuple):
    peaks: np.ndarray  # `PEAK_MAP`: the clearest peaks within the holes
    openness: np.ndarray  # (frames, bins): 1 in a hole, falling toward 0 under speech
    relief: np.ndarray  # (frames, bins): how far each bin stands out, from -1 to 1


def peak_map(samples: np.ndarray) -> np.ndarray:
    return _packed(prominence(power_spectra(samples)) > STORED_PROMINENCE)


def find_holes(samples: np.ndarray) -> Holes:
    power = power_spectra(samples)
    height, level = prominence(power), np.log(_smoothed(power, 31))
    live = power.mean(axis=1) > 1e-7 * power.mean()  # dead air is no hole
    if not live.any():
        return Holes(_packed(power < 0), 0 * power, 0 * power)
    covered = np.maximum(level - np.quantile(level[live], FLOOR_QUANTILE, axis=0) - HOLE_MARGIN, 0)
    tops = (power >= np.roll(power, 1, axis=1)) & (power > np.roll(power, -1, axis=1)) & (height > HEARD_PROMINENCE)

    bins, frames = np.nonzero((tops & live[:, None]).T)
    merit = np.minimum(height[frames, bins], FULL_PROMINENCE) - covered[frames, bins]
    order = np.lexsort((-merit, bins))
    merit[order] -= VARIETY * np.log1p(np.arange(len(bins)) - np.searchsorted(bins, bins))
    best = np.argsort(-merit)[: int(PEAKS_A_FRAME * live.sum())]
    chosen = np.zeros(power.shape, bool)
    chosen[frames[best], bins[best]] = True
    return Holes(_packed(chosen), np.exp(-covered) * live[:, None], np.tanh(height - HEARD_PROMINENCE))


def power_spectra(samples: np.ndarray) -> np.ndarray:
    spectra = magnitudes(samples, window=WINDOW, hop=HOP, size=WINDOW, bins=slice(FIRST_BIN, FIRST_BIN + BINS))
    return spectra**2 + np.float32(1e-20)


def prominence(power: np.ndarray) -> np.ndarray:
    level = np.log(power)
    return level - _smoothed(level, 9)


def unpacked(peaks: np.ndarray) -> np.ndarray:
    return np.unpackbits(np.ascontiguousarray(peaks).view(np.uint8), axis=1)


def _packed(marks: np.ndarray) -> np.ndarray:
    return np.packbits(marks, axis=1).view("<u8")


def _smoothed(spectra: np.ndarray, width: int) -> np.ndarray:
    near = np.abs(np.subtract.outer(np.arange(BINS), np.arange(BINS))) <= width // 2
    return spectra @ (near / near.sum(axis=0)).astype(np.float32)
