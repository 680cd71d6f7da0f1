"""What a search says."""

from dataclasses import dataclass, field

from search.method import Overlay, Status


@dataclass(frozen=True)
class Hit:
    id: int
    title: str
    artist: str | None
    source: str
    score: float  # the chance that it is right
    start_seconds: float  # where in the song the hum began
    start_tick: int
    via: str = "hum"
    lyrics: str | None = None  # the words at that spot


@dataclass(frozen=True)
class Answer:
    status: Status
    hits: list[Hit] = field(default_factory=list)
    overlay: Overlay | None = field(default=None, repr=False, compare=False)  # of the first hit, for plots
