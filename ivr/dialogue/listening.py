"""Listening to one hum, or to music, searching as it goes, and deciding when it is over."""

import math
from dataclasses import dataclass

from ivr.dialogue.conversation import Found, Key, Script, Search, Senses, Voice, Wait, search
from midi_library.answer import Answer, Hit

FIRST_SOUND_SECONDS = 7.0  # how long a caller may think
LONGEST_HUM_SECONDS = 15.0
LEAST_HUM_SECONDS = 3.0  # no search is tried on less, unless the caller has finished
FALSE_START_SECONDS = 1.0  # a lone sound shorter than this is a cough or a word
SEARCH_PAUSE_SECONDS, SEARCH_EVERY_SECONDS = 0.3, 5.0  # a search starts at each such pause, and at least this often
SURE_PAUSE_SECONDS = 0.8  # shorter answers sooner, and cuts into more breaths
UNSURE_PAUSE_SECONDS = 2.5
EARLY_CHANCE = 0.98  # stricter than a match, since more humming may be on its way
MUSIC_CHANCE = 0.1  # a voice is taken for part of some music only if that music is found this surely
LEAD_SECONDS = 0.6  # searched along with the hum, from before its first sound
SHORT_HUM_SECONDS = 6.5
END_KEY = "#"


@dataclass(frozen=True)
class Heard:
    answer: Answer | None = None  # None: there was only silence, or a key
    ended: float = 0.0
    key: str | None = None
    short: bool = False  # a hum that more humming could have settled


@dataclass
class _Hum:
    began: float
    sung: bool = True  # False while there has been no voice, and only the search says that there is something
    quiet_since: float = math.inf
    searched_at: float = -math.inf
    pending: bool = False
    went_on: bool = False  # when it was last searched, so that the search was only a glance
    answer: Answer | None = None

    @property
    def best(self) -> Hit | None:
        """Music behind a voice is only the radio, so it settles nothing while the hum might still be found."""
        is_radio = self.answer and self.answer.behind and self.sung
        return self.answer.hits[0] if self.answer and self.answer.hits and not is_radio else None

    @property
    def sure(self) -> bool:
        return bool(self.best and self.best.score >= EARLY_CHANCE)

    @property
    def is_music(self) -> bool:
        """Music does not stop for an answer, and its lulls are no pauses."""
        return bool(self.best and self.best.via != "hum" and (self.best.score >= MUSIC_CHANCE or not self.sung))

    @property
    def was_no_tune(self) -> bool:
        """A few words, perhaps someone else's, while the caller thinks."""
        is_brief = self.quiet_since - self.began < LEAST_HUM_SECONDS
        return is_brief and self.answer is not None and self.answer.status in ("no_tune", "too_short")

    @property
    def searched_whole(self) -> bool:
        return self.searched_at >= self.quiet_since and not (self.is_music or self.went_on)

    def ends_at(self) -> float:
        if self.is_music:
            return self.searched_at if self.sure else self.began + LONGEST_HUM_SECONDS
        if self.quiet_since == self.began:  # it was never a voice
            return self.began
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


def listen(senses: Senses, interrupting_keys: str, with_last_try: bool = False) -> Script[Heard]:
    senses.listening = True
    heard = yield from _listen(senses, interrupting_keys, with_last_try)
    senses.listening = False
    return heard


def _listen(senses: Senses, interrupting_keys: str, with_last_try: bool) -> Script[Heard]:
    opened, false_starts = senses.now, 0
    while True:
        began = senses.now
        while not senses.voice and senses.now < opened + FIRST_SOUND_SECONDS:
            event = yield Wait(opened + FIRST_SOUND_SECONDS)
            began = max(opened, senses.now - (event.ago if isinstance(event, Voice) else 0))
            if isinstance(event, Key) and event.digit in interrupting_keys:
                return Heard(key=event.digit)
            if event == Key(END_KEY):
                break
        hum = _Hum(began)
        if not senses.voice:  # perhaps it is music, or a voice too faint to notice
            hum = _Hum(opened, False, searched_at=senses.now, answer=(yield from search(senses.now - opened)))
            if senses.voice:
                hum = _Hum(senses.now - LEAD_SECONDS)
            elif not hum.best and (hum.answer and hum.answer.status) != "no_match":
                return Heard(hum.answer if false_starts else None, senses.now)
            elif hum.sure:
                return Heard(hum.answer, senses.now)
        if heard := (yield from _follow(senses, hum, opened, interrupting_keys, with_last_try)):
            return heard
        false_starts += 1


def _follow(
    senses: Senses, hum: _Hum, opened: float, interrupting_keys: str, with_last_try: bool
) -> Script[Heard | None]:
    """From the first sound to the last. None after a false start."""
    since, finished = max(opened, hum.began - LEAD_SECONDS), False
    while True:
        while not finished and senses.now < hum.ends_at():
            if senses.now >= hum.next_search_at():
                hum.searched_at, hum.pending = senses.now, True
                hum.went_on = hum.sung and hum.quiet_since == math.inf and not hum.is_music
                yield Search(senses.now - since, with_last_try and hum.sung, hum.went_on)
            event = yield Wait(min(hum.ends_at(), hum.next_search_at()))
            if isinstance(event, Voice):
                hum.quiet_since = math.inf if event.active else max(hum.began, senses.now - event.ago)
                hum.sung |= event.active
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
            hum.searched_at, hum.pending, hum.went_on = senses.now, False, False
            hum.answer = yield from search(senses.now - since, with_last_try and hum.sung)
        if hum.was_no_tune and not finished and senses.now < opened + FIRST_SOUND_SECONDS:
            return None
        if finished or not hum.is_music or senses.now >= hum.ends_at():  # otherwise that pause was only a lull
            return Heard(
                hum.answer, ended, short=hum.sung and not hum.is_music and ended - hum.began < SHORT_HUM_SECONDS
            )
