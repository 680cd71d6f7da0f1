"""Short-time spectra of phone sound, and the steady noise under them.

Spectra are magnitudes, shaped (frames, bins). Frame `i` is centred on sample `i * hop`.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp import RATE

HOP = 128
HOP_SECONDS = HOP / RATE
WINDOW = 512  # 64 ms: shorter blurs a bass voice's harmonics together, longer smears quick notes
FFT_SIZE = 2048  # padded, so that the nearest bin is close enough to any harmonic
BLOCK_FRAMES = 32  # transformed together: few enough to stay in the cache
NOISE_QUANTILE = 0.2  # higher removes more hiss, and more of a note that fills most of the hum
FLOOR_BINS = 63  # 250 Hz, which is four times as wide as a harmonic
NOISE_FRAMES = 128  # enough for a steady estimate, and a bound on its cost


def frames(samples: np.ndarray, window: int, hop: int) -> np.ndarray:
    """A view of the sound as overlapping frames, shaped (frames, window)."""
    padded = np.pad(samples.astype(np.float32, copy=False), (window // 2, window - window // 2))
    return sliding_window_view(padded, window)[::hop]


def magnitudes(
    samples: np.ndarray, *, window: int = WINDOW, hop: int = HOP, size: int = FFT_SIZE, bins: slice = slice(None)
) -> np.ndarray:
    """Hann-windowed spectra, scaled so that a sine of amplitude 1 peaks at 1."""
    taper = np.hanning(window + 1)[:-1].astype(np.float32) * np.float32(4 * size / window)
    pieces = frames(samples, window, hop)
    spectra = np.empty((len(pieces), len(range(size // 2 + 1)[bins])), np.float32)
    padded = np.zeros((BLOCK_FRAMES, size), np.float32)
    for first in range(0, len(pieces), BLOCK_FRAMES):
        block = pieces[first : first + BLOCK_FRAMES]
        np.multiply(block, taper, out=padded[: len(block), :window])
        transformed = np.fft.rfft(padded[: len(block)], norm="forward")  # any other norm works in double precision
        np.abs(transformed[:, bins], out=spectra[first : first + BLOCK_FRAMES])
    return spectra


def steady_noise(spectra: np.ndarray, trusted_frames: int = 0) -> np.ndarray:
    """The level that each bin nearly always reaches: hiss, mains hum or a whine.

    A quantile over the whole sound needs no quiet opening, so a bang or a caller who starts at once does no harm.
    Dead air, as before a line opens, says nothing about the noise and is left out. Fewer than `trusted_frames` may all
    be of one held note, so then only the floor between the peaks is taken.
    """
    level = spectra.sum(axis=1)
    live = np.flatnonzero(level >= 0.01 * quantile(level, 0.9))
    sample = spectra[live[:: len(live) // NOISE_FRAMES + 1]]
    noise = np.sort(sample.T.copy())[:, int(NOISE_QUANTILE * len(sample))].copy()
    if len(live) >= trusted_frames:
        return noise
    around = sliding_window_view(np.pad(noise, FLOOR_BINS // 2, "reflect"), FLOOR_BINS)
    return np.minimum(noise, np.sort(around)[:, FLOOR_BINS // 4])


def quantile(values: np.ndarray, share: float) -> np.float32:
    """As `np.quantile` of one row, without the time that it spends on its options."""
    return np.float32(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def to_pitch(hertz: np.ndarray | float) -> np.ndarray:
    return 69 + 12 * np.log2(np.asarray(hertz) / 440)


def to_hertz(pitch: np.ndarray | float) -> np.ndarray:
    return 440 * 2 ** ((np.asarray(pitch) - 69) / 12)
