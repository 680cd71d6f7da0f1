"""What the hearing model is given: a sound's spectrum above its steady noise, and how its loudness moves.

Nothing in it depends on how loud the sound is as a whole.
"""

from typing import NamedTuple

import numpy as np

from dsp import PHONE_BAND_HERTZ, RATE
from dsp.kernel import kernel
from dsp.sound.spectrum import FFT_SIZE, HOP, magnitudes, steady_noise, to_hertz

STRIDE = 2  # the model takes a step for this many frames
SEMITONES, STEPS_PER_SEMITONE = 63, 3
PITCHES = 38 + (np.arange(SEMITONES * STEPS_PER_SEMITONE) - 1) / STEPS_PER_SEMITONE  # bass to whistle
MULTIPLES = np.r_[1:14, 0.5:7]  # the harmonics, and the gaps that tell a pitch from its octave
LOW_BIN, HIGH_BIN = (round(hertz * FFT_SIZE / RATE) for hertz in PHONE_BAND_HERTZ)
LEVEL_WINDOW = 192  # 24 ms, short enough to see the gap before a "ta"
LEVEL_EDGES_HERTZ = (300, 600, 1200, 2200, 3400)
_bins = np.round(np.outer(to_hertz(PITCHES), MULTIPLES) * FFT_SIZE / RATE).astype(np.int64)
_HARMONIC_BINS = (np.where((_bins >= LOW_BIN) & (_bins < HIGH_BIN), _bins, HIGH_BIN) - LOW_BIN).astype(np.uint32)


class Evidence(NamedTuple):
    views: np.ndarray  # (steps, bins + 1, 2): the spectrum's shape, and its height above the noise; the last bin is 0
    levels: np.ndarray  # (steps, 13): loudness in bands at each frame; the peak, the height and the change of the views
    loudness: np.ndarray  # (frames,): 1 where the sound is loudest, and 0 at 20 dB below


def gather_evidence(samples: np.ndarray) -> Evidence:
    samples = samples - samples.sum() / max(1, len(samples))
    spectra = magnitudes(samples, hop=STRIDE * HOP, bins=slice(LOW_BIN, HIGH_BIN))
    noise = steady_noise(spectra)
    cleaned = np.subtract(spectra, np.float32(1.5) * noise, out=spectra).clip(0, out=spectra)
    peaks = cleaned.max(axis=1)
    loud = np.float32(np.quantile(peaks, 0.95) + 1e-7)
    shape = np.sqrt(cleaned / (peaks + np.float32(0.03) * loud)[:, None])
    height = np.float32(0.3) * np.log(1 + cleaned / (np.float32(2) * noise + np.float32(0.002) * loud))
    views = np.zeros((len(shape), HIGH_BIN - LOW_BIN + 1, 2), np.float32)
    views[:, :-1, 0], views[:, :-1, 1] = shape, height
    change = np.append(0, np.abs(shape[1:] - shape[:-1]).mean(axis=1))
    bands = _band_levels(samples)
    stepped = np.pad(bands, ((0, -len(bands) % STRIDE), (0, 0)), "edge").reshape(len(views), -1)
    levels = np.c_[stepped, 1 + np.log10(peaks / loud + 0.01), 3 * height.mean(axis=1), 10 * change]
    return Evidence(views, levels.astype(np.float32), bands[:, -1])


def at_harmonics(views: np.ndarray) -> np.ndarray:
    """Both views at every multiple of every pitch, shaped (steps, pitches, 2 * multiples)."""
    return (
        _gather(views.view(np.uint64)[..., 0], _HARMONIC_BINS.ravel())
        .view(np.float32)
        .reshape(len(views), len(PITCHES), -1)
    )


@kernel(nogil=True)
def _gather(pairs: np.ndarray, bins: np.ndarray) -> np.ndarray:
    gathered = np.empty((len(pairs), len(bins)), np.uint64)
    for step in range(len(pairs)):
        for n in range(len(bins)):
            gathered[step, n] = pairs[step, bins[n]]
    return gathered


def _band_levels(samples: np.ndarray) -> np.ndarray:
    spectra = magnitudes(samples, window=LEVEL_WINDOW, hop=HOP, size=LEVEL_WINDOW)
    edges = np.round(np.array(LEVEL_EDGES_HERTZ) * LEVEL_WINDOW / RATE).astype(int)
    spectra = spectra[:, edges[0] : edges[-1]]
    power = np.add.reduceat(np.maximum(spectra - steady_noise(spectra), 0) ** 2, edges[:-1] - edges[0], axis=1)
    power = np.c_[power, power.sum(axis=1)]
    return 1 + 0.5 * np.log10(power / (np.quantile(power[:, -1], 0.95) + 1e-14) + 1e-4)
