"""Fits sound to a phone line as it streams: the phone's band, a steady level, and soft ends."""

from collections.abc import Generator, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from dsp import RATE

LEVEL = 0.11  # RMS, about -19 dB of full scale: a comfortable speech level
CEILING = 0.85
MOST_GAIN = 100.0
LOOK_AHEAD_BLOCKS = 3
FADE_IN_SECONDS, FADE_OUT_SECONDS = 0.005, 1.0
BEEP_HERTZ, BEEP_SECONDS = 1000, 0.25
_taps = np.arange(-60, 61)
_BAND = sum(sign * 2 * hertz / RATE * np.sinc(2 * hertz / RATE * _taps) for sign, hertz in ((1, 3600), (-1, 220)))
BAND_FILTER = (_BAND * np.hamming(len(_taps))).astype(np.float32)


def master(blocks: Iterable[np.ndarray], seconds: float) -> Generator[np.ndarray, None, None]:
    """The gain follows the loudness of the last few seconds and of the blocks just ahead, gliding between blocks."""
    filtered = _in_band(blocks)
    waiting = list(islice(filtered, LOOK_AHEAD_BLOCKS))
    powers, gain, done = [float(np.mean(block**2)) for block in waiting], None, 0
    for ahead in chain(filtered, [None] * len(waiting)):
        if ahead is not None:
            waiting.append(ahead)
            powers = [*powers[-11:], float(np.mean(ahead**2))]
        block, wanted = waiting.pop(0), _gain_for(np.array(powers))
        clock = (done + np.arange(len(block))) / RATE
        fades = np.clip(
            np.minimum(clock / FADE_IN_SECONDS, (seconds - clock) / min(FADE_OUT_SECONDS, seconds / 4)), 0, 1
        )
        yield _limit(block * np.linspace(gain or wanted, wanted, len(block)) * fades)
        gain, done = wanted, done + len(block)


def levelled(samples: np.ndarray) -> np.ndarray:
    """A whole short sound, such as a sentence, in the band and at the level of the music."""
    samples = np.convolve(samples, BAND_FILTER)
    frames = np.pad(samples, (0, -len(samples) % 400)).reshape(-1, 400)
    return _limit(samples * _gain_for(np.mean(frames**2, axis=1)))


def beep() -> np.ndarray:
    clock = np.arange(int(BEEP_SECONDS * RATE)) / RATE
    ramp = np.clip(np.minimum(clock, BEEP_SECONDS - clock) / 0.01, 0, 1)
    return (1.5 * LEVEL * ramp * np.sin(2 * np.pi * BEEP_HERTZ * clock)).astype(np.float32)


def _in_band(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    tail = np.zeros(len(BAND_FILTER) - 1, np.float32)
    for block in filter(len, blocks):
        joined = np.concatenate([tail, block])
        tail = joined[len(block) :]
        yield np.convolve(joined, BAND_FILTER, "valid")


def _gain_for(powers: np.ndarray) -> float:
    """Rests do not count, or the gain would swell in them."""
    sounding = powers[powers >= 0.02 * powers.max()]
    return min(MOST_GAIN, LEVEL / (float(np.sqrt(sounding.mean())) + 1e-9))


def _limit(samples: np.ndarray) -> np.ndarray:
    """Untouched below half of the ceiling, and bent smoothly above."""
    knee = CEILING / 2
    over = np.maximum(np.abs(samples) - knee, 0)
    return (samples - np.sign(samples) * (over - knee * np.tanh(over / knee))).astype(np.float32)
