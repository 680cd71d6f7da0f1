"""A fixed partition of unit vectors into cells, and how a vector is filed in one.

A partition ships with its encoder, so an index needs no training and grows song by song. There are two levels,
`groups` and the `cells` within them, so that finding a vector's cell is cheap. What is kept of a vector is its offset
from the cell's centre, at two bits a dimension, and how much that rounding takes from its likeness to itself.
"""

import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dsp.kernel import kernel, usable_cores
from dsp.lanes import load, store
from dsp.network import Weights
from search.matcher import Arrays

DIMENSIONS, WORD_DIMENSIONS = 32, 8  # a word has 16 bits
WORDS = DIMENSIONS // WORD_DIMENSIONS
BLOCK = 32  # vectors stored side by side, one word after another, so that a scan uses wide instructions
CENTRE_SHARE, LEVEL_STEP = 0.85, 0.09  # the usual likeness of a vector to its centre; the spread of what is left
UNIT = 8192  # a cosine of 1, as a 16-bit number
FILING_GROUPS = 2  # groups tried when a vector is filed: more finds a slightly better cell, and slows an import
FILED_AT_ONCE = 2048
CELL_LANES = 64  # a group has a multiple of this many cells
_PACKING = np.kron(np.eye(WORDS), 4.0 ** np.arange(WORD_DIMENSIONS)[:, None]).astype(np.float32)


def signature_of(layout: int, partition: Weights) -> str:
    """For a matcher whose index is filed by this partition."""
    return f"{layout}.{zlib.crc32(partition['groups'].tobytes()):08x}"


def cell_count(partition: Weights) -> int:
    return partition["cells"].shape[0] * partition["cells"].shape[2]


def nearest_cells(vectors: np.ndarray, partition: Weights, groups: int, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """(the `cells` best cells of each vector from within its `groups` best groups, best first; their cosines)."""
    (chosen, _), size = _best(vectors @ partition["groups"].T, groups), partition["cells"].shape[2]
    fits = np.empty((len(vectors), groups, size), np.float32)
    _fit_cells(vectors, chosen, partition["cells"], fits)
    places, fits = _best(fits.reshape(len(vectors), groups * size), cells)
    return np.take_along_axis(chosen, places // size, axis=1) * size + places % size, fits


def file_vectors(rows: np.ndarray, vectors_of: Callable[[slice], np.ndarray], partition: Weights) -> Arrays:
    """The arrays of an index. `rows` names each vector by a row of the feature; `vectors_of` gives those of a slice."""
    words, cells = np.empty((len(rows), WORDS + 1), np.int16), np.empty(len(rows), np.uint16)
    centres = np.float32(CENTRE_SHARE) * partition["cells"].swapaxes(1, 2).reshape(-1, DIMENSIONS)

    def file_some(first: int) -> None:
        vectors = vectors_of(part := slice(first, first + FILED_AT_ONCE))
        cells[part] = nearest_cells(vectors, partition, FILING_GROUPS, 1)[0][:, 0]
        levels = np.clip(np.floor((vectors - (centre := centres[cells[part]])) / np.float32(LEVEL_STEP)) + 2, 0, 3)
        lost = np.einsum("ij,ij->i", vectors, vectors - centre - (levels - np.float32(1.5)) * np.float32(LEVEL_STEP))
        words[part, :WORDS], words[part, WORDS] = (levels @ _PACKING).astype(np.uint16), UNIT * lost

    with ThreadPoolExecutor(usable_cores()) as pool:
        list(pool.map(file_some, range(0, len(rows), FILED_AT_ONCE)))
    order = np.argsort(cells, kind="stable")
    blocks = words.take(np.resize(order, len(rows) + -len(rows) % BLOCK), axis=0).reshape(-1, BLOCK, WORDS + 1)
    return {
        "blocks": np.ascontiguousarray(blocks.swapaxes(1, 2)),
        "filed_rows": rows.astype(np.int32)[order],
        "cell_edges": np.append(0, np.cumsum(np.bincount(cells, minlength=cell_count(partition)))).astype(np.int32),
    }


def _best(fits: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(the columns of each row's highest values, best first; those values). It spoils `fits`."""
    rows = np.arange(len(fits))
    columns, values = np.empty((len(fits), count), np.int64), np.empty((len(fits), count), np.float32)
    for rank in range(count):
        columns[:, rank] = best = fits.argmax(axis=1)
        values[:, rank], fits[rows, best] = fits[rows, best], -np.inf
    return columns, values


@kernel()
def _fit_cells(vectors: np.ndarray, groups: np.ndarray, centres: np.ndarray, fits: np.ndarray) -> None:
    """`centres` is shaped (groups, dimensions, cells in a group)."""
    for n in range(len(vectors)):
        for rank in range(groups.shape[1]):
            for first in range(0, centres.shape[2], CELL_LANES):
                sums = vectors[n, 0] * load(centres, (groups[n, rank], 0, first), CELL_LANES)
                for dimension in range(1, vectors.shape[1]):
                    sums += vectors[n, dimension] * load(centres, (groups[n, rank], dimension, first), CELL_LANES)
                store(fits, (n, rank, first), sums)
