"""A caller's sound, with what several matchers need to know about it. Each is worked out once, on demand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp import RATE
from dsp.sound.spectrum import magnitudes
from dsp.voice.hearing import hear
from dsp.voice.notes import Hum

LEAST_MUSIC_SECONDS, MOST_MUSIC_SECONDS = 3, 20
UNBROKEN_DECIBELS = 11  # most music has shallower lulls than this; a voice on a quiet line has deeper ones
LULL_SAMPLES = 256
LIKELY_MUSIC = 0.5
TONE_BINS, TONE_SHARE = 16, 0.97  # so much of the power lies in so few bins of a dial tone or a siren


@dataclass(frozen=True)
class Query:
    samples: np.ndarray
    hearing: Callable[[], Hum] | None = None  # if some of it has been heard already
    goes_on: bool = False  # the voice has not paused, so a hum will be searched for again, whole

    @cached_property
    def hum(self) -> Hum:
        return self.hearing() if self.hearing else hear(self.samples)

    @cached_property
    def excerpt(self) -> np.ndarray:
        """As much as the matchers of music need, from where the sound begins. Empty if it is too short for them."""
        if len(self.samples) < LEAST_MUSIC_SECONDS * RATE:
            return self.samples[:0]
        return self.samples[self._opening : self._opening + MOST_MUSIC_SECONDS * RATE]

    @property
    def seconds_after_excerpt(self) -> float:
        return (len(self.samples) - self._opening - len(self.excerpt)) / RATE

    @property
    def is_unbroken(self) -> bool:
        """Whether even its quietest tenth is nearly as loud as the rest."""
        if len(self.excerpt) == 0:
            return False
        power = np.add.reduceat(self.excerpt**2, np.arange(0, len(self.excerpt), LULL_SAMPLES))
        quiet, loud = np.quantile(power, (0.1, 0.75))
        return bool(loud < quiet * 10 ** (UNBROKEN_DECIBELS / 10))

    @cached_property
    def has_music(self) -> bool:
        """The hearing model takes a line's tones for an instrument, but music spreads over more than a few pitches."""
        if len(self.excerpt) == 0 or self.hum.music <= LIKELY_MUSIC:
            return False
        power = np.sort((magnitudes(self.excerpt, window=512, hop=256, size=512) ** 2).sum(axis=0))
        return bool(power[-TONE_BINS:].sum() < TONE_SHARE * power.sum())

    @cached_property
    def _opening(self) -> int:
        sizes = np.abs(self.samples)
        return max(0, int(np.argmax(sizes > 0.02 * sizes.max())) - RATE // 2) if len(sizes) else 0
