"""What a worker asks of its engine, and what comes back."""

from typing import NamedTuple

from ivr.dialogue.conversation import Music, Sentence
from midi_library.answer import Answer


class Job(NamedTuple):
    number: int
    call_id: str
    work: bytes | Sentence | Music  # bytes are a hum to search for, as 16-bit sound


class Cancel(NamedTuple):
    number: int


class Reply(NamedTuple):
    number: int
    content: bytes | Answer | None  # the next piece of sound, or an answer
    finished: bool = True
    failed: bool = False


class EngineReady(NamedTuple):
    failure: str | None = None  # why it never will be
