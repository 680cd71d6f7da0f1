"""What the catalog knows about a song: its names, and its choruses."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from midi_library.midi.score import Score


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


def section_fields(sections: np.ndarray) -> dict[str, list[dict[str, float]]]:
    """`dsp.music.chorus.SECTION`s as JSON shows them, in time order. Repeats of one passage share a `group`."""
    found: dict[str, list[dict[str, float]]] = {"choruses": [], "repeats": []}
    for start, end, shift, group in sorted(sections.tolist()):
        fields = {"start_seconds": round(start, 2), "end_seconds": round(end, 2), "key_shift": shift}
        found["repeats" if group else "choruses"].append(fields | {"group": group} if group else fields)
    return found


def part_fields(score: "Score", melody: np.ndarray) -> list[dict[str, Any]]:
    """A MIDI song's channels as JSON shows them."""
    roles = dict.fromkeys(score.drum_channels, "drums") | dict.fromkeys(melody["channel"].tolist(), "also searched")
    roles |= dict.fromkeys(melody["channel"][melody["line"] == 0].tolist(), "melody")
    channels, counts = np.unique(score.notes["channel"], return_counts=True)
    return [
        {"channel": channel, "notes": notes, "role": roles.get(channel, "backing")}
        for channel, notes in zip(channels.tolist(), counts.tolist(), strict=True)
    ]


def first_chorus(sections: np.ndarray) -> float | None:
    return round(float(sections["start"][0]), 2) if len(sections) else None
