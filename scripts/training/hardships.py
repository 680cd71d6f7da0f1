"""Everything that can happen to a voice between a mouth and the service, drawn at random."""

import subprocess

import numpy as np
from scipy.signal import fftconvolve

from dsp import RATE
from dsp.sound.phone_line import band_limit, coloured_noise, lose_packets, mix, rms, through_codec
from playback.voice import STYLES, Singing, sing


def invented_singing(rng: np.random.Generator, seconds: float = 7.0) -> tuple[Singing, np.ndarray]:
    """(a random tune in a random voice, the start of each note)."""
    style = STYLES[rng.choice(4, p=(0.2, 0.3, 0.3, 0.2))]
    lengths = rng.uniform(0.14, 0.35) * rng.choice((1, 1, 1, 2, 2, 3, 4), 60) * rng.lognormal(0, 0.1, 60)
    starts = rng.uniform(0, 1) + np.cumsum(lengths) - lengths[0]
    starts = starts[starts < seconds - 0.5]
    ends = starts + lengths[1 : len(starts) + 1] * np.where(rng.random(len(starts)) < 0.15, 0.6, 1)
    walk = np.cumsum(rng.choice((-7, -5, -3, -2, -2, -1, 0, 0, 1, 2, 2, 3, 5, 7), len(starts)))
    centre = rng.uniform(77, 92) if style == "whistle" else rng.uniform(46, 75)
    return sing(starts, ends, centre + np.abs(walk % 28 - 14) - 7, rng, style), starts


def degrade(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if rng.random() < 0.2:
        samples = _in_room(samples, rng)
    samples = band_limit(samples, rng.uniform(-0.5, 0.7))
    if rng.random() < 0.7:
        noise = coloured_noise(len(samples), rng.uniform(0, 1.5), rng)
        if rng.random() < 0.3:  # traffic comes and goes
            noise *= np.interp(np.linspace(0, 7, len(noise)), np.arange(8), rng.lognormal(0, 0.6, 8))
        samples = mix(samples, noise, rng.uniform(4, 24))
    if rng.random() < 0.2:
        whine = np.sin(2 * np.pi * rng.uniform(300, 2500) * np.arange(len(samples)) / RATE)
        samples = mix(samples, whine, rng.uniform(3, 20))
    if rng.random() < 0.25:  # a cough or a bang
        start, length = rng.integers(len(samples) - RATE // 2), int(rng.integers(RATE // 20, RATE // 2))
        burst = coloured_noise(length, rng.uniform(0, 1.5), rng) * np.linspace(1, 0, length) ** 2
        samples[start : start + length] += burst * rms(samples) / rms(burst) * rng.uniform(0.5, 3)
    if rng.random() < 0.12:
        samples = np.clip(samples / np.abs(samples).max() * rng.uniform(2, 8), -1, 1)
    codec = rng.choice(("ULAW", "GSM610", "AMR"), p=(0.4, 0.45, 0.15))
    samples = through_amr(samples, int(rng.integers(8))) if codec == "AMR" else through_codec(samples, codec)
    return lose_packets(samples, rng.choice((0, 0.03, 0.06)), rng)


def through_amr(samples: np.ndarray, mode: int) -> np.ndarray:
    """AMR-NB by sox, from mode 0 (4.75 kbit/s) to 7 (12.2 kbit/s)."""
    raw = ["-t", "f32", "-r", str(RATE), "-c", "1", "-"]
    data = np.r_[samples / (2 * np.abs(samples).max()), np.zeros(200)].astype(np.float32).tobytes()
    for words in ([*raw, "-t", "amr-nb", "-C", str(mode), "-"], ["-t", "amr-nb", "-", *raw]):
        data = subprocess.run(["sox", "-R", *words], input=data, capture_output=True, check=True).stdout
    return np.frombuffer(data, np.float32)[40 : 40 + len(samples)]  # the codec looks 5 ms ahead


def _in_room(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    length = int(rng.uniform(0.1, 0.4) * RATE)
    echoes = rng.standard_normal(length) * np.logspace(0, -3, length)
    echoes[0] = np.linalg.norm(echoes) * rng.uniform(1.5, 5)
    return fftconvolve(samples, echoes)[: len(samples)]
