"""The shape that every matcher has: build an index from one feature of the songs, then rank songs for a sound."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:  # a worker handles answers, and has no need of the compiler
    from search.query import Query

Arrays = dict[str, np.ndarray]
Status = Literal["match", "unsure", "no_match", "no_tune", "too_short", "error"]
Via = Literal["hum", "recording", "arrangement"]
MATCH_CHANCE = 0.9  # higher is wrong less often when sure, and sure less often
MATCH_ODDS = float(np.log(MATCH_CHANCE / (1 - MATCH_CHANCE)))
GUESS_CHANCE = 0.1  # below this the best song is not worth playing


class Shard(NamedTuple):
    """The index of some of the catalog's songs."""

    arrays: Arrays
    song_ids: np.ndarray
    live: np.ndarray  # False for songs that have since been removed or changed
    feature: Callable[[int], np.ndarray]  # of a song, by its ID; empty if it has gone

    def dead_rows(self) -> np.ndarray:
        """For each song that is not live: its first row of the feature, and the one after its last."""
        return np.asarray(self.arrays["song_edges"][np.flatnonzero(~self.live)[:, None] + np.arange(2)])

    def live_rows(self) -> int:
        return int(self.arrays["song_edges"][-1] - np.diff(self.dead_rows()).sum())


class Overlay(NamedTuple):
    """Where the hum lies on a melody: the hum's second and key at each of the notes that were matched."""

    notes: np.ndarray  # indexes into the song's melody array
    counts: np.ndarray  # how many notes were hummed as one
    starts: np.ndarray
    ends: np.ndarray
    keys: np.ndarray  # semitones from the written pitch to the sung one

    def bars(self, melody: np.ndarray) -> list[tuple[float, float, float]]:
        """(pitch, seconds, start) in the hum's key and time. Each step's notes share out the time that it was given."""
        bars: list[tuple[float, float, float]] = []
        for first, count, start, end, key in zip(*self, strict=True):
            notes = melody[first : first + count]
            edges = np.append(notes["start"], notes["start"][-1] + max(notes["seconds"][-1], 0.05))
            edges = np.interp(edges, edges[[0, -1]], (start, end))
            bars += zip(notes["pitch"] + key, np.diff(edges), edges[:-1], strict=True)
        return bars


class Candidate(NamedTuple):
    song_id: int
    odds: float  # log odds, against the song not being in the catalog
    start_note: int = 0  # for a hum, the just-play note: an index into the song's melody array
    overlay: Overlay | None = None
    heard: tuple[float, float] | None = None  # for music, the seconds of the song that were heard
    via: Via = "hum"
    behind: bool = False  # for music, that something louder is in front of it
    of_recording: bool = False  # for a hum, that it fits the line of a recording


@dataclass(frozen=True)
class Ranking:
    candidates: list[Candidate] = field(default_factory=list)  # best first, one a song
    refusal: Status | None = None  # set when the sound was not worth searching for

    def chances(self) -> np.ndarray:
        odds = np.array([*(candidate.odds for candidate in self.candidates), 0])
        weights = np.exp(odds - odds.max())
        return (weights / weights.sum())[:-1]

    def is_decisive(self) -> bool:
        """Surely one of these, even if two versions of it share the chance."""
        return bool(self.chances().sum() >= MATCH_CHANCE)

    def status(self) -> Status:
        best = self.chances().max(initial=0)
        return self.refusal or ("match" if best >= MATCH_CHANCE else "unsure" if best >= GUESS_CHANCE else "no_match")


def best_of_each(groups: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The index of each group's highest score, best group first."""
    order = np.argsort(-scores, kind="stable")
    return order[np.sort(np.unique(groups[order], return_index=True)[1])]


class Matcher(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def signature(self) -> str:
        """Changes whenever an index built earlier would no longer do."""

    @property
    def feature(self) -> str:
        """Which of `features.FEATURES` it indexes."""

    @property
    def shard_rows(self) -> int:
        """The most rows of that feature for one shard, which bounds the memory of a build."""

    def build(self, features: Sequence[np.ndarray]) -> Arrays: ...

    def rank(self, query: "Query", shards: Sequence[Shard], top: int) -> Ranking:
        """At least the `top` best songs, where that many were considered."""
