"""What a search says."""

from dataclasses import asdict, dataclass, field

from search.matcher import Overlay, Status


@dataclass(frozen=True)
class Hit:
    id: int
    title: str
    artist: str | None
    source: str
    score: float  # the chance that it is right
    start_seconds: float  # where in the song the caller's sound began
    start_tick: int | None  # None for a recording
    via: str = "hum"
    lyrics: str | None = None  # the words at that spot
    end_seconds: float | None = None  # where it ended, if it was music; a recording plays on from there
    chorus_seconds: float | None = None  # where the song's first chorus begins, if it has one


@dataclass(frozen=True)
class Answer:
    status: Status
    hits: list[Hit] = field(default_factory=list)
    overlay: Overlay | None = field(default=None, repr=False, compare=False)  # of the first hit, for plots
    reason: str | None = None  # when there is nothing to play, what was heard
    behind: bool = field(default=False, repr=False, compare=False)  # the first hit plays behind something louder

    def fields(self) -> dict[str, object]:
        """As JSON shows it."""
        return {"status": self.status, "hits": list(map(asdict, self.hits)), "reason": self.reason}
