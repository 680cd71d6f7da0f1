"""The melodies of many songs as flat arrays, which is how an index stores them."""

from collections.abc import Sequence

import numpy as np

from search.melody import lines_of

Arrays = dict[str, np.ndarray]
SHORTEST_GAP_SECONDS, LONGEST_GAP_SECONDS = 0.04, 6.0
FINAL_GAP_SECONDS = 0.5  # the least that the last note of a line counts as


def lay_out(melodies: Sequence[np.ndarray]) -> Arrays:
    """`pitches` and `gaps` (seconds to the next onset) for each note; an edge, song and trust for each line.

    A song is named by its place in `melodies`. Its notes keep their order, so `song_edges` leads back to each.
    """
    lines = [(song, line) for song, melody in enumerate(melodies) for line in lines_of(melody)]
    gaps = [np.append(np.diff(line["start"]), max(line["seconds"][-1], FINAL_GAP_SECONDS)) for _, line in lines]
    return {
        "pitches": np.concatenate([melody["pitch"] for melody in melodies]),
        "gaps": np.clip(np.concatenate(gaps, dtype=np.float32), SHORTEST_GAP_SECONDS, LONGEST_GAP_SECONDS),
        "song_edges": np.cumsum([0, *map(len, melodies)]),
        "line_edges": np.cumsum([0, *map(len, gaps)]),
        "line_songs": np.array([song for song, _ in lines], np.int32),
        "line_trusts": np.array([line["trust"][0] for _, line in lines], np.float32),
    }
