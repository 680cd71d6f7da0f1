"""A dialogue as a state machine: events and a clock go in, actions come out. No sound, SIP or I/O is touched here.

A dialogue is written as a generator that yields actions, and yields `Wait` to be given the next event.
"""

import math
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from midi_library.answer import Answer, Hit

BEEP = "beep"


@dataclass(frozen=True)
class Sentence:
    """A prompt with blanks to fill."""

    prompt: str
    hit: Hit
    number: int = 0


@dataclass(frozen=True)
class Music:
    hit: Hit
    chorus: bool = False  # from the first chorus, not from where the caller was
    seconds: float | None = None  # by default, the operator's choice


Sound = str | Sentence | Music  # a plain string names a prompt


@dataclass(frozen=True)
class Play:
    """Play these in turn, in place of whatever is playing. `Played` follows."""

    sounds: tuple[Sound, ...]


@dataclass(frozen=True)
class Search:
    """Search the last `seconds` that the caller sent. `Found` follows, for the latest search only."""

    seconds: float
    with_last_try: bool = False  # also what was searched last, before the latest sounds were played
    goes_on: bool = False  # the caller is still singing


@dataclass(frozen=True)
class Conclude:
    """An attempt is over, with the answer of the last search that came back."""

    answer: Answer
    hum_ended: float


@dataclass(frozen=True)
class HangUp:
    pass


@dataclass(frozen=True)
class Key:
    digit: str


@dataclass(frozen=True)
class Voice:
    """The caller has started or stopped humming. On a quiet line, any sound is at first taken for that."""

    active: bool
    ago: float = 0.0  # seconds


@dataclass(frozen=True)
class Found:
    answer: Answer


@dataclass(frozen=True)
class Played:
    pass


@dataclass(frozen=True)
class Failed:
    """A search, a sentence or an excerpt could not be had."""


@dataclass(frozen=True)
class Tick:
    pass


@dataclass(frozen=True)
class Wait:
    until: float = math.inf  # a `Tick` comes then, if nothing else has


Action = Play | Search | Conclude | HangUp
Event = Key | Voice | Found | Played | Failed | Tick
Result = TypeVar("Result")
Script = Generator[Action | Wait, Event, Result]


class _TroubleError(Exception):
    pass


@dataclass
class Senses:
    """What a script may know besides its events."""

    now: float = 0.0  # seconds since the call was answered, less any time on hold
    voice: bool = False
    last_key_at: float = 0.0
    listening: bool = False  # set by the script, while it needs to know about the voice


@dataclass
class Conversation:
    """Runs a script to its end, then hangs up. A failure at any point becomes an apology."""

    script: Script[None]
    senses: Senses
    _until: float = field(default=0.0, init=False)
    _running: Script[None] | None = field(default=None, init=False)

    def handle(self, event: Event, now: float) -> list[Action]:
        self.senses.now = now
        if isinstance(event, Voice):
            self.senses.voice = event.active
        elif isinstance(event, Key):
            self.senses.last_key_at = now
        elif isinstance(event, Tick) and now < self._until:
            return []
        actions: list[Action] = []
        try:
            if self._running is None:
                self._running = _with_apology(self.script)
                step = next(self._running)
            else:
                step = self._running.throw(_TroubleError()) if isinstance(event, Failed) else self._running.send(event)
            while not isinstance(step, Wait):
                actions.append(step)
                step = self._running.send(Tick())
            self._until = step.until
        except (StopIteration, _TroubleError):
            self._until = math.inf
        return actions


def play(*sounds: Sound, keys: str = "0123456789*#") -> Script[str | None]:
    """Returns the key that cut the sounds short, if one did."""
    yield Play(sounds)
    while not isinstance(event := (yield Wait()), Played):
        if isinstance(event, Key) and event.digit in keys:
            return event.digit
    return None


def play_through(*sounds: Sound) -> Script[None]:
    yield from play(*sounds, keys="")


def search(seconds: float, with_last_try: bool = False) -> Script[Answer]:
    yield Search(seconds, with_last_try)
    while not isinstance(event := (yield Wait()), Found):
        pass
    return event.answer


def _with_apology(script: Script[None]) -> Script[None]:
    try:
        yield from script
    except _TroubleError:
        with suppress(_TroubleError):
            yield from play_through("apology")
    yield HangUp()
