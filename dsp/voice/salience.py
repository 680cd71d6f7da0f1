"""How well each candidate pitch explains each frame, from its harmonics between 300 and 3400 Hz.

The line removes the fundamental of most voices, so a candidate is judged by a weighted sum of the spectrum at its
harmonics and halfway between them. Sixteen such sums, with trained weights, feed two small convolutions that
compare neighbouring pitches and moments.
"""

from typing import NamedTuple

import numpy as np

from dsp import PHONE_BAND_HERTZ, RATE
from dsp.kernel import kernel
from dsp.network import Weights
from dsp.sound.spectrum import FFT_SIZE, HOP, magnitudes, steady_noise, to_hertz

STEPS_PER_SEMITONE = 3
PITCHES = np.arange(38 * STEPS_PER_SEMITONE, 100 * STEPS_PER_SEMITONE + 1) / STEPS_PER_SEMITONE  # bass to whistle
MULTIPLES = np.r_[1:13, 0.5:7]  # the harmonics, and the gaps that tell a pitch from its octave
REACHES = (1, 3)  # frames that each convolution looks back and ahead
MARGIN = 16  # empty frames at each end of a layer's row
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
    spectra = magnitudes(samples, bins=slice(LOW_BIN, HIGH_BIN))
    noise = steady_noise(spectra)
    cleaned = np.subtract(spectra, np.float32(1.5) * noise, out=spectra).clip(0, out=spectra)
    peaks = cleaned.max(axis=1)
    loud = np.float32(np.quantile(peaks, 0.95) + 1e-7)
    shape, height = views = np.empty((2, *cleaned.T.shape), np.float32)
    height[:] = cleaned.T
    np.sqrt(np.divide(height, peaks + np.float32(0.03) * loud, out=shape), out=shape)
    height /= (np.float32(2) * noise + np.float32(0.002) * loud)[:, None]
    height += 1
    np.multiply(np.log(height, out=height), np.float32(0.3), out=height)
    change = np.append(0, np.abs(shape[:, 1:] - shape[:, :-1]).mean(axis=0))
    return Evidence(views, np.c_[_band_levels(samples), height.mean(axis=0) * 3, change * 10].astype(np.float32))


def _band_levels(samples: np.ndarray) -> np.ndarray:
    spectra = magnitudes(samples, window=LEVEL_WINDOW, hop=HOP, size=LEVEL_WINDOW)
    edges = np.round(np.array(LEVEL_EDGES_HERTZ) * LEVEL_WINDOW / RATE).astype(int)
    spectra = spectra[:, edges[0] : edges[-1]]
    power = np.add.reduceat(np.maximum(spectra - steady_noise(spectra), 0) ** 2, edges[:-1] - edges[0], axis=1)
    power = np.c_[power, power.sum(axis=1)]
    return 1 + 0.5 * np.log10(power / (np.quantile(power[:, -1], 0.95) + 1e-14) + 1e-4)


