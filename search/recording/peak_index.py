"""An index from each frequency to the half seconds of the catalog in which it stands out, at one bit for each.

The catalog's time is cut into 64 lanes, one for each bit of a word, so that one addition counts 64 places at once.
"""

from collections.abc import Sequence

import numpy as np

from dsp.kernel import kernel
from dsp.music.peaks import BINS, unpacked
from search.matcher import Arrays
from search.sightings import edges_of

STEP_FRAMES = 8
MARKED = 40  # bins in each step; the same in all, so that no song draws more votes by being dense
DRONE_SHARE = 0.7  # of a bin's mean over the song that is taken off first
ASKED = 252  # marks of a query: a multiple of 7, and few enough to count in 8 bits
MARGIN_STEPS = 48  # more than the longest query has
LANES, BLOCK_WORDS = 64, 256


def build_index(peak_maps: Sequence[np.ndarray]) -> Arrays:
    marks = [_marks(peaks) for peaks in peak_maps]
    edges = edges_of(marks)
    length = (edges[-1] + MARGIN_STEPS) // LANES + 1
    laid = np.pad(np.concatenate(marks), ((MARGIN_STEPS, LANES * length - edges[-1]), (0, 0)))
    words = np.zeros((length + MARGIN_STEPS, BINS), np.uint64)
    for lane in range(LANES):
        words |= unpacked(laid[lane * length :][: len(words)]).astype(np.uint64) << np.uint64(lane)
    return {"words": np.ascontiguousarray(words.T), "step_edges": edges, "song_edges": edges_of(peak_maps)}


def likely_places(odds: np.ndarray, arrays: Arrays, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(songs, frames at which the query would begin, votes) of about the `count` places that fit `peak_odds` best."""
    pooled, edges, words = _pooled(odds)[:MARGIN_STEPS], arrays["step_edges"], arrays["words"]
    steps, bins = np.divmod(np.sort(np.argpartition(-pooled.ravel(), ASKED)[:ASKED]), BINS)
    length = words.shape[1] - MARGIN_STEPS
    planes = _count(words.ravel(), (bins * words.shape[1] + steps).astype(np.uint64), length)
    columns, lanes, votes = _highest(planes, count).T
    places = lanes * length + columns - MARGIN_STEPS
    songs = np.clip(np.searchsorted(edges, places + len(pooled) // 2, side="right") - 1, 0, len(edges) - 2)
    return songs, (places - edges[songs]) * STEP_FRAMES, votes


def _pooled(frames: np.ndarray) -> np.ndarray:
    return np.pad(frames, ((0, -len(frames) % STEP_FRAMES), (0, 0))).reshape(-1, STEP_FRAMES, BINS).sum(1, np.float32)


def _marks(peaks: np.ndarray) -> np.ndarray:
    counts = _pooled(unpacked(peaks))
    merit = counts - np.float32(DRONE_SHARE) * counts.mean(axis=0)
    return np.packbits((merit > np.partition(merit, -MARKED - 1, axis=1)[:, -MARKED - 1, None]) & (counts > 0), axis=1)


@kernel(inline="always")
def _add(a: np.uint64, b: np.uint64, c: np.uint64) -> tuple[np.uint64, np.uint64]:
    """(sum, carry) in each bit."""
    return a ^ b ^ c, a & b | (a ^ b) & c


@kernel()
def _count(words: np.ndarray, rows: np.ndarray, length: int) -> np.ndarray:
    """How many of the rows have each bit set, as eight planes of binary digits, lowest first."""
    planes, sums = np.empty((8, length), np.uint64), np.empty(8 * BLOCK_WORDS, np.uint64)
    for first in range(0, length, BLOCK_WORDS):
        width, block = min(BLOCK_WORDS, length - first), words[first:]
        sums[:] = 0
        for n in range(0, len(rows), 7):
            a, b, c, d = block[rows[n] :], block[rows[n + 1] :], block[rows[n + 2] :], block[rows[n + 3] :]
            e, f, g = block[rows[n + 4] :], block[rows[n + 5] :], block[rows[n + 6] :]
            for k in range(width):
                ones, x = _add(a[k], b[k], c[k])
                ones, y = _add(ones, d[k], e[k])
                ones, z = _add(ones, f[k], g[k])
                twos, fours = _add(x, y, z)
                sums[k], carry = sums[k] ^ ones, sums[k] & ones
                sums[k + BLOCK_WORDS], carry = _add(sums[k + BLOCK_WORDS], twos, carry)
                sums[k + 2 * BLOCK_WORDS], carry = _add(sums[k + 2 * BLOCK_WORDS], fours, carry)
                for plane in range(3, 8):
                    digit = sums[k + plane * BLOCK_WORDS]
                    sums[k + plane * BLOCK_WORDS], carry = digit ^ carry, digit & carry
        for plane in range(8):
            for k in range(width):
                planes[plane, first + k] = sums[k + plane * BLOCK_WORDS]
    return planes


def _highest(planes: np.ndarray, count: int) -> np.ndarray:
    """Rows of (word, lane, number), found digit by digit from the top."""
    above, level = np.zeros_like(planes[0]), ~np.zeros_like(planes[0])
    for plane in planes[::-1]:
        if np.bitwise_count(higher := above | level & plane).sum() >= count:
            level &= plane
        else:
            above, level = higher, level & ~plane
    chosen = above | level if np.bitwise_count(level).sum() <= 4 * count else above  # silence ties everywhere
    words = np.flatnonzero(chosen)
    rows, lanes = np.nonzero(chosen[words, None] >> np.arange(LANES, dtype=np.uint64) & np.uint64(1))
    digits = (planes[:, words[rows]] >> lanes.astype(np.uint64) & np.uint64(1)).astype(int)
    return np.c_[words[rows], lanes, 2 ** np.arange(8) @ digits]
