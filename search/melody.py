"""A song's melodies, as matchers take them: one array of `MELODY_NOTE`, line after line."""

from collections.abc import Sequence

import numpy as np

# `trust` is the chance that the note's line is the tune. Line 0 is the first choice.
MELODY_NOTE = np.dtype(
    [("start", "<f4"), ("seconds", "<f4"), ("tick", "<i8"), ("trust", "<f2"), ("pitch", "u1"), ("channel", "u1"),
     ("line", "u1")]
)  # fmt: skip
SHORTEST_GAP_SECONDS, LONGEST_GAP_SECONDS = 0.04, 6.0
FINDABLE_NOTES = 7
NO_TICK = -1
FINAL_GAP_SECONDS = 0.5  # the least that the last note of a line counts as


def lines_of(melody: np.ndarray) -> list[np.ndarray]:
    return np.split(melody, np.flatnonzero(np.diff(melody["line"])) + 1)


def heard_melody(readings: Sequence[np.ndarray]) -> np.ndarray:
    """From the readings of a recording's lead, as `dsp.voice.notes.NOTE`. Empty if there is no tune to speak of."""
    lines = [np.zeros(0, MELODY_NOTE)]
    for number, notes in enumerate(own for own in readings if len(own) >= FINDABLE_NOTES):
        lines.append(line := np.zeros(len(notes), MELODY_NOTE))
        line["start"], line["seconds"], line["pitch"] = notes["start"], notes["seconds"], np.round(notes["pitch"])
        line["tick"], line["trust"], line["line"] = NO_TICK, 1, number
    return np.concatenate(lines)


def is_heard(melody: np.ndarray) -> bool:
    """Whether it was followed in a recording, and not read from notes."""
    return len(melody) == 0 or bool(melody["tick"][0] == NO_TICK)


def same_tune(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two songs share a good part of their phrases, in any key."""
    a, b = _phrases(one), _phrases(other)
    return len(a & b) >= max(1.0, 0.25 * min(len(a), len(b)))


def _phrases(melody: np.ndarray, steps: int = 6) -> set[bytes]:
    moves = np.diff(melody["pitch"].astype(np.int8))
    text = moves[moves != 0].tobytes()
    return {text[n : n + steps] for n in range(max(1, len(text) - steps + 1))}


def lay_out(melodies: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """`pitches` and `gaps` (seconds to the next onset) for each note; an edge, song and trust for each line.

    A song is named by its place in `melodies`. Its notes keep their order, so `song_edges` leads back to each.
    """
    lines = [(song, line) for song, melody in enumerate(melodies) for line in lines_of(melody) if len(line)]
    gaps = [np.append(np.diff(line["start"]), max(line["seconds"][-1], FINAL_GAP_SECONDS)) for _, line in lines]
    return {
        "pitches": np.concatenate([melody["pitch"] for melody in melodies]),
        "gaps": np.clip(np.concatenate([[], *gaps], dtype=np.float32), SHORTEST_GAP_SECONDS, LONGEST_GAP_SECONDS),
        "song_edges": np.cumsum([0, *map(len, melodies)]),
        "line_edges": np.cumsum([0, *map(len, gaps)]),
        "line_songs": np.array([song for song, _ in lines], np.int32),
        "line_heard": np.array([is_heard(line) for _, line in lines], bool),
        "line_trusts": np.array([line["trust"][0] for _, line in lines], np.float32),
    }
