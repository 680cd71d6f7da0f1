"""What passes between the supervisor and its workers."""

from typing import NamedTuple

from ivr.address import Address
from ivr.record import CallRecord
from ivr.settings import Settings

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
