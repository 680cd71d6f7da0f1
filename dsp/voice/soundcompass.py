"""From sound to notes exactly as SoundCompass does it (Kosugi, Sakurai and Morimoto, 2004). The baseline."""

from typing import NamedTuple

import numpy as np

from dsp import PHONE_BAND_HERTZ, RATE
from dsp.kernel import kernel
from dsp.sound.spectrum import frames, magnitudes, to_pitch

HOP = 192  # 24 ms, so that the five opening frames take 0.12 s
WINDOW, FFT_SIZE = 512, 2048
NOISE_FRAMES = 5
PEAKS, HARMONICS = 5, 7
PEAK_SHARE, VOICED_SHARE, ONSET_RISE = 0.25, 0.25, 2.0
SMOOTHING = np.array([0.25, 0.5, 1, 0.5, 0.25])


class Transcription(NamedTuple):
    starts: np.ndarray  # seconds
    ends: np.ndarray
    pitches: np.ndarray  # whole semitones


def transcribe(samples: np.ndarray) -> Transcription:
    hertz = fundamentals(subtract_opening_noise(magnitudes(samples, window=WINDOW, hop=HOP, size=FFT_SIZE) ** 2))
    pieces = frames(samples - samples.mean(), HOP, HOP)
    runs = voiced_runs(np.abs(pieces).mean(axis=1), np.square(pieces).mean(axis=1))
    runs = [(first, last) for first, last in runs if hertz[first:last].any()]
    pitches = [weighted_mode(to_pitch(hertz[first:last][hertz[first:last] > 0])) for first, last in runs]
    starts, ends = np.array(runs).reshape(-1, 2).T * HOP / RATE
    return Transcription(starts, ends, np.array(pitches, float))


def subtract_opening_noise(power: np.ndarray) -> np.ndarray:
    return np.maximum(power - power[:NOISE_FRAMES].mean(axis=0), 0)


@kernel()
def fundamentals(power: np.ndarray) -> np.ndarray:
    """F0 in hertz for each power spectrum, or 0 where it has no peak.

    Each of the lowest five strong peaks in the band is tried as harmonic 1 to 7, and earns the power at seven
    harmonics from itself upward. The method does not say how a tie falls; here the first, highest candidate keeps it.
    """
    bin_hertz = RATE / (2 * (power.shape[1] - 1))
    low, high = int(PHONE_BAND_HERTZ[0] / bin_hertz), int(PHONE_BAND_HERTZ[1] / bin_hertz)
    found = np.zeros(len(power))
    for frame in range(len(power)):
        spectrum, best, peaks = power[frame], 0.0, 0
        least = PEAK_SHARE * spectrum.mean()
        for peak in range(low, high):
            if (
                peaks < PEAKS
                and spectrum[peak] > max(least, spectrum[peak - 1])
                and spectrum[peak] >= spectrum[peak + 1]
            ):
                peaks += 1
                for number in range(1, HARMONICS + 1):
                    score = 0.0
                    for harmonic in range(number, number + HARMONICS):
                        place = round(harmonic * peak / number)
                        score += spectrum[place] if place < high else 0.0
                    if score > best * 1.001:
                        best, found[frame] = score, peak * bin_hertz / number
    return found


def voiced_runs(amplitudes: np.ndarray, powers: np.ndarray) -> list[tuple[int, int]]:
    """(first frame, after the last) of each note: it opens where the amplitude doubles, and lasts while it is loud."""
    loud = powers > VOICED_SHARE * powers.mean()
    opens = loud & (amplitudes >= ONSET_RISE * np.append(0, amplitudes[:-1]))
    runs: list[tuple[int, int]] = []
    for frame in np.flatnonzero(loud).tolist():
        if runs and runs[-1][1] == frame:
            runs[-1] = runs[-1][0], frame + 1
        elif opens[frame]:
            runs.append((frame, frame + 1))
    return runs


def weighted_mode(pitches: np.ndarray) -> int:
    counts = np.bincount(np.round(pitches).astype(int), minlength=128)
    return int(np.convolve(counts, SMOOTHING, "same").argmax())
