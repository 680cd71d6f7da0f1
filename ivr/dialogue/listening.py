"""Listening to one hum, or to music, searching as it goes, and deciding when it is over."""

import math
from dataclasses import dataclass

from ivr.dialogue.conversation import Found, Key, Script, Search, Senses, Voice, Wait, search
from midi_library.answer import Answer

FIRST_SOUND_SECONDS = 7.0  # how long a caller may think
LONGEST_HUM_SECONDS = 15.0
LEAST_HUM_SECONDS = 3.0  # no search is tried on less, unless the caller has finished
FALSE_START_SECONDS = 1.0  # a lone sound shorter than this is a cough or a word
SEARCH_PAUSE_SECONDS, SEARCH_EVERY_SECONDS = 0.3, 5.0  # a search starts at each such pause, and at least this often
SURE_PAUSE_SECONDS = 0.8  # shorter answers sooner, and cuts into more breaths
UNSURE_PAUSE_SECONDS = 2.5
EARLY_CHANCE = 0.98  # stricter than a match, since more humming may be on its way
LEAD_SECONDS = 0.6  # searched along with the hum, from before its first sound
END_KEY = "#"


@dataclass(frozen=True)
class Heard:
    answer: Answer | None = None  # None: there was only silence, or a key
    ended: float = 0.0
    key: str | None = None


@dataclass
class _Hum:
    began: float
    quiet_since: float = math.inf
    searched_at: float = -math.inf
    pending: bool = False
    answer: Answer | None = None

    @property
    def sure(self) -> bool:
        return bool(self.answer and self.answer.hits and self.answer.hits[0].score >= EARLY_CHANCE)

    @property
    def is_music(self) -> bool:
        """Music does not stop for an answer, and its lulls are no pauses."""
        return bool(self.answer and self.answer.hits and self.answer.hits[0].via != "hum")

    @property
    def searched_whole(self) -> bool:
        return self.searched_at >= self.quiet_since and not self.is_music

    def ends_at(self) -> float:
        if self.is_music:
            return self.searched_at if self.sure else self.began + LONGEST_HUM_SECONDS
        pause = SURE_PAUSE_SECONDS if self.sure else UNSURE_PAUSE_SECONDS
        return min(self.quiet_since + pause, self.began + LONGEST_HUM_SECONDS)

    def next_search_at(self) -> float:
        if self.pending or self.searched_whole:
            return math.inf
        if self.is_music:
            return self.searched_at + SEARCH_EVERY_SECONDS
        at_pause = self.quiet_since + SEARCH_PAUSE_SECONDS
        if self.quiet_since < self.began + LEAST_HUM_SECONDS:
            return math.inf
        return min(at_pause, max(self.began, self.searched_at) + SEARCH_EVERY_SECONDS)


def listen(senses: Senses, interrupting_keys: str) -> Script[Heard]:
    opened = senses.now
    while True:
        while not senses.voice and senses.now < opened + FIRST_SOUND_SECONDS:
            event = yield Wait(opened + FIRST_SOUND_SECONDS)
            if isinstance(event, Key) and event.digit in interrupting_keys:
                return Heard(key=event.digit)
            if event == Key(END_KEY):
                break
        hum = _Hum(senses.now)
        if not senses.voice:  # perhaps the sound was too faint or too steady to tell by its level
            hum = _Hum(opened, searched_at=senses.now, answer=(yield from search(senses.now - opened)))
            if not (hum.answer and hum.answer.hits):
                return Heard(None, senses.now)
            if hum.sure:
                return Heard(hum.answer, senses.now)
        if heard := (yield from _follow(senses, hum, opened, interrupting_keys)):
            return heard


def _follow(senses: Senses, hum: _Hum, opened: float, interrupting_keys: str) -> Script[Heard | None]:
    """From the first sound to the last. None after a false start."""
    since, finished = max(opened, hum.began - LEAD_SECONDS), False
    while True:
        while not finished and senses.now < hum.ends_at():
            if senses.now >= hum.next_search_at():
                hum.searched_at, hum.pending = senses.now, True
                yield Search(senses.now - since)
            event = yield Wait(min(hum.ends_at(), hum.next_search_at()))
            if isinstance(event, Voice):
                hum.quiet_since = math.inf if event.active else senses.now
            elif isinstance(event, Found):
                hum.answer, hum.pending = event.answer, False
            elif isinstance(event, Key) and event.digit in interrupting_keys:
                return Heard(key=event.digit)
            finished = event == Key(END_KEY)
        false_start = hum.quiet_since - hum.began < FALSE_START_SECONDS and not (finished or hum.is_music)
        if false_start and senses.now < opened + FIRST_SOUND_SECONDS:
            return None
        ended = senses.now if hum.is_music else min(hum.quiet_since, senses.now)
        if not hum.sure and (hum.pending or not hum.searched_whole):
            hum.searched_at, hum.pending = senses.now, False
            hum.answer = yield from search(senses.now - since)
        if finished or not hum.is_music or senses.now >= hum.ends_at():  # otherwise that pause was only a lull
            return Heard(hum.answer, ended)