def salience(evidence: Evidence, weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """(log probability of each pitch, shaped (frames, pitches); the last layer at its peak, (frames, channels))."""
    names = "harmonics", "register", "layers.0.weight", "layers.0.bias", "layers.1.weight", "layers.1.bias", "vote"
    logits, peaks = _run_layers(evidence.views, HARMONIC_BINS, *(weights[name] for name in names))
    logits -= logits.max(axis=0)
    logits -= np.log(np.exp(logits).sum(axis=0))
    return np.ascontiguousarray(logits.T), peaks.T


@kernel(fastmath=True, nogil=True)
def _run_layers(views: np.ndarray, bins: np.ndarray, *weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Works upward through the pitches, keeping only three rows of each layer, which therefore stay in the cache."""
    harmonics, register, first_kernel, first_bias, second_kernel, second_bias, vote = weights
    frames, pitches = views.shape[2], len(bins)
    sums = np.zeros((3, len(harmonics), frames + 2 * MARGIN), np.float32)
    middle = np.zeros((3, len(first_kernel), frames + 2 * MARGIN), np.float32)
    last = np.zeros((len(second_kernel), frames + 2 * MARGIN), np.float32)
    logits, peaks = np.zeros((pitches, frames), np.float32), np.zeros((len(last), frames), np.float32)
    for pitch in range(pitches + 2):
        if pitch < pitches:
            _sum_harmonics(sums[pitch % 3], views, bins[pitch], harmonics, register[:, pitch])
        else:
            sums[pitch % 3] = 0
        if 0 < pitch <= pitches:
            _convolve(middle[(pitch - 1) % 3], sums, pitch - 1, first_kernel, first_bias, REACHES[0])
        else:
            middle[(pitch - 1) % 3] = 0
        if pitch >= 2:
            _convolve(last, middle, pitch - 2, second_kernel, second_bias, REACHES[1])
            for channel in range(len(last)):
                values, peak, logit, share = last[channel, MARGIN:], peaks[channel], logits[pitch - 2], vote[channel]
                for t in range(frames):
                    logit[t] += share * values[t]
                    peak[t] = max(peak[t], values[t])
    return logits, peaks


@kernel(fastmath=True, nogil=True)
def _sum_harmonics(out: np.ndarray, views: np.ndarray, bins: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> None:
    _begin(out, bias)
    for multiple in range(len(bins)):
        if bins[multiple] >= 0:
            shape, height = views[0, bins[multiple]], views[1, bins[multiple]]
            for channel in range(0, len(out), 2):
                (a, b), (c, d) = weight[channel, :, multiple], weight[channel + 1, :, multiple]
                one, other = out[channel, MARGIN:], out[channel + 1, MARGIN:]
                for t in range(len(shape)):
                    x, y = shape[t], height[t]
                    one[t] += a * x + b * y
                    other[t] += c * x + d * y
    _rectify(out)


@kernel(fastmath=True, nogil=True)
def _convolve(
    out: np.ndarray, rows: np.ndarray, centre: int, filters: np.ndarray, bias: np.ndarray, reach: int
) -> None:
    """3 by 3 around one pitch, then ReLU. Four channels at a time share each load."""
    _begin(out, bias)
    u, frames = np.uint64, out.shape[1] - 2 * MARGIN
    for row in range(3):
        ring = (centre - 1 + row) % 3
        for source in range(rows.shape[1]):
            for c in range(0, len(out), 4):
                k0, k1 = _taps(filters, c, source, row), _taps(filters, c + 1, source, row)
                k2, k3 = _taps(filters, c + 2, source, row), _taps(filters, c + 3, source, row)
                for n in range(frames):
                    t = u(n + MARGIN)
                    x, y, z = rows[ring, source, t - u(reach)], rows[ring, source, t], rows[ring, source, t + u(reach)]
                    out[c, t] += k0[0] * x + k0[1] * y + k0[2] * z
                    out[c + 1, t] += k1[0] * x + k1[1] * y + k1[2] * z
                    out[c + 2, t] += k2[0] * x + k2[1] * y + k2[2] * z
                    out[c + 3, t] += k3[0] * x + k3[1] * y + k3[2] * z
    _rectify(out)


@kernel(inline="always")
def _taps(filters: np.ndarray, channel: int, source: int, row: int) -> tuple[float, float, float]:
    return filters[channel, source, row, 0], filters[channel, source, row, 1], filters[channel, source, row, 2]


@kernel(fastmath=True)
def _begin(out: np.ndarray, bias: np.ndarray) -> None:
    for channel in range(len(out)):
        row, value = out[channel, MARGIN:-MARGIN], bias[channel]
        for t in range(len(row)):
            row[t] = value


@kernel(fastmath=True)
def _rectify(out: np.ndarray) -> None:
    flat = out.ravel()
    for n in range(len(flat)):
        flat[n] = flat[n] if flat[n] > 0 else np.float32(0)
