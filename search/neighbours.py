"""The near neighbours of some vectors, among those that `cells.file_vectors` has filed in each shard."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.lanes import highest, load, store
from dsp.network import Weights
from search.cells import BLOCK, CENTRE_SHARE, LEVEL_STEP, UNIT, WORD_DIMENSIONS, WORDS, cell_count, nearest_cells
from search.matcher import Shard

PROBING_GROUPS = 8
PROBES = (3, 24)  # the fewest and most cells that a vector looks in


class Neighbours(NamedTuple):
    """A row for each vector, in no order. Slots that found none have a shard of -1."""

    fits: np.ndarray  # cosines
    shards: np.ndarray
    rows: np.ndarray  # of the feature, within the shard


def find_neighbours(
    vectors: np.ndarray, shards: Sequence[Shard], partition: Weights, compared: int, kept: int
) -> Neighbours:
    """About `compared` vectors are compared in all. `kept` is odd, so that every parent in a heap has two children."""
    cell_size = sum(len(shard.arrays["filed_rows"]) for shard in shards) / cell_count(partition)
    probes = int(np.clip(compared / (len(vectors) * cell_size + 1), *PROBES))
    cells, centre_fits = nearest_cells(vectors, partition, PROBING_GROUPS, probes)
    steps = np.rint(vectors * (UNIT * LEVEL_STEP)).astype(np.int16)
    bases = np.rint(UNIT * CENTRE_SHARE * centre_fits - 1.5 * steps.sum(axis=1, keepdims=True)).astype(np.int64)
    # Best cells first, to raise the bar early; then cell by cell, so that vectors which share one find it in the cache.
    order = np.argsort(cells + cell_count(partition) * (np.arange(probes) > 0), axis=None)
    visits = np.stack([order // probes, cells.ravel()[order], bases.ravel()[order]], axis=1)
    fits, found = np.full((len(vectors), kept), -UNIT, np.int16), np.full((len(vectors), kept), -1)
    for number, shard in enumerate(shards):
        index = (_read_only(shard.arrays[name]) for name in ("blocks", "cell_edges", "filed_rows"))
        _scan(steps, visits, *index, shard.dead_rows().ravel(), number << 32, np.empty(BLOCK, np.int16), fits, found)
    return Neighbours(fits / np.float32(UNIT), found >> 32, found & 0xFFFFFFFF)


def _read_only(array: np.ndarray) -> np.ndarray:
    """Like the arrays of a mapped index, so that a kernel is compiled for one kind of array only."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel()
def _scan(
    steps: np.ndarray,
    visits: np.ndarray,
    blocks: np.ndarray,
    cell_edges: np.ndarray,
    filed_rows: np.ndarray,
    dead: np.ndarray,
    mark: int,
    sums: np.ndarray,
    fits: np.ndarray,
    found: np.ndarray,
) -> None:
    """Improve each vector's heap of `fits` and `found`. `dead` is the shard's `dead_rows`, in one row."""
    for visit in range(len(visits)):
        own, first, last = visits[visit, 0], cell_edges[visits[visit, 1]], cell_edges[visits[visit, 1] + 1]
        for block in range(first // BLOCK, (last + BLOCK - 1) // BLOCK if last > first else 0):
            total = load(blocks, (block, WORDS, 0), BLOCK) + visits[visit, 2]
            for word in range(WORDS):
                levels = load(blocks, (block, word, 0), BLOCK)
                for n in range(WORD_DIMENSIONS):
                    total += (levels >> 2 * n & 3) * steps[own, word * WORD_DIMENSIONS + n]
            if highest(total) <= fits[own, 0]:
                continue
            store(sums, (0,), total)
            for lane in range(BLOCK):
                if sums[lane] <= fits[own, 0] or not first <= block * BLOCK + lane < last:
                    continue
                row, passed, beyond = filed_rows[block * BLOCK + lane], 0, len(dead)
                while passed < beyond:
                    middle = (passed + beyond) >> 1
                    passed, beyond = (middle + 1, beyond) if dead[middle] <= row else (passed, middle)
                if passed & 1:
                    continue
                parent = 0
                while 2 * parent + 2 < fits.shape[1]:
                    child = 2 * parent + 1 + (fits[own, 2 * parent + 2] < fits[own, 2 * parent + 1])
                    if fits[own, child] >= sums[lane]:
                        break
                    fits[own, parent], found[own, parent], parent = fits[own, child], found[own, child], child
                fits[own, parent], found[own, parent] = sums[lane], mark + row
