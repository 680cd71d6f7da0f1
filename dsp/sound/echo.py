"""Turns down what a line returns of our own sound, so that it is not taken for the caller's.

Phones and codecs bend a waveform too much to subtract it. But an echo keeps the shape of its spectra, at one delay.
"""

import numpy as np

from dsp import RATE

FRAME = RATE // 50
DELAYS = 100  # frames: 2 s, which is a slow line and the jitter buffers at both of its ends
MEMORY = 0.97  # what is left of the evidence for a delay after each frame that was sent
LEAST_LIKENESS, LEAST_FRAMES = 0.55, 3.0
HEADROOM = 4.0  # a frame with this many times the echo's power holds the caller too
RING = 0.6 ** np.arange(10)  # what a room leaves of a frame's power in those that follow
LEAST_POWER = 1e-5  # of a sent frame that is worth looking for
_TAPER, _BINS = np.hanning(2 * FRAME).astype(np.float32), slice(12, 136)


class EchoSuppressor:
    """Takes 20 ms frames: the one that was sent and the one that was heard at each moment."""

    def __init__(self) -> None:
        self._shapes = np.zeros((DELAYS, _BINS.stop - _BINS.start), np.float32)  # of sent frames, the latest first
        self._powers = np.zeros(DELAYS + len(RING))
        self._likeness, self._frames, self._gain, self._alone = np.zeros((4, DELAYS))  # running sums for each delay
        self._before = np.zeros((2, FRAME), np.float32)
        self._floor = 1.0

    def hear(self, sent: np.ndarray | None, heard: np.ndarray) -> np.ndarray:
        """`heard`, brought down to the line's own noise if it is only an echo. None is a silent frame."""
        power = float(heard @ heard) / FRAME
        self._floor = min(1.002 * self._floor + 1e-12, power)
        if sent is None and not self._powers.any():
            return heard
        now = np.stack([0 * heard if sent is None else sent, heard])
        spectra = np.sqrt(np.abs(np.fft.rfft(np.c_[self._before, now] * _TAPER)[:, _BINS]))
        spectra -= spectra.mean(axis=1, keepdims=True)
        sent_shape, heard_shape = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-9)
        self._before, self._shapes[1:], self._powers[1:] = now, self._shapes[:-1], self._powers[:-1]
        self._shapes[0], self._powers[0] = sent_shape, now[0] @ now[0] / FRAME

        due = self._powers[:DELAYS] > LEAST_POWER
        gains = np.log((power + 1e-12) / (self._powers[:DELAYS] + 1e-12))
        alike = self._shapes @ heard_shape
        alone = due & (alike > LEAST_LIKENESS)  # frames that hold the caller too would overstate the echo's strength
        for sums, values, counted in (
            (self._likeness, alike, due), (self._frames, 1, due), (self._gain, gains, alone), (self._alone, 1, alone),
        ):  # fmt: skip
            sums += counted * (values - (1 - MEMORY) * sums)
        likeness = self._likeness / np.maximum(self._frames, LEAST_FRAMES)
        if likeness[delay := int(likeness.argmax())] < LEAST_LIKENESS:
            return heard
        expected = max(
            (self._powers[delay : delay + len(RING)] * RING).max(), *self._powers[max(0, delay - 2) : delay + 1]
        )
        if power > HEADROOM * expected * np.exp(self._gain[delay] / self._alone[delay]):
            return heard
        return heard * np.float32(np.sqrt(self._floor / (power + 1e-20)))
