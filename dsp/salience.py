"""How well each candidate pitch explains each frame, from its harmonics between 300 and 3400 Hz.

The line removes the fundamental of most voices, so a candidate is judged by a weighted sum of the spectrum at its
harmonics and halfway between them. Sixteen such sums, with trained weights, feed two small convolutions that
compare neighbouring pitches and moments.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from dsp import PHONE_BAND_HERTZ, RATE
from dsp.network import Weights
from dsp.spectrum import FFT_SIZE, HOP, magnitudes, steady_noise, to_hertz

STEPS_PER_SEMITONE = 3
PITCHES = np.arange(38 * STEPS_PER_SEMITONE, 100 * STEPS_PER_SEMITONE + 1) / STEPS_PER_SEMITONE  # bass to whistle
MULTIPLES = np.r_[1:13, 0.5:7]  # the harmonics, and the gaps that tell a pitch from its octave
REACHES = (1, 3)  # frames that each convolution looks back and ahead
LOW_BIN, HIGH_BIN = (round(hertz * FFT_SIZE / RATE) for hertz in PHONE_BAND_HERTZ)
_bins = np.round(np.outer(to_hertz(PITCHES), MULTIPLES) * FFT_SIZE / RATE).astype(np.int64)
HARMONIC_BINS = np.where((_bins >= LOW_BIN) & (_bins < HIGH_BIN), _bins - LOW_BIN, -1)  # -1: outside the band
LEVEL_WINDOW = 192  # 24 ms, short enough to see the gap before a "ta"
LEVEL_EDGES_HERTZ = (300, 600, 1200, 2200, 3400)


class Evidence(NamedTuple):
    """What the models hear. Nothing in it depends on how loud the recording is."""

    views: np.ndarray  # (2, bins, frames): the spectrum less its steady noise, and its height above that noise
    levels: np.ndarray  # (frames, 7): loudness in four bands and overall, height above the noise, spectral change


def gather_evidence(samples: np.ndarray) -> Evidence:
    samples = samples - samples.sum() / max(1, len(samples))
    spectra = magnitudes(samples)[:, LOW_BIN:HIGH_BIN]
    noise = steady_noise(spectra)
    cleaned = np.maximum(spectra - np.float32(1.5) * noise, 0)
    peaks = cleaned.max(axis=1, keepdims=True)
    loud = np.float32(np.quantile(peaks, 0.95) + 1e-7)
    shape = np.sqrt(cleaned / (peaks + np.float32(0.03) * loud))
    height = np.float32(0.3) * np.log1p(cleaned / (np.float32(2) * noise + np.float32(0.002) * loud))
    change = np.abs(np.diff(shape, axis=0, prepend=shape[:1])).mean(axis=1)
    levels = np.c_[_band_levels(samples), height.mean(axis=1) * 3, change * 10]
    return Evidence(np.stack([shape.T, height.T]).astype(np.float32, order="C"), levels.astype(np.float32))


def _band_levels(samples: np.ndarray) -> np.ndarray:
    spectra = magnitudes(samples, window=LEVEL_WINDOW, hop=HOP, size=LEVEL_WINDOW)
    edges = np.round(np.array(LEVEL_EDGES_HERTZ) * LEVEL_WINDOW / RATE).astype(int)
    spectra = spectra[:, edges[0] : edges[-1]]
    power = np.add.reduceat(np.maximum(spectra - steady_noise(spectra), 0) ** 2, edges[:-1] - edges[0], axis=1)
    power = np.c_[power, power.sum(axis=1)]
    return 1 + 0.5 * np.log10(power / (np.quantile(power[:, -1], 0.95) + 1e-14) + 1e-4)


def salience(evidence: Evidence, weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """(log probability of each pitch, shaped (frames, pitches); the last layer at its peak, (frames, channels))."""
    hidden = _harmonic_sums(evidence.views, HARMONIC_BINS, weights["harmonics"], weights["register"])
    for layer, reach in enumerate(REACHES):
        padded = np.pad(hidden, ((1, 1), (0, 0), (reach, reach)))
        hidden = _convolve(padded, weights[f"layers.{layer}.weight"], weights[f"layers.{layer}.bias"], reach)
    logits = np.ascontiguousarray((weights["vote"] @ hidden).T)
    logits -= logits.max(axis=1, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True)), hidden.max(axis=0).T


@njit(cache=True, fastmath=True, nogil=True)
def _harmonic_sums(views: np.ndarray, bins: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
    sums = np.empty((len(bins), len(weight), views.shape[2]), np.float32)
    for pitch in range(len(bins)):
        for channel in range(len(weight)):
            total = sums[pitch, channel]
            total[:] = bias[channel, pitch]
            for multiple in range(bins.shape[1]):
                if bins[pitch, multiple] >= 0:
                    shape, height = views[0, bins[pitch, multiple]], views[1, bins[pitch, multiple]]
                    a, b = weight[channel, 0, multiple], weight[channel, 1, multiple]
                    for t in range(len(total)):
                        total[t] += a * shape[t] + b * height[t]
            for t in range(len(total)):
                total[t] = max(total[t], np.float32(0))
    return sums


@njit(cache=True, fastmath=True, nogil=True)
def _convolve(padded: np.ndarray, weight: np.ndarray, bias: np.ndarray, reach: int) -> np.ndarray:
    """A 3 by 3 convolution and ReLU over (pitches, channels, frames)."""
    out = np.empty((len(padded) - 2, len(weight), padded.shape[2] - 2 * reach), np.float32)
    for pitch in range(len(out)):
        for channel in range(len(weight)):
            total = out[pitch, channel]
            total[:] = bias[channel]
            for source in range(padded.shape[1]):
                for row in range(3):
                    before = padded[pitch + row, source]
                    now, after = before[reach:], before[2 * reach :]
                    a, b, c = weight[channel, source, row]
                    for t in range(len(total)):
                        total[t] += a * before[t] + b * now[t] + c * after[t]
            for t in range(len(total)):
                total[t] = max(total[t], np.float32(0))
    return out
