"""Places that people call from, simulated with no data: each takes a hum, and gives what a landline then carries."""

from functools import cache

import numpy as np

from dsp import RATE
from dsp.sound.phone_line import band_limit, coloured_noise, mix, over_line, through_codec
from dsp.sound.rooms import in_room, suppressed
from dsp.sound.spectrum import to_hertz
from playback.speech import Espeak

BEHIND_DECIBELS = 10
SHORT_SECONDS = 4
_TALK = (
    "Did you remember to put the bins out? No, I thought that you had. Well, somebody should, before it rains again. "
    "What time is the train tomorrow? A quarter past eight, I think, but they changed the platform twice this week."
)
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11, 12, 14, 16, 17, 19])


def in_surroundings(samples: np.ndarray, name: str, rng: np.random.Generator) -> np.ndarray:
    if len(samples) == 0:
        return samples
    samples = band_limit(samples)
    if name == "short":
        began = int(np.argmax(np.abs(samples) > 0.2 * np.quantile(np.abs(samples), 0.99)))
        samples = samples[: began + SHORT_SECONDS * RATE]
    elif name in ("talk", "music"):
        samples = np.pad(samples, RATE)
        behind = talk(len(samples), rng) if name == "talk" else music(len(samples), rng)
        samples = mix(samples, band_limit(behind), BEHIND_DECIBELS)
    else:
        samples = in_room(np.pad(samples, (0, RATE)), rng.uniform(0.4, 0.7), rng.uniform(-8, -2), rng)
    if name == "handset":
        noisy = mix(samples, coloured_noise(len(samples), 1.0, rng), BEHIND_DECIBELS)
        samples = through_codec(suppressed(noisy), "GSM610")
    return over_line(samples, "landline", rng)


def talk(length: int, rng: np.random.Generator) -> np.ndarray:
    speech = _speech()
    return speech.take(rng.integers(len(speech)) + np.arange(length), mode="wrap")


def music(length: int, rng: np.random.Generator) -> np.ndarray:
    """A bass, chords and a tune, all plucked."""
    beat, key = int(rng.uniform(0.22, 0.32) * RATE), rng.integers(48, 56)
    sound, clock = np.zeros(length + 8 * beat, np.float32), np.arange(4 * beat) / RATE
    for start in range(0, length, 4 * beat):
        root = rng.integers(6)
        notes = [(0, _SCALE[root] - 12), *((0, step) for step in _SCALE[root : root + 5 : 2])]
        notes += [(n * beat, 12 + _SCALE[root + rng.integers(5)]) for n in range(4)]
        for delay, step in notes:
            hertz = to_hertz(key + step) * np.arange(1, 7)[:, None]
            partials = np.sin(2 * np.pi * hertz * clock) * (hertz < RATE / 2) * hertz[0] / hertz
            sound[start + delay :][: len(clock)] += partials.sum(axis=0) * np.exp(-(6 if step >= 12 else 2) * clock)
    return 0.1 * sound[:length]


@cache
def _speech() -> np.ndarray:
    return np.concatenate([Espeak(voice).speak(_TALK) for voice in ("en-gb+f3", "en-us+m2")])
