"""A synthetic singer, for the demo, the tests and the training of the hearing models."""

from typing import Literal, NamedTuple

import numpy as np

from dsp import RATE
from dsp.sound.spectrum import to_hertz

Style = Literal["ta", "la", "hum", "whistle"]
STYLES: tuple[Style, ...] = ("ta", "la", "hum", "whistle")
CONTROL_RATE = 250  # pitch and loudness are drawn this many times a second
VOWEL_FORMANTS_HERTZ = np.array(
    [(750, 1200, 2600), (500, 1800, 2500), (320, 2200, 2900), (480, 850, 2500), (350, 750, 2400)]
)
NASAL_FORMANTS_HERTZ = np.array([260, 1100, 2300])


class Singing(NamedTuple):
    samples: np.ndarray
    pitches: np.ndarray  # what was sung, at `CONTROL_RATE`; NaN in the gaps


def sing(
    starts: np.ndarray, ends: np.ndarray, pitches: np.ndarray, rng: np.random.Generator, style: Style = "ta"
) -> Singing:
    """Sing notes (seconds and MIDI pitches, in time order) with a person's glides, vibrato and breath."""
    clock = np.arange(int((ends[-1] + 0.3) * CONTROL_RATE)) / CONTROL_RATE
    note = np.maximum(np.searchsorted(starts, clock, side="right") - 1, 0)
    since, until_next = clock - starts[note], np.append(starts[1:], np.inf)[note] - clock

    scoops = rng.normal(-0.4, 0.7, len(starts))[note] * np.exp(-np.maximum(since, 0) / 0.05)
    vibrato = rng.uniform(0, 0.35) * np.clip(since / 0.4, 0, 1) * np.sin(2 * np.pi * rng.uniform(4.5, 6.5) * clock)
    curve = _smooth(pitches[note] + scoops, rng.uniform(0.04, 0.12)) + vibrato
    curve += 0.5 * _smooth(rng.standard_normal(len(clock)), 0.15)

    gap = rng.uniform(0.04, 0.09) if style == "ta" else rng.uniform(0.02, 0.06)
    dip = {"ta": 0.0, "la": rng.uniform(0.2, 0.7), "hum": rng.uniform(0, 0.6), "whistle": rng.uniform(0, 0.5)}[style]
    sounding = (since >= 0) & (clock < ends[note])
    gate = _smooth(np.where(until_next < gap, dip, 1.0) * sounding, 0.03)
    loudness = gate * rng.lognormal(0, 0.25, len(starts))[note] * np.exp(-np.maximum(since, 0) * rng.uniform(0, 1))

    hiss = rng.uniform(0.01, 0.06) * loudness + (0.12 * (until_next < 0.025) if style == "ta" else 0)
    samples = sound_of_voice(curve, loudness, hiss, note, style, rng)
    return Singing(samples, np.where(gate > 0.15, curve, np.nan))


def sound_of_voice(
    curve: np.ndarray, loudness: np.ndarray, hiss: np.ndarray, note: np.ndarray, style: Style, rng: np.random.Generator
) -> np.ndarray:
    """Each array has a value for every moment at `CONTROL_RATE`. The vowel changes with `note`, which counts up."""
    hertz, clock = to_hertz(curve), np.arange(len(curve)) / CONTROL_RATE
    strengths = _harmonic_strengths(hertz, note, style, rng) * _smooth(loudness, 0.02)
    time = np.arange(len(clock) * RATE // CONTROL_RATE) / RATE
    phase = (2 * np.pi * (np.cumsum(np.interp(time, clock, hertz)) / RATE % 1)).astype(np.float32)
    samples = np.zeros(len(time))
    for number, strength in enumerate(strengths, 1):
        samples += np.interp(time, clock, strength) * np.sin(number * phase + np.float32(rng.uniform(0, 6)))
    samples += samples.std() * np.interp(time, clock, hiss) * rng.standard_normal(len(time))
    return (samples * 0.5 / (np.abs(samples).max() + 1e-9)).astype(np.float32)


def hum_melody(notes: np.ndarray, rng: np.random.Generator, style: Style = "ta", centre: float = 57.3) -> np.ndarray:
    """Notes with `start`, `seconds` and `pitch`, moved to a comfortable key and sung a little unevenly."""
    starts = notes["start"] - notes["start"][0] + 0.3 + rng.uniform(-0.015, 0.015, len(notes))
    pitches = notes["pitch"] + (centre - notes["pitch"].mean()) + rng.normal(0, 0.12, len(notes))
    return sing(starts, starts + notes["seconds"], pitches, rng, style).samples


def practice_sounds() -> list[np.ndarray]:
    """One voice, then three together, in no tune in particular. Between them they warm every search up."""
    starts, rng = 0.3 + 0.4 * np.arange(16), np.random.default_rng(0)
    voices = [sing(starts, starts + 0.4, low + np.arange(16) * 5 % 9, rng).samples for low in (55, 61, 71)]
    return [voices[0], np.sum(voices, axis=0) / 2]


def _harmonic_strengths(hertz: np.ndarray, note: np.ndarray, style: Style, rng: np.random.Generator) -> np.ndarray:
    """The amplitude of each harmonic over time, shaped (harmonics, moments)."""
    numbers = np.arange(1, max(1, int(3800 / hertz.min())) + 1)[:, None]
    partials = numbers * hertz
    if style == "whistle":
        return rng.uniform(0.002, 0.05) ** (numbers - 1.0) * (partials < 3900)
    if style == "hum":
        formants, tilt = NASAL_FORMANTS_HERTZ[None], rng.uniform(1.5, 2.8)
    else:
        vowels = rng.integers(len(VOWEL_FORMANTS_HERTZ) if style == "la" else 1, size=note[-1] + 1)
        formants, tilt = VOWEL_FORMANTS_HERTZ[vowels[note]], rng.uniform(0.7, 1.5)
    resonance = 0.05 + sum(
        1 / np.hypot(1, (partials - formant * rng.uniform(0.9, 1.2)) / rng.uniform(50, 120)) for formant in formants.T
    )
    return resonance * numbers**-tilt * (partials < 3900)


def _smooth(values: np.ndarray, seconds: float) -> np.ndarray:
    half = max(1, round(seconds * CONTROL_RATE / 2))
    taper = np.hanning(2 * half + 3)[1:-1]
    return np.convolve(np.pad(values, half, mode="edge"), taper / taper.sum(), "valid")
