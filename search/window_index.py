"""The subsequence index: every window of every song, filed by cell, and the look-up of a hum's near neighbours."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numba import njit

from dsp.network import Weights
from search.cells import BLOCK, CODE_SCALE, DIMENSIONS, QUERY_SCALE, cell_count, nearest_cells, to_blocks, to_codes
from search.cores import usable_cores
from search.lines import Arrays
from search.method import Shard
from search.windows import draw, encode, song_windows

FILING_GROUPS = 2  # groups tried when a window is filed: more finds a slightly better cell, and slows an import
PROBING_GROUPS = 12
PROBES = (3, 64)  # the fewest and most cells that a hum window looks in
SCAN_BUDGET = 3_000_000  # vectors compared for one hum; holding this fixed is what keeps big catalogs quick
NEIGHBOURS = 64
ENCODED_AT_ONCE = 2048


class Neighbours(NamedTuple):
    """For each hum window its nearest song windows, best first. Places that found none have a fit of -1."""

    fits: np.ndarray  # cosines
    shards: np.ndarray
    notes: np.ndarray  # the window's first note within its shard


def build_index(lines: Arrays, weights: Weights) -> Arrays:
    pitches, gaps = lines["pitches"], lines["gaps"]
    windows = song_windows(pitches, gaps, lines["line_edges"], lines["line_songs"])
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


def find_neighbours(vectors: np.ndarray, shards: Sequence[Shard], weights: Weights) -> Neighbours:
    cell_size = sum(len(shard.arrays["window_notes"]) for shard in shards) / cell_count(weights)
    probes = int(np.clip(SCAN_BUDGET / (len(vectors) * cell_size + 1), *PROBES))
    cells = nearest_cells(vectors, weights, PROBING_GROUPS, probes)
    queries = np.rint(vectors * QUERY_SCALE).astype(np.int16)
    fits = np.full((len(vectors), NEIGHBOURS), -CODE_SCALE * QUERY_SCALE, np.int16)
    places = np.zeros(fits.shape, np.int64)
    for number, (arrays, _, live) in enumerate(shards):
        index = arrays["codes"], arrays["cell_edges"], arrays["window_notes"], arrays["song_edges"]
        _scan(queries, cells, *index, live[: 0 if live.all() else None], number << 32, fits, places)
    order = np.argsort(-fits, axis=1)
    fits, places = np.take_along_axis(fits, order, 1), np.take_along_axis(places, order, 1)
    return Neighbours(fits / np.float32(CODE_SCALE * QUERY_SCALE), places >> 32, places & 0xFFFFFFFF)


@njit(cache=True, nogil=True)
def _scan(
    queries: np.ndarray,
    cells: np.ndarray,
    codes: np.ndarray,
    cell_edges: np.ndarray,
    window_notes: np.ndarray,
    song_edges: np.ndarray,
    live: np.ndarray,
    base: int,
    fits: np.ndarray,
    places: np.ndarray,
) -> None:
    """Improve each query's heap of `fits` and `places`. An empty `live` means that every song is."""
    sums = np.empty(BLOCK, np.int16)
    for probe in range(cells.shape[1]):
        for query in np.argsort(cells[:, probe]):  # queries that share a cell find it still in the cache
            first, last = cell_edges[cells[query, probe]], cell_edges[cells[query, probe] + 1]
            for block in range(first // BLOCK, (last + BLOCK - 1) // BLOCK if last > first else 0):
                best = np.int16(-32768)
                for lane in range(sums.size):
                    total = np.int16(0)
                    for dimension in range(DIMENSIONS):
                        total = np.int16(total + queries[query, dimension] * codes[block, dimension, lane])
                    sums[lane], best = total, max(best, total)
                if best <= fits[query, 0]:
                    continue
                for window in range(max(first, block * BLOCK), min(last, (block + 1) * BLOCK)):
                    if sums[window % BLOCK] > fits[query, 0]:
                        note = window_notes[window]
                        if len(live) == 0 or live[np.searchsorted(song_edges, note, side="right") - 1]:
                            _replace_least(fits, places, query, sums[window % BLOCK], base + note)


@njit(cache=True, nogil=True, inline="always")
def _replace_least(fits: np.ndarray, places: np.ndarray, row: int, fit: int, place: int) -> None:
    parent = 0
    while (child := 2 * parent + 1) < fits.shape[1]:
        child += child + 1 < fits.shape[1] and fits[row, child + 1] < fits[row, child]
        if fits[row, child] >= fit:
            break
        fits[row, parent], places[row, parent], parent = fits[row, child], places[row, child], child
    fits[row, parent], places[row, parent] = fit, place
