"""From sound to a hum: all at once, or a piece at a time as a call brings it."""

import numpy as np

from dsp.network import load_weights
from dsp.sound.spectrum import HOP
from dsp.voice.evidence import STEP_SAMPLES, Evidence
from dsp.voice.model import Model
from dsp.voice.notes import Hum
from dsp.voice.onsets import find_onsets
from dsp.voice.pitch import follow_pitch


def hear(samples: np.ndarray) -> Hum:
    """Follow the nearest voice. Time and memory grow with the sound's length, about 1 MB a second."""
    return Hearing(will_grow=False).hum(samples)


class Hearing:
    """Follows one sound as it grows. Each frame goes through the spectrum and the model's grid once."""

    def __init__(self, will_grow: bool = True) -> None:
        self._evidence, self._model, self._heard = Evidence(will_grow), Model(load_weights("dsp", "hearing")), -1

    def hum(self, samples: np.ndarray, start: int = 0) -> Hum:
        """`samples` is the sound from its beginning. The hum is what follows `start`, to within a step."""
        first = start // STEP_SAMPLES
        frames, whole = (len(samples) - first * STEP_SAMPLES) // HOP + 1, None
        if len(samples) > self._heard:
            settled, self._heard = max(0, self._heard) // STEP_SAMPLES, len(samples)
            views, whole = self._evidence.extend(samples, settled), self._evidence.levels()
            self._model.extend(views, settled, whole.cues)
        levels = whole if whole and not first else self._evidence.levels(first, frames)
        judgement = self._model.judge(first, levels.cues, frames)
        curve = follow_pitch(judgement, levels.loudness)
        return Hum(curve, find_onsets(curve, judgement.onsets), judgement.music)
