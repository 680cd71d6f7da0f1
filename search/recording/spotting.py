"""Lists every catalog recording that plays in a long sound, holding only seconds of it at a time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.music.peaks import FRAME_SECONDS
from dsp.network import sigmoid
from search.matcher import MATCH_ODDS, Shard
from search.recording.under_speech import find_glimpses

WINDOW_SECONDS, STEP_SECONDS = 12, 4
JOINED_SECONDS = 6.0  # speech can cover the music for this long without ending a stretch
EDGE_SECONDS = 0.3  # music is only heard in holes, so it began a little before the first and ends after the last
LEAST_SECONDS = 3.0
TOLL_SHARE = 0.4  # of the usual evidence, paid by each frame, so that a stretch does not run on through bare speech


class Stretch(NamedTuple):
    song_id: int
    start_seconds: float
    end_seconds: float
    song_seconds: float  # the place in the song at `start_seconds`
    score: float


def spot(blocks: Iterable[np.ndarray], shards: Sequence[Shard]) -> Iterator[Stretch]:
    """In order of time."""
    open_stretches: dict[int, Stretch] = {}
    for began, window in _windows(blocks):
        if piece := _best_piece(window, began, shards):
            open_stretches[piece.song_id] = _joined(open_stretches.get(piece.song_id, piece), piece)
        for stretch in sorted(open_stretches.values(), key=lambda stretch: stretch.start_seconds):
            if stretch.end_seconds + JOINED_SECONDS >= began + STEP_SECONDS:
                break
            yield open_stretches.pop(stretch.song_id)
    yield from sorted(open_stretches.values(), key=lambda stretch: stretch.start_seconds)


def _windows(blocks: Iterable[np.ndarray]) -> Iterator[tuple[float, np.ndarray]]:
    held, began = np.zeros(0, np.float32), 0
    for block in blocks:
        held = np.concatenate([held, block])
        while len(held) >= WINDOW_SECONDS * RATE:
            yield began, held[: WINDOW_SECONDS * RATE]
            held, began = held[STEP_SECONDS * RATE :], began + STEP_SECONDS
    yield began, held


def _best_piece(window: np.ndarray, began: float, shards: Sequence[Shard]) -> Stretch | None:
    glimpses = [(own, int(shard.song_ids[own.song])) for shard, found in find_glimpses(window, shards) for own in found]
    best, song_id = max(glimpses, key=lambda pair: pair[0].odds, default=(None, 0))
    if best is None or best.odds < MATCH_ODDS:
        return None
    # The run of frames with the most evidence.
    totals = np.append(0, np.cumsum(best.evidence - TOLL_SHARE * np.abs(best.evidence).mean()))
    last = int((totals - np.minimum.accumulate(totals)).argmax())
    first = int(totals[: last + 1].argmin())
    start = max(0.0, -best.start_seconds, first * FRAME_SECONDS - EDGE_SECONDS)
    end = min(len(window) / RATE, last * FRAME_SECONDS + EDGE_SECONDS)
    if end - start < LEAST_SECONDS:
        return None
    return Stretch(song_id, began + start, began + end, best.start_seconds + start, float(sigmoid(np.array(best.odds))))


def _joined(earlier: Stretch, later: Stretch) -> Stretch:
    """Its place in the song comes from the surer piece, since a repeated passage can mislead a short one."""
    start, surer = min(earlier.start_seconds, later.start_seconds), max(earlier, later, key=lambda piece: piece.score)
    song_seconds = max(0.0, surer.song_seconds - (surer.start_seconds - start))
    return Stretch(earlier.song_id, start, max(earlier.end_seconds, later.end_seconds), song_seconds, surer.score)
