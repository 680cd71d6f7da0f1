"""The shapes that the pages draw in SVG."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ivr.records.summary import NOTHING_FOUND
from midi_library.midi.score import Score
from midi_library.song import Song

MOST_STROKES = 12_000


class Roll(NamedTuple):
    """Paths whose units are seconds across and semitones down."""

    paths: dict[str, str]  # by role, the furthest back first
    seconds: float
    top: int
    semitones: int


class Day(NamedTuple):
    date: str
    counts: dict[str, int]  # from the bottom of its bar upwards


def roll_of(song: Song, score: Score | None, melody: np.ndarray | None) -> Roll | None:
    if melody is None or len(melody) == 0:
        return None
    rows, layers = np.c_[melody["start"], melody["seconds"], melody["pitch"]], {}
    if score:
        notes = score.notes[~np.isin(score.notes["channel"], list(score.drum_channels))]
        layers["backing"] = np.c_[notes["start"], notes["end"] - notes["start"], notes["pitch"]]
    layers |= {"also": rows[melody["line"] > 0], "tune": rows[melody["line"] == 0]}
    starts, lengths, pitches = np.concatenate(list(layers.values())).T
    seconds = max(song.seconds, float((starts + lengths).max()))
    paths = {
        role: "".join(
            f"M{start:.2f} {-pitch:.0f}h{max(0.9 * length, seconds / 900):.2f}"
            for start, length, pitch in own[:: len(own) // MOST_STROKES + 1].tolist()
        )
        for role, own in layers.items()
    }
    spare = max(2, (30 - int(np.ptp(pitches))) // 2)
    return Roll(paths, round(seconds, 2), -int(pitches.max()) - spare, int(np.ptp(pitches)) + 2 * spare)


def day_bars(dates: list[str], outcomes: dict[str, Counter[str]]) -> list[Day]:
    days = []
    for date in dates:
        own = outcomes.get(date, Counter())
        counts = {"match": own["match"], "unsure": own["unsure"], "missed": sum(own[name] for name in NOTHING_FOUND)}
        days.append(Day(date, counts | {"other": own.total() - sum(counts.values())}))
    return days


def wait_seconds(waits_ms: list[int]) -> list[float]:
    """The median and the 95th percentile, or nothing."""
    return [round(float(own) / 1000, 1) for own in np.percentile(waits_ms, (50, 95))] if waits_ms else []
