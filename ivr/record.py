"""What is known about one call."""

from dataclasses import dataclass, field

from midi_library.answer import Hit


@dataclass(frozen=True)
class CallRecord:
    call_id: str
    started: str  # UTC, ISO 8601
    caller: str  # the From URI
    sip_call_id: str = ""
    seconds: float = 0.0
    codec: str | None = None
    outcome: str = "abandoned"  # the search's status; or error, or interrupted when the call's process died
    ended_by: str | None = None  # caller, service, time_limit, hold_limit, shutdown or crash
    attempts: int = 0
    hits: list[Hit] = field(default_factory=list)  # of the last attempt that played a song
    wait_ms: int | None = None  # from the end of that hum to the song's first sound
