"""Simulated phone lines, for evaluation and training."""

import io

import numpy as np
import soundfile
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from dsp import PHONE_BAND_HERTZ, RATE

PHONE_LINES = ("clean", "landline", "mobile", "street")
PACKET = RATE // 50
EDGE_HERTZ = 80  # how gradually the band ends


def over_line(samples: np.ndarray, line: str, rng: np.random.Generator) -> np.ndarray:
    """The sound as the far end hears it.

    landline: the phone band and G.711. mobile: noise 15 dB down, GSM and 3% of packets lost.
    street: noise 8 dB down, a whine, GSM and 5% lost.
    """
    if line == "clean" or len(samples) < PACKET:
        return samples
    samples = band_limit(samples)
    if line == "landline":
        return through_codec(samples, "ULAW")
    decibels, lost = {"mobile": (15, 0.03), "street": (8, 0.05)}[line]
    noise = coloured_noise(len(samples), 1.0, rng)
    if line == "street":
        noise += rms(noise) * np.sin(2 * np.pi * rng.uniform(400, 2000) * np.arange(len(noise)) / RATE)
    return lose_packets(through_codec(mix(samples, noise, decibels), "GSM610"), lost, rng)


def rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(samples)))) + 1e-9


def band_limit(samples: np.ndarray, slope: float = 0.0) -> np.ndarray:
    """Keep the phone band. A `slope` of 1 also falls by 6 dB an octave."""
    size = next_fast_len(len(samples) + RATE // 10, real=True)
    hertz, (low, high) = rfftfreq(size, 1 / RATE), PHONE_BAND_HERTZ
    gain = np.clip(0.5 + np.minimum(hertz - low, high - hertz) / EDGE_HERTZ, 0, 1)
    gain *= (np.maximum(hertz, 1) / low) ** -slope
    return irfft(rfft(samples, size) * gain, size)[: len(samples)].astype(np.float32)


def coloured_noise(length: int, slope: float, rng: np.random.Generator) -> np.ndarray:
    return band_limit(rng.standard_normal(length, dtype=np.float32), slope)


def mix(samples: np.ndarray, noise: np.ndarray, decibels_down: float) -> np.ndarray:
    return samples + noise * (rms(samples) / rms(noise) * 10 ** (-decibels_down / 20))


def through_codec(samples: np.ndarray, subtype: str) -> np.ndarray:
    """Encode and decode with one of libsndfile's WAV codecs, at half of full scale."""
    file = io.BytesIO()
    soundfile.write(file, samples / (2 * np.abs(samples).max() + 1e-9), RATE, subtype, format="WAV")
    file.seek(0)
    return soundfile.read(file, len(samples), dtype="float32")[0]


def lose_packets(samples: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Replace lost packets with a fainter copy of the one before, as simple receivers do."""
    samples = samples.copy()
    starts = np.arange(PACKET, len(samples) - PACKET, PACKET)
    for start in starts[rng.random(len(starts)) < share]:
        samples[start : start + PACKET] = 0.5 * samples[start - PACKET : start]
    return samples
