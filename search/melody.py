"""A song's melodies, as every method takes them: one array of `MELODY_NOTE`, line after line."""

import numpy as np

# `trust` is the chance that the note's line is the tune. Line 0 is the first choice.
MELODY_NOTE = np.dtype(
    [("start", "<f4"), ("seconds", "<f4"), ("tick", "<i8"), ("trust", "<f2"), ("pitch", "u1"), ("channel", "u1"),
     ("line", "u1")]
)  # fmt: skip


def lines_of(melody: np.ndarray) -> list[np.ndarray]:
    return np.split(melody, np.flatnonzero(np.diff(melody["line"])) + 1)


def same_tune(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two songs share a good part of their phrases, in any key."""
    a, b = _phrases(one), _phrases(other)
    return len(a & b) >= max(1.0, 0.25 * min(len(a), len(b)))


def _phrases(melody: np.ndarray, steps: int = 6) -> set[bytes]:
    moves = np.diff(melody["pitch"].astype(np.int8))
    text = moves[moves != 0].tobytes()
    return {text[n : n + steps] for n in range(max(1, len(text) - steps + 1))}
