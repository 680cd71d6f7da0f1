"""What passes between processes: first the supervisor and a worker, then a worker and its engine."""

import hashlib
from typing import NamedTuple

from ivr.address import Address
from ivr.dialogue.conversation import Music, Sentence
from ivr.records.call_log import CallRecord
from ivr.settings import Network, Settings
from midi_library.answer import Answer

# Headers that Kamailio adds for a worker. Those that carry a caller's text are in Base64.
PASS_HEADER, FROM_HEADER, ASSERTED_HEADER, SOURCE_HEADER = (
    f"X-Humline-{own}" for own in ("Pass", "From", "Id", "Source")
)


class Proxy(NamedTuple):
    """The Kamailio that stands in front of a worker."""

    inner: Address  # where workers reach it
    password: str  # it puts this on every call, and a worker takes no call without it
    relayed: bool = False  # whether rtpengine stands in front of the sound too


class Assignment(NamedTuple):
    settings: Settings
    prompts: dict[str, bytes]
    number: int
    lines: int
    address: Address
    proxy: Proxy | None


class Registrar(NamedTuple):
    """The server to register with just now."""

    address: Address
    certificate: str = ""  # for TLS, the SHA-256 of the PEM certificate that it was found to have, and must show again


def certificate_hash(pem: str) -> str:
    return hashlib.sha256(pem.encode()).hexdigest()


class Directory(NamedTuple):
    """What the names in the settings stand for. A worker is sent this whenever it changes."""

    allowed: tuple[Network, ...]
    registrar: Registrar | None = None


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
    caller_id: str | None = None  # whom it counts against


class Refusal(NamedTuple):
    reason: str
    source: str
    caller: str | None = None
    code: int | None = None


class RegistrationFailed(NamedTuple):
    code: int


class Traced(NamedTuple):
    """One SIP message."""

    heading: str  # from where to where
    text: str


class CannotStart(NamedTuple):
    reason: str


class Bar(NamedTuple):
    """Take no call from this caller ID for a while."""

    caller_id: str
    seconds: float


class Reregister(NamedTuple):
    """The connection to the registrar has closed."""


class SoundLost(NamedTuple):
    """The calls in progress have no sound any more, so end them."""


class Drain(NamedTuple):
    """Take no more calls, give the present ones this long, and end."""

    seconds: float


class Listened(NamedTuple):
    """What a caller has sent since the service began to listen. It grows from job to job."""

    opened: int  # the frame of the call with which it begins
    pcm: bytes
    start: int  # the sample from which on the job is about it

    @property
    def wanted(self) -> bytes:
        return self.pcm[2 * self.start :]


class Find(NamedTuple):
    """Search for this sound. The reply is an `Answer`."""

    sound: Listened
    earlier: Listened | None = None  # the caller's try before it
    goes_on: bool = False  # see `Query.goes_on`


class Hear(NamedTuple):
    """Say when someone sang in this sound. The reply is `Sung`."""

    sound: Listened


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
