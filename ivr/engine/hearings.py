"""What has been heard of each call so far, so that a further check or search starts where the last one ended."""

import math
import threading
from functools import lru_cache

from dsp import RATE
from dsp.voice.evidence import STEP_SAMPLES
from dsp.voice.hearing import Hearing
from dsp.voice.notes import Hum
from ivr.audio import from_pcm
from ivr.messages import Listened, Sung
from search.query import Query

KEPT = 8  # a try and the one before it, for each of four calls. One that has been dropped is heard afresh


class Hearings:
    """Safe to use from several threads."""

    def __init__(self) -> None:
        self._hearing = lru_cache(KEPT)(lambda _call_id, _opened: Hearing(will_grow=True))
        self._lock = threading.Lock()

    def query(self, call_id: str, sound: Listened) -> Query:
        samples = from_pcm(sound.pcm)

        def hum() -> Hum:
            with self._lock:
                return self._hearing(call_id, sound.opened).hum(samples, sound.start)

        return Query(samples[sound.start :], hum)

    def when_sung(self, call_id: str, sound: Listened) -> Sung:
        with self._lock:
            stretches = self._hearing(call_id, sound.opened).stretches(from_pcm(sound.pcm), sound.start)
        seconds = (len(sound.wanted) // 2 + sound.start % STEP_SAMPLES) / RATE
        return Sung(*(seconds - second for second in [(-math.inf, -math.inf), *stretches][-1]))
