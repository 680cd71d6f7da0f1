"""What the hearing model is given: a sound's spectrum above its steady noise, and how its loudness moves.

Nothing in it depends on how loud the sound is as a whole.
"""

from typing import NamedTuple

import numpy as np

from dsp import PHONE_BAND_HERTZ, RATE
from dsp.sound.spectrum import FFT_SIZE, HOP, magnitudes, quantile, steady_noise, to_hertz

STRIDE = 2  # the model takes a step for this many frames
STEP_SAMPLES = STRIDE * HOP
SEMITONES, STEPS_PER_SEMITONE = 63, 3
PITCHES = 38 + (np.arange(SEMITONES * STEPS_PER_SEMITONE) - 1) / STEPS_PER_SEMITONE  # bass to whistle
MULTIPLES = np.r_[1:14, 0.5:7]  # the harmonics, and the gaps that tell a pitch from its octave
LOW_BIN, HIGH_BIN = (round(hertz * FFT_SIZE / RATE) for hertz in PHONE_BAND_HERTZ)
TRUSTED_STEPS = 94  # 3 s: what is steady for so long is noise, and not the first note
LEVEL_WINDOW = 192  # 24 ms, short enough to see the gap before a "ta"
LEVEL_EDGES_HERTZ = (300, 600, 1200, 2200, 3400)
_bins = np.round(np.outer(to_hertz(PITCHES), MULTIPLES) * FFT_SIZE / RATE).astype(np.int64)
HARMONIC_BINS = (np.where((_bins >= LOW_BIN) & (_bins < HIGH_BIN), _bins, HIGH_BIN) - LOW_BIN).astype(np.uint32)
_LEVEL_BINS = np.round(np.array(LEVEL_EDGES_HERTZ) * LEVEL_WINDOW / RATE).astype(int)
_BANDS = np.eye(4, dtype=np.float32).repeat(np.diff(_LEVEL_BINS), axis=0)


class Levels(NamedTuple):
    cues: np.ndarray  # (steps, 13): loudness in bands at each frame; the peak, the height and the change of the views
    loudness: np.ndarray  # (frames,): 1 where the sound is loudest, and 0 at 20 dB below


class Evidence:
    """Of a sound that may grow. Each step is set against the noise and the loudness that were known when it came."""

    def __init__(self, will_grow: bool = False) -> None:
        self._trusted_steps = TRUSTED_STEPS * will_grow
        self._spectra = np.zeros((0, HIGH_BIN - LOW_BIN), np.float32)
        self._brief_spectra = np.zeros((0, len(_BANDS)), np.float32)  # a row a frame
        self._traits = np.zeros((0, 3), np.float32)  # the peak, the height and the change of the views
        self._whole: Levels | None = None

    def extend(self, samples: np.ndarray, first: int) -> np.ndarray:
        """The views of the steps from `first` on, shaped (steps, 2, bins + 1): the spectrum's shape, and its height
        above the noise. The last bin is 0."""
        lead = min(first, 1)  # a step that is known already, since the next one's window reaches back into it
        fresh = samples[(first - lead) * STEP_SAMPLES :] - samples.sum() / max(1, len(samples))
        spectra = magnitudes(fresh, hop=STEP_SAMPLES, bins=slice(LOW_BIN, HIGH_BIN))
        brief = magnitudes(fresh, window=LEVEL_WINDOW, size=LEVEL_WINDOW, bins=slice(*_LEVEL_BINS[[0, -1]]))
        self._spectra = spliced(self._spectra, first, spectra[lead:])
        self._brief_spectra = spliced(self._brief_spectra, first * STRIDE, brief[lead * STRIDE :])

        noise = steady_noise(self._spectra, self._trusted_steps)
        cleaned = self._spectra[first - lead :] - np.float32(1.5) * noise
        peaks = np.maximum(cleaned, 0, out=cleaned).max(axis=1)
        loud = _loudest(spliced(self._traits[:, 0], first, peaks[lead:])) + np.float32(1e-7)
        self._whole = None
        views = np.zeros((len(cleaned), 2, cleaned.shape[1] + 1), np.float32)
        shape, height = views[:, 0, :-1], views[:, 1, :-1]
        np.sqrt(np.multiply(cleaned, 1 / (peaks + np.float32(0.03) * loud)[:, None], out=shape), out=shape)
        cleaned *= 1 / (np.float32(2) * noise + np.float32(0.002) * loud)
        np.multiply(np.log(np.add(cleaned, 1, out=cleaned), out=cleaned), np.float32(0.3), out=height)
        moves = np.abs(np.subtract(shape[1:], shape[:-1], out=cleaned[1:]), out=cleaned[1:])
        traits = np.stack([peaks, height.mean(axis=1), np.append(np.float32(0), moves.mean(axis=1))], axis=1)
        self._traits = spliced(self._traits, first, traits[lead:])
        return views[lead:]

    def levels(self, first: int = 0, frames: int | None = None) -> Levels:
        """From step `first` on, as if the sound held no more than those `frames`."""
        if first or frames and frames < len(self._brief_spectra):
            return self._levels(first, frames)
        self._whole = self._whole or self._levels(0, None)
        return self._whole

    def _levels(self, first: int, frames: int | None) -> Levels:
        spectra = self._brief_spectra[first * STRIDE :][:frames]
        power = np.maximum(spectra - steady_noise(spectra), 0) ** 2 @ _BANDS
        power = np.c_[power, power.sum(axis=1)]
        bands = 1 + 0.5 * np.log10(power / (_loudest(power[:, -1]) + 1e-14) + 1e-4)
        stepped = np.concatenate([bands, bands[len(bands) - -len(bands) % STRIDE :]]).reshape(-1, STRIDE * 5)
        peaks, heights, changes = self._traits[first : first + len(stepped)].T
        peaks = 1 + np.log10(peaks / (_loudest(peaks) + 1e-7) + 0.01)
        return Levels(np.c_[stepped, peaks, 3 * heights, 10 * changes].astype(np.float32), bands[:, -1])


def spliced(known: np.ndarray, first: int, fresh: np.ndarray) -> np.ndarray:
    return np.concatenate([known[:first], fresh]) if first else fresh


def _loudest(values: np.ndarray) -> np.float32:
    return quantile(values, 0.95)
