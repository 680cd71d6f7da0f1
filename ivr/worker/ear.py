"""What one caller sends, and when their voice starts and stops.

On a quiet line the level tells that at once. Talk or music behind the caller has a level too, so the engine's hearing
model is asked now and then. Once it has found sound that is no voice, it is asked often, and it alone decides.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

from dsp.sound.echo import EchoSuppressor
from dsp.sound.key_tones import KeyDetector
from dsp.voice.activity import ActivityDetector
from ivr.audio import FRAME_BYTES, FRAME_SECONDS, SILENT_FRAME, as_frames, from_pcm, to_pcm
from ivr.dialogue.conversation import Key, Voice
from ivr.messages import Hear, Listened, Sung
from ivr.worker.engine_client import Jobs, Ticket

MEMORY_SECONDS = 30  # more than the longest that the dialogue listens
SLACK_FRAMES = 10  # the dialogue's clock and the count of frames differ by less
QUIET_CHECK_SECONDS, NOISY_CHECK_SECONDS = 1.5, 0.4  # shorter notices the end of a hum sooner, and costs more
BACK_OFF, LONGEST_BACK_OFF = 4.0, 2.0  # checks are this many times their delay apart, up to twice as far as usual
CHECKED_SECONDS = 5.0  # enough to hold the voice through a pause, which is what makes the background seem far
BREATH_SECONDS = 0.4  # the model must hear no voice for this long
NOTICE_SECONDS = 0.25  # it has noticed a voice by then


class Ear:
    def __init__(self, jobs: Jobs, call_id: str) -> None:
        self._jobs, self._call_id = jobs, call_id
        self._echo, self._level, self._tones = EchoSuppressor(), ActivityDetector(), KeyDetector()
        self._frames: deque[bytes] = deque(maxlen=int(MEMORY_SECONDS / FRAME_SECONDS))
        self._clock = self._opened = self._checked = self._level_changed = self._last_sung = 0.0  # seconds of sound
        self._rises: deque[float] = deque(maxlen=8)  # when the level rose
        self._due = math.inf  # of a check that cannot wait its turn
        self._check: Ticket | None = None
        self._delay = 0.0  # of the last check's answer, which tells how busy the engine is
        self._level_when_checked: bool | None = None  # None if it had only just changed
        self._has_background = self._voice = self._was_singing = False

    def hear(self, frames: Sequence[bytes], sent: Sequence[bytes]) -> Iterator[Voice | Key]:
        """One frame or more. `sent` is what we played at those moments, if its echo matters."""
        raw, began = from_pcm(b"".join(frames)).reshape(len(frames), -1), self._clock
        samples = self._echo.hear([None if own == SILENT_FRAME else from_pcm(own) for own in sent], raw)
        self._frames += frames if samples is raw else as_frames(to_pcm(samples))
        for number in self._level.hear(samples):
            self._clock = began + (number + 1) * FRAME_SECONDS
            if self._level.active:
                self._rises.append(self._clock)
                if self._voice_has_rested():  # is it the caller again, or the background?
                    self._due = min(self._due, self._clock + 1.2 * NOTICE_SECONDS)
            self._level_changed = self._clock
            yield from () if self._has_background else self._turn(self._level.active)
        self._clock = began + len(frames) * FRAME_SECONDS
        yield from map(Key, self._tones.hear(raw))

    def attend(self, listening: bool) -> Iterator[Voice]:
        every = NOISY_CHECK_SECONDS if self._has_background else QUIET_CHECK_SECONDS
        every = min(max(every, BACK_OFF * self._delay), LONGEST_BACK_OFF * every)
        if not listening:
            self._opened, self._checked, self._check = self._clock, self._clock, None
            yield from self._turn(self._voice and not self._has_background)
        elif self._check and self._check.replies:
            sung, self._check = self._check.replies.popleft().content, None
            self._delay = self._clock - self._checked
            yield from self._weigh(sung) if isinstance(sung, Sung) else ()
        elif not self._check and self._clock >= min(self._checked + every, self._due):
            self._due = self._due if self._due > self._clock else math.inf
            steady = self._clock - self._level_changed > BREATH_SECONDS
            self._checked, self._level_when_checked = self._clock, self._level.active if steady else None
            sound = self.last(min(CHECKED_SECONDS, self._clock - self._opened))
            self._check = self._jobs.submit(self._call_id, Hear(sound))

    def last(self, seconds: float) -> Listened:
        wanted, listened = (round(own / FRAME_SECONDS) for own in (seconds, self._clock - self._opened))
        frames = min(len(self._frames), max(1, listened if wanted <= listened + SLACK_FRAMES else wanted))
        wanted = min(frames, max(1, wanted))
        pcm = b"".join(islice(self._frames, len(self._frames) - frames, None))
        return Listened(round(self._clock / FRAME_SECONDS) - frames, pcm, (frames - wanted) * FRAME_BYTES // 2)

    def _voice_has_rested(self) -> bool:
        return self._level_changed > self._opened and self._clock - self._level_changed > BREATH_SECONDS

    def _weigh(self, sung: Sung) -> Iterator[Voice]:
        singing = sung.ended_ago < BREATH_SECONDS
        self._has_background |= self._level_when_checked == (not singing)
        unsung = min(sung.ended_ago, CHECKED_SECONDS, self._checked - self._opened) - NOTICE_SECONDS
        self._has_background |= any(NOTICE_SECONDS < self._checked - rise < unsung for rise in self._rises)
        # The background can pass for a voice for a moment, so a new stretch of singing must be heard twice running.
        is_new = self._checked - sung.began_ago > self._last_sung
        is_stray, self._was_singing = singing and is_new and not (self._voice or self._was_singing), singing
        if singing and not is_stray:
            self._last_sung = self._checked
        if self._has_background and not is_stray:
            yield from self._turn(singing, self._delay + (sung.began_ago if singing else sung.ended_ago))

    def _turn(self, voice: bool, ago: float = 0.0) -> Iterator[Voice]:
        if voice != self._voice:
            self._voice = voice
            yield Voice(voice, ago)
