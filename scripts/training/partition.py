"""Fits the cells of `search/cells.py` to a sample of unit vectors."""

import numpy as np

from dsp.network import Weights

GROUPS, CELLS_IN_GROUP = 128, 128


def cluster(vectors: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Spherical k-means: (centres, the centre of each vector)."""
    centres = vectors[rng.choice(len(vectors), count, replace=len(vectors) < count)]
    for _ in range(10):
        nearest = np.concatenate([(part @ centres.T).argmax(1) for part in np.array_split(vectors, 16)])
        sums = np.stack([np.bincount(nearest, column, count) for column in vectors.T], 1) + 1e-3 * centres
        centres = (sums / np.linalg.norm(sums, axis=1, keepdims=True)).astype(np.float32)
    return centres, nearest


def fit_partition(vectors: np.ndarray, rng: np.random.Generator) -> Weights:
    groups, nearest = cluster(vectors, GROUPS, rng)
    cells = [cluster(vectors[nearest == group], CELLS_IN_GROUP, rng)[0].T for group in range(GROUPS)]
    return {"groups": groups, "cells": np.ascontiguousarray(cells)}
