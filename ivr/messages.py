"""What passes between processes: first the supervisor and a worker, then a worker and its engine."""

from typing import NamedTuple

from ivr.address import Address
from ivr.dialogue.conversation import Music, Sentence
from ivr.records.call_log import CallRecord
from ivr.settings import Settings
from midi_library.answer import Answer

PASS_HEADER = "X-Humline-Pass"


class Proxy(NamedTuple):
    """The Kamailio that stands in front of a worker."""

    inner: Address  # where workers reach it
    password: str  # it puts this on every call, and a worker takes no call without it


class Assignment(NamedTuple):
    settings: Settings
    prompts: dict[str, bytes]
    number: int
    lines: int
    address: Address
    proxy: Proxy | None


class Pulse(NamedTuple):
    """Sent every moment by a worker whose loop is turning."""

    ready: bool
    engine_pid: int | None
    registered: bool | None  # None if it does not register
    frames: int  # since the last pulse
    late_frames: int


class CallUpdate(NamedTuple):
    record: CallRecord  # with `ended_by` once it is over
    hums: tuple[bytes, ...] = ()


class Refusal(NamedTuple):
    reason: str
    source: str
    caller: str | None = None


class CannotStart(NamedTuple):
    reason: str


class Bar(NamedTuple):
    """Take no call from this caller ID for a while."""

    caller_id: str
    seconds: float


class Drain(NamedTuple):
    """Take no more calls, give the present ones this long, and end."""

    seconds: float


class Find(NamedTuple):
    """Search for this 16-bit sound. The reply is an `Answer`."""

    sound: bytes
    earlier: bytes = b""  # the caller's try before it


class Hear(NamedTuple):
    """Say when someone sang in this 16-bit sound. The reply is `Sung`."""

    sound: bytes


class Sung(NamedTuple):
    """Seconds before the sound's end. Both are infinite if nobody did."""

    began_ago: float
    ended_ago: float


Work = Find | Hear | Sentence | Music


class Job(NamedTuple):
    number: int
    call_id: str
    work: Work


class Cancel(NamedTuple):
    number: int


class Reply(NamedTuple):
    number: int
    content: bytes | Answer | Sung | None  # bytes are the next piece of sound
    finished: bool = True
    failed: bool = False


class EngineReady(NamedTuple):
    failure: str | None = None  # why it never will be
