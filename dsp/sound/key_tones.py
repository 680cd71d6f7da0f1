"""Telephone keys as pairs of tones in the sound (DTMF)."""

from collections.abc import Iterator

import numpy as np

from dsp import RATE

ROW_HERTZ, COLUMN_HERTZ = (697, 770, 852, 941), (1209, 1336, 1477)
KEYS = "123456789*0#"
FRAME = 160
LEAST_AMPLITUDE = 0.008
LEAST_SHARE = 0.8  # of a frame's power that the two tones must hold; a voice spreads its own over more harmonics
MOST_TWIST = 8.0  # the ratio of their powers, either way
MOST_DETUNING = 0.018
MOST_OTHER_SHARE = 0.01  # for any third tone
HARMONIC_MARGIN = 0.007  # two tones this close to a ratio of small whole numbers are one voice
_SIZE = 1024
_TAPER = np.hanning(2 * FRAME).astype(np.float32)
_TURNS = np.outer(np.arange(FRAME), ROW_HERTZ + COLUMN_HERTZ) / RATE
_WAVES = (2 / FRAME * np.exp(2j * np.pi * _TURNS)).astype(np.complex64)
_VOICE_RATIOS = np.array([2, 3 / 2, 4 / 3, 5 / 3])


class KeyDetector:
    """Takes 20 ms frames. A key needs two whole frames, so a tone of 60 ms always counts, and counts once."""

    def __init__(self) -> None:
        self._before = np.zeros(FRAME, np.float32)
        self._candidate: str | None = None
        self._held: str | None = None
        self._misses = 0

    def hear(self, frames: np.ndarray) -> list[str]:
        """The keys that are pressed in the next frames, which are its rows."""
        return [
            key
            for frame, likely in zip(frames, _likely_keys(frames), strict=True)
            if (key := self._take(frame, likely))
        ]

    def _take(self, frame: np.ndarray, key: str | None) -> str | None:
        pressed = None
        if key and key == self._candidate != self._held and _is_pure(np.concatenate([self._before, frame]), key):
            self._held = pressed = key
        self._misses = 0 if key == self._held else self._misses + 1
        if self._misses >= 2:  # one bad frame is a lost packet, not a second press
            self._held = None
        self._before, self._candidate = frame, key
        return pressed


def key_tone(key: str, seconds: float = 0.12) -> np.ndarray:
    row, column = divmod(KEYS.index(key), len(COLUMN_HERTZ))
    angles = 2 * np.pi * np.arange(int(seconds * RATE)) / RATE
    return (0.2 * (np.sin(ROW_HERTZ[row] * angles) + np.sin(COLUMN_HERTZ[column] * angles))).astype(np.float32)


def _likely_keys(frames: np.ndarray) -> Iterator[str | None]:
    """A cheap first look, which nearly every frame fails."""
    return map(_likely_key, (np.vecdot(frames, frames) / FRAME).tolist(), np.abs(frames @ _WAVES).tolist())


def _likely_key(power: float, amplitudes: list[float]) -> str | None:
    if power < LEAST_AMPLITUDE**2 or max(amplitudes) ** 2 < 0.55 * power:
        return None
    tones = [amplitude**2 / 2 for amplitude in amplitudes]
    low, high = max(tones[:4]), max(tones[4:])
    if low + high < 0.55 * power or min(low, high) < 0.04 * power:
        return None
    return KEYS[tones.index(low) * len(COLUMN_HERTZ) + tones.index(high, 4) - 4]


def _is_pure(sound: np.ndarray, key: str) -> bool:
    power = np.abs(np.fft.rfft(sound * _TAPER, _SIZE)) ** 2
    total, found, shares = power.sum(), [], []
    row, column = divmod(KEYS.index(key), len(COLUMN_HERTZ))
    for hertz in ROW_HERTZ[row], COLUMN_HERTZ[column]:
        centre = round(hertz * _SIZE / RATE)
        bins = np.arange(centre - 9, centre + 10)
        found.append(float(power[bins] @ bins / power[bins].sum()) * RATE / _SIZE)
        shares.append(power[bins].sum() / total)
        power[bins] = 0
        if abs(found[-1] / hertz - 1) > MOST_DETUNING:
            return False
    return bool(
        sum(shares) >= LEAST_SHARE
        and max(shares) <= MOST_TWIST * min(shares)
        and np.convolve(power, np.ones(7)).max() <= MOST_OTHER_SHARE * total
        and np.abs(found[1] / found[0] / _VOICE_RATIOS - 1).min() > HARMONIC_MARGIN
    )
