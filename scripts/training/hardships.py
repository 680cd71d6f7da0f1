"""Everything that can happen to a voice between a mouth and the service, drawn at random."""

from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.sound.phone_line import band_limit, coloured_noise, lose_packets, mix, rms, through_codec
from dsp.sound.rooms import in_room, suppressed
from playback.mastering import beep
from scripts.training.surroundings import Surroundings, through_amr, through_rnnoise

BEHIND = {"nothing": 0.14, "noise": 0.08, "places": 0.2, "talk": 0.28, "music": 0.22, "songs": 0.08}


class Degraded(NamedTuple):
    samples: np.ndarray
    has_music: bool


def degrade(samples: np.ndarray, around: Surroundings, rng: np.random.Generator, handset: bool = False) -> Degraded:
    """Silent `samples` give the surroundings alone. A `handset` is slow to simulate, so it has to be asked for."""
    samples, kind = samples.astype(np.float32), str(rng.choice(list(BEHIND), p=list(BEHIND.values())))
    if rng.random() < (0.6 if handset else 0.25):
        samples = _in_some_room(samples, rng)
    samples = band_limit(samples, rng.uniform(-0.5, 0.9))
    level = rms(samples) if samples.any() else 1.0
    if handset and rng.random() < 0.6:
        kind = "places"
    decibels = rng.uniform(5, 20) if handset else rng.triangular(0, 4, 20)
    samples += background(kind, len(samples), around, rng) * (level * 10 ** (-decibels / 20))
    if rng.random() < 0.15:
        samples += background("places", len(samples), around, rng) * (level * 10 ** (-rng.uniform(10, 25) / 20))
    _add_accidents(samples, level, rng)
    if handset:
        samples = through_rnnoise(samples) if rng.random() < 0.85 else suppressed(samples, rng.uniform(0.5, 2))
        samples = through_amr(band_limit(samples), int(rng.choice((0, 0, 2, 7)))) if rng.random() < 0.7 else samples
    elif rng.random() < 0.1:
        samples = np.clip(samples / (np.abs(samples).max() + 1e-9) * rng.uniform(2, 8), -1, 1)
    samples = through_codec(samples, "GSM610" if rng.random() < 0.3 and not handset else "ULAW")
    return Degraded(lose_packets(samples, rng.choice((0, 0, 0, 0.03, 0.06)), rng), kind in ("music", "songs"))


def background(kind: str, length: int, around: Surroundings, rng: np.random.Generator) -> np.ndarray:
    """At unit level."""
    if kind == "nothing":
        return 0.01 * rng.standard_normal(length, np.float32)
    if kind == "noise":
        sound = coloured_noise(length, rng.uniform(0, 1.5), rng)
    else:
        reel = str(rng.choice(("talk", "speakers", "prompts"), p=(0.5, 0.43, 0.07))) if kind == "talk" else kind
        sound = around.piece(reel, length, rng, rng.uniform(-4, 4))
    if kind == "talk" and rng.random() < 0.2:
        sound = mix(sound, around.piece(kind, length, rng, rng.uniform(-4, 4)), rng.uniform(0, 8))
    if kind != "noise" and rng.random() < 0.3:
        sound = _in_some_room(sound, rng)
    if rng.random() < 0.3:  # it comes and goes
        sound = sound * np.interp(np.linspace(0, 7, length), np.arange(8), rng.lognormal(0, 0.5, 8))
    return (sound / rms(sound)).astype(np.float32)


def line_tone(length: int, rng: np.random.Generator) -> np.ndarray:
    """One or two sines, steady or interrupted, as exchanges send them."""
    clock = np.arange(length) / RATE
    sound = np.sin(2 * np.pi * rng.uniform(330, 700, (rng.integers(1, 3), 1)) * clock).sum(axis=0)
    return (sound * (clock * rng.uniform(0.3, 3) % 1 < rng.choice((0.3, 0.5, 1)))).astype(np.float32)


def _in_some_room(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return in_room(samples, rng.uniform(0.2, 0.9), rng.uniform(-10, 6), rng)


def _add_accidents(samples: np.ndarray, level: float, rng: np.random.Generator) -> None:
    if rng.random() < 0.08:
        whine = np.sin(2 * np.pi * rng.uniform(300, 2500) * np.arange(len(samples)) / RATE)
        samples += whine * level * 10 ** (-rng.uniform(-6, 20) / 20)
    if rng.random() < 0.15:  # a cough or a bang
        start, length = rng.integers(len(samples) - RATE // 2), int(rng.integers(RATE // 20, RATE // 2))
        burst = coloured_noise(length, rng.uniform(0, 1.5), rng) * np.linspace(1, 0, length) ** 2
        samples[start : start + length] += burst * level / rms(burst) * rng.uniform(0.5, 3)
    if rng.random() < 0.05:
        start, tone = rng.integers(RATE), beep()
        samples[start : start + len(tone)] += tone * level / rms(tone) * rng.uniform(0.1, 1.5)
