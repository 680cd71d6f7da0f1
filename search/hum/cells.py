"""A fixed partition of the window vectors into cells, and the scan of a few cells for near neighbours.

The cells ship with the encoder, so an index needs no training and grows song by song. There are two levels, groups
and the cells within them, so that finding a vector's cell is cheap.
"""

import numpy as np

from dsp.kernel import kernel
from dsp.network import Weights

DIMENSIONS = 32
BLOCK = 64  # vectors stored side by side, one dimension after another, so that a scan uses wide instructions
CODE_SCALE, QUERY_SCALE = 127, 240  # the product of two unit vectors then fits in 16 bits


def nearest_cells(vectors: np.ndarray, weights: Weights, groups: int, cells: int) -> np.ndarray:
    """The `cells` best cells of each vector, best first, from within its `groups` best groups."""
    return _nearest_cells(vectors, vectors @ weights["groups"].T, weights["cells"], groups, cells)


def cell_count(weights: Weights) -> int:
    return weights["cells"].shape[0] * weights["cells"].shape[2]


def to_codes(vectors: np.ndarray) -> np.ndarray:
    return np.rint(vectors * CODE_SCALE).astype(np.int8)


@kernel(nogil=True)
def to_blocks(codes: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The codes in the given order, shaped (blocks, dimensions, `BLOCK`)."""
    blocks = np.zeros((len(order) // BLOCK + 1, codes.shape[1], BLOCK), np.int8)
    for n in range(len(order)):
        for dimension in range(codes.shape[1]):
            blocks[n // BLOCK, dimension, n % BLOCK] = codes[order[n], dimension]
    return blocks


@kernel(fastmath=True, nogil=True, inline="always")
def _offer(values: np.ndarray, names: np.ndarray, value: float, name: int) -> None:
    """Insert into a list that is sorted best first, dropping its last entry."""
    place = len(values) - 1
    while place and values[place - 1] < value:
        values[place], names[place] = values[place - 1], names[place - 1]
        place -= 1
    values[place], names[place] = value, name


@kernel(fastmath=True, nogil=True)
def _nearest_cells(vectors: np.ndarray, fits: np.ndarray, centres: np.ndarray, groups: int, cells: int) -> np.ndarray:
    """`centres` is shaped (groups, dimensions, cells in a group)."""
    chosen, size = np.zeros((len(vectors), cells), np.int32), centres.shape[2]
    group_fits, group_names = np.empty(groups, np.float32), np.zeros(groups, np.int32)
    cell_fits, sums = np.empty(cells, np.float32), np.empty(size, np.float32)
    for n in range(len(vectors)):
        group_fits[:], cell_fits[:] = -9, -9
        for group in range(fits.shape[1]):
            if fits[n, group] > group_fits[groups - 1]:
                _offer(group_fits, group_names, fits[n, group], group)
        for rank in range(groups):
            group = int(group_names[rank])
            sums[:] = 0
            for d in range(0, vectors.shape[1], 4):
                a, b, c, e = vectors[n, d], vectors[n, d + 1], vectors[n, d + 2], vectors[n, d + 3]
                for cell in range(size):
                    sums[cell] += (
                        a * centres[group, d, cell]
                        + b * centres[group, d + 1, cell]
                        + c * centres[group, d + 2, cell]
                        + e * centres[group, d + 3, cell]
                    )
            for cell in range(size):
                if sums[cell] > cell_fits[cells - 1]:
                    _offer(cell_fits, chosen[n], sums[cell], group * size + cell)
    return chosen
