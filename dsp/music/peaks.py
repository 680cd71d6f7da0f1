"""Where a sound's spectrum peaks.

A peak is a bin that stands above its neighbours. Frames are 64 ms apart, and 256 bins cover 310 to 2,310 Hz.
"""

import numpy as np

from dsp import RATE
from dsp.sound.spectrum import magnitudes

WINDOW, HOP = 1024, 512
FRAME_SECONDS = HOP / RATE
FIRST_BIN, BINS = 40, 256
PEAK_MAP = np.dtype(("<u8", BINS // 64))
STORED_PROMINENCE = 1.1  # in natural log of power


def peak_map(samples: np.ndarray) -> np.ndarray:
    return np.packbits(prominence(power_spectra(samples)) > STORED_PROMINENCE, axis=1).view("<u8")


def power_spectra(samples: np.ndarray) -> np.ndarray:
    spectra = magnitudes(samples, window=WINDOW, hop=HOP, size=WINDOW, bins=slice(FIRST_BIN, FIRST_BIN + BINS))
    return spectra**2 + np.float32(1e-20)


def prominence(power: np.ndarray) -> np.ndarray:
    level = np.log(power)
    return level - smoothed(level, 9)


def unpacked(peaks: np.ndarray) -> np.ndarray:
    return np.unpackbits(np.ascontiguousarray(peaks).view(np.uint8), axis=1)


def smoothed(spectra: np.ndarray, width: int) -> np.ndarray:
    near = np.abs(np.subtract.outer(np.arange(BINS), np.arange(BINS))) <= width // 2
    return spectra @ (near / near.sum(axis=0)).astype(np.float32)
