"""Whether a sound is one voice alone, or has other pitched sound in it."""

from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.music import peaks
from dsp.sound.spectrum import HOP, steady_noise, to_hertz
from dsp.voice.pitch import PitchCurve

PROMINENT = 1.5
OFF_HARMONIC = 0.12  # of the spacing between harmonics
LULL_SAMPLES = 256


class Texture(NamedTuple):
    stray_share: float  # of the held spectral peaks, by strength, that are no harmonic of the tracked pitch
    stray_peaks: float  # how many of those there are in a frame


def lull_decibels(samples: np.ndarray) -> float:
    """How far the quietest tenth of the sound lies below its louder parts."""
    quiet, loud = np.quantile(np.add.reduceat(samples**2, np.arange(0, len(samples), LULL_SAMPLES)), (0.1, 0.75))
    return float(10 * np.log10((loud + 1e-12) / (quiet + 1e-12)))


def texture_of(samples: np.ndarray, curve: PitchCurve) -> Texture:
    power = peaks.power_spectra(samples)
    prominent = peaks.prominence(power) > PROMINENT
    power = np.maximum(power - 3 * steady_noise(power), 0)
    tops = (power >= np.roll(power, 1, axis=1)) & (power > np.roll(power, -1, axis=1))
    frames, bins = np.nonzero(tops & prominent & np.roll(prominent, 2, axis=0))
    fundamentals = to_hertz(curve.pitches.take(frames * peaks.HOP // HOP, mode="clip"))
    multiples = (peaks.FIRST_BIN + bins) * RATE / peaks.WINDOW / fundamentals
    stray, strengths = np.abs(multiples - np.round(multiples)) > OFF_HARMONIC, power[frames, bins] ** 0.25
    return Texture(float(strengths @ stray / (strengths.sum() + 1e-12)), float(stray.sum() / len(power)))
