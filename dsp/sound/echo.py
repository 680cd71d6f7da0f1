"""Turns down what a line returns of our own sound, so that it is not taken for the caller's.

Phones and codecs bend a waveform too much to subtract it. But an echo keeps the shape of its spectra, at one delay.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp import RATE

FRAME = RATE // 50
DELAYS = 100  # frames: 2 s, which is a slow line and the jitter buffers at both of its ends
MEMORY = 0.97  # what is left of the evidence for a delay after each frame that was sent
LEAST_LIKENESS, LEAST_FRAMES = 0.55, 3.0
HEADROOM = 4.0  # a frame with this many times the echo's power holds the caller too
RING = 0.6 ** np.arange(10)  # what a room leaves of a frame's power in those that follow
LEAST_POWER = 1e-5  # of a sent frame that is worth looking for
FAINT_POWER = 1e-6  # of a heard frame that nobody would take for a voice, so that it is not worth judging
LOUD_POWER = 3e-3  # of a sent frame whose echo, if it mattered, would not be faint
_SILENCE = np.zeros(FRAME, np.float32)
_TAPER, _BINS = np.hanning(2 * FRAME).astype(np.float32), slice(12, 136)


class EchoSuppressor:
    """Takes 20 ms frames: the one that was sent and the one that was heard at each moment."""

    def __init__(self) -> None:
        self._shapes = np.zeros((DELAYS, _BINS.stop - _BINS.start), np.float32)  # of sent frames, the latest first
        self._powers = np.zeros(DELAYS + len(RING))
        self._likeness, self._frames, self._gain, self._alone = np.zeros((4, DELAYS))  # running sums for each delay
        self._unfiled: deque[np.ndarray] = deque(maxlen=len(self._powers) + 1)  # sent, from the last one that is filed
        self._unfiled.append(_SILENCE)
        self._heard_before, self._floor, self._since_sent = _SILENCE, 1.0, len(self._powers)

    def hear(self, sent: Sequence[np.ndarray | None], heard: np.ndarray) -> np.ndarray:
        """The next frames; None is a silent one. Each row of `heard` that is only an echo comes back as quiet as the
        line's own noise."""
        gains = list(map(self._gain_for, sent, heard, (np.vecdot(heard, heard) / FRAME).tolist()))
        return heard if min(gains) == 1 else heard * np.array(gains, np.float32)[:, None]

    def _gain_for(self, sent: np.ndarray | None, heard: np.ndarray, power: float) -> float:
        before, self._heard_before = self._heard_before, heard
        self._floor = min(1.002 * self._floor + 1e-12, power)
        self._since_sent = self._since_sent + 1 if sent is None else 0
        self._unfiled.append(_SILENCE if sent is None else sent)
        if self._since_sent >= len(self._powers) or power < FAINT_POWER:
            return 1
        passed, heard_shape = len(self._unfiled) - 2, self._file_sent(before, heard)
        if passed:  # frames that were too faint to judge tell against each delay at which a loud one was due
            loud = np.cumsum(self._powers > LOUD_POWER)
            kept = MEMORY ** (loud.take(np.arange(DELAYS) + passed, mode="clip") - loud[:DELAYS])
            self._likeness *= kept
            self._frames += (1 - kept) * (1 / (1 - MEMORY) - self._frames)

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
            return 1
        expected = max(
            (self._powers[delay : delay + len(RING)] * RING).max(), *self._powers[max(0, delay - 2) : delay + 1]
        )
        if power > HEADROOM * expected * np.exp(self._gain[delay] / self._alone[delay]):
            return 1
        return math.sqrt(self._floor / (power + 1e-20))

    def _file_sent(self, before: np.ndarray, heard: np.ndarray) -> np.ndarray:
        """Bring the shapes and powers of the sent frames up to date. Returns the shape of `heard`, which is cheaper
        along with them."""
        count, sent = len(self._unfiled) - 1, list(self._unfiled)[::-1]
        pairs = np.array([(before, heard), *zip(sent[1:], sent, strict=False)])
        spectra = np.sqrt(np.abs(np.fft.rfft(pairs.reshape(count + 1, -1) * _TAPER)[:, _BINS]))
        spectra -= spectra.sum(axis=1, keepdims=True) / spectra.shape[1]
        spectra /= np.sqrt(np.vecdot(spectra, spectra))[:, None] + 1e-9
        self._shapes = np.concatenate([spectra[1:], self._shapes])[:DELAYS]
        self._powers = np.concatenate([np.vecdot(pairs[1:, 1], pairs[1:, 1]) / FRAME, self._powers[:-count]])
        self._unfiled.clear()
        self._unfiled.append(sent[0])
        return np.asarray(spectra[0])
