"""The subsequence index: every window of every song, filed by cell, and the look-up of a hum's near neighbours."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel, usable_cores
from dsp.network import Weights
from search.hum.cells import BLOCK, CODE_SCALE, DIMENSIONS, QUERY_SCALE, cell_count, nearest_cells, to_blocks, to_codes
from search.hum.effort import Effort
from search.hum.windows import SONG_WINDOW_NOTES, draw, encode, song_windows
from search.matcher import Arrays, Shard

FILING_GROUPS = 2  # groups tried when a window is filed: more finds a slightly better cell, and slows an import
PROBING_GROUPS = 8
PROBES = (3, 24)  # the fewest and most cells that a hum window looks in
ENCODED_AT_ONCE = 2048


class Neighbours(NamedTuple):
    """For each hum window its nearest song windows, in no order. Slots that found none have a shard of -1."""

    fits: np.ndarray  # cosines
    shards: np.ndarray
    notes: np.ndarray  # the window's first note within its shard


def build_index(lines: Arrays, weights: Weights) -> Arrays:
    pitches, gaps = lines["pitches"], lines["gaps"]
    windows = _thinned(song_windows(pitches, gaps, lines["line_edges"], lines["line_songs"]), lines)
    certain = np.ones(len(gaps), np.float32)
    codes, cells = np.empty((len(windows), DIMENSIONS), np.int8), np.empty(len(windows), np.int32)

    def file_windows(first: int) -> None:
        part = slice(first, first + ENCODED_AT_ONCE)
        vectors = encode(draw(pitches, gaps, certain, windows[part]), weights, "song")
        codes[part], cells[part] = to_codes(vectors), nearest_cells(vectors, weights, FILING_GROUPS, 1)[:, 0]

    with ThreadPoolExecutor(usable_cores()) as pool:
        list(pool.map(file_windows, range(0, len(windows), ENCODED_AT_ONCE)))
    order = np.argsort(cells, kind="stable")
    return {
        "codes": to_blocks(codes, order),
        "window_notes": windows[order, 0].astype(np.int32),
        "cell_edges": np.append(0, np.cumsum(np.bincount(cells, minlength=cell_count(weights)))).astype(np.int32),
    }


def _thinned(windows: np.ndarray, lines: Arrays) -> np.ndarray:
    """A recording's readings overlap and seldom repeat exactly, so its notes take the two lengths of window in turn."""
    is_heard = np.repeat(lines["line_heard"], np.diff(lines["line_edges"]))[windows[:, 0]]
    return np.asarray(windows[~is_heard | (windows[:, 0] % 2 == (windows[:, 1] == SONG_WINDOW_NOTES[0]))])


def find_neighbours(vectors: np.ndarray, shards: Sequence[Shard], weights: Weights, effort: Effort) -> Neighbours:
    cell_size = sum(len(shard.arrays["window_notes"]) for shard in shards) / cell_count(weights)
    probes = int(np.clip(effort.compared / (len(vectors) * cell_size + 1), *PROBES))
    cells = nearest_cells(vectors, weights, PROBING_GROUPS, probes)
    queries = np.rint(vectors * QUERY_SCALE).astype(np.int16)
    fits = np.full((len(vectors), effort.neighbours), -CODE_SCALE * QUERY_SCALE, np.int16)
    windows = np.full(fits.shape, -1)
    # Best cells first, to raise the bar early; then cell by cell, so that windows which share one find it in the cache.
    visits = np.argsort(cells + cell_count(weights) * (np.arange(probes) > 0), axis=None)
    for number, (arrays, _, live, _) in enumerate(shards):
        index = arrays["codes"], arrays["cell_edges"], arrays["window_notes"], arrays["song_edges"]
        _scan(queries, cells, visits, *index, live[: 0 if live.all() else None], number << 32, fits, windows)
    numbers, notes = windows >> 32, np.zeros(fits.shape, np.int64)
    for number, shard in enumerate(shards):
        own = (numbers == number) & (windows >= 0)
        notes[own] = shard.arrays["window_notes"][windows[own] & 0xFFFFFFFF]
    return Neighbours(fits / np.float32(CODE_SCALE * QUERY_SCALE), numbers, notes)


@kernel(nogil=True)
def _scan(
    queries: np.ndarray,
    cells: np.ndarray,
    visits: np.ndarray,
    codes: np.ndarray,
    cell_edges: np.ndarray,
    window_notes: np.ndarray,
    song_edges: np.ndarray,
    live: np.ndarray,
    base: int,
    fits: np.ndarray,
    windows: np.ndarray,
) -> None:
    """Improve each query's heap of `fits` and `windows`. An empty `live` means that every song is."""
    sums, flat, u = np.empty(BLOCK, np.int16), codes.ravel(), np.uint64
    for visit in visits:
        query, cell = visit // cells.shape[1], cells[visit // cells.shape[1], visit % cells.shape[1]]
        first, last = cell_edges[cell], cell_edges[cell + 1]
        for block in range(first // BLOCK, (last + BLOCK - 1) // BLOCK if last > first else 0):
            for lane in range(BLOCK):
                sums[lane] = 0
            for d in range(0, DIMENSIONS, 4):  # flat, unsigned indices are what lets this loop be vectorised
                a, b, c, e = queries[query, d], queries[query, d + 1], queries[query, d + 2], queries[query, d + 3]
                row = (block * DIMENSIONS + d) * BLOCK
                for lane in range(BLOCK):
                    sums[lane] += (
                        a * flat[u(row + lane)]
                        + b * flat[u(row + BLOCK + lane)]
                        + c * flat[u(row + 2 * BLOCK + lane)]
                        + e * flat[u(row + 3 * BLOCK + lane)]
                    )
            best = fits[query, 0]
            for lane in range(BLOCK):
                best = max(best, sums[lane])
            if best == fits[query, 0]:
                continue
            for window in range(max(first, block * BLOCK), min(last, (block + 1) * BLOCK)):
                if sums[u(window) % u(BLOCK)] > fits[query, 0] and (
                    len(live) == 0 or live[np.searchsorted(song_edges, window_notes[window], side="right") - 1]
                ):
                    _replace_least(fits, windows, query, sums[window % BLOCK], base + window)


@kernel(nogil=True, inline="always")
def _replace_least(fits: np.ndarray, windows: np.ndarray, row: int, fit: int, window: int) -> None:
    parent = 0
    while 2 * parent + 2 < fits.shape[1]:
        child = 2 * parent + 1 + (fits[row, 2 * parent + 2] < fits[row, 2 * parent + 1])
        if fits[row, child] >= fit:
            break
        fits[row, parent], windows[row, parent], parent = fits[row, child], windows[row, child], child
    fits[row, parent], windows[row, parent] = fit, window
