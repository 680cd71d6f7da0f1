"""From sound to a hum: all at once, or a piece at a time as a call brings it."""

import numpy as np

from dsp.network import load_weights
from dsp.sound.spectrum import HOP
from dsp.voice.evidence import STEP_SAMPLES, Evidence, Levels
from dsp.voice.model import Judgement, Model
from dsp.voice.notes import Hum, stretches_of
from dsp.voice.onsets import find_onsets
from dsp.voice.pitch import follow_pitch


def hear(samples: np.ndarray) -> Hum:
    """Follow the nearest voice. Time and memory grow with the sound's length, about 1 MB a second."""
    return Hearing().hum(samples)


class Hearing:
    """Follows one sound as it grows. Each frame goes through the spectrum and the model's grid once."""

    def __init__(self, will_grow: bool = False) -> None:
        self._evidence, self._model, self._heard = Evidence(will_grow), Model(load_weights("dsp", "hearing")), -1

    def hum(self, samples: np.ndarray, start: int = 0) -> Hum:
        """`samples` is the sound from its beginning. The hum is what follows `start`, to within a step."""
        judgement, levels = self._judge(samples, start)
        curve = follow_pitch(judgement, levels.loudness)
        return Hum(curve, find_onsets(curve, judgement.onsets), judgement.music)

    def stretches(self, samples: np.ndarray, start: int = 0) -> list[tuple[float, float]]:
        """That hum's `stretches`, without the cost of its pitches."""
        return stretches_of(self._judge(samples, start)[0].voicing > 0.5)

    def _judge(self, samples: np.ndarray, start: int) -> tuple[Judgement, Levels]:
        if len(samples) > self._heard:
            settled, self._heard = max(0, self._heard) // STEP_SAMPLES, len(samples)
            self._model.extend(self._evidence.extend(samples, settled), settled, self._evidence.levels().cues)
        first = start // STEP_SAMPLES
        frames = (len(samples) - first * STEP_SAMPLES) // HOP + 1
        levels = self._evidence.levels(first, frames)
        return self._model.judge(first, levels.cues, frames), levels
