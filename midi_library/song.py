"""What the catalog knows about a song."""

from dataclasses import asdict, dataclass
from typing import NamedTuple


class MelodySummary(NamedTuple):
    channel: int  # counted from 0
    notes: int


@dataclass(frozen=True)
class Song:
    id: int
    kind: str
    title: str
    artist: str | None
    spoken_title: str | None  # what to say when a speech engine cannot read the title
    source: str
    seconds: float  # from the first note to the last
    melody: MelodySummary | None  # a recording has none

    def fields(self) -> dict[str, object]:
        """As JSON shows it."""
        return asdict(self) | {"melody": self.melody and self.melody._asdict()}
