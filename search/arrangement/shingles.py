"""The index of harmony: overlapping runs of chords as vectors, and the places in songs that a query's runs point to.

After Casey and Slaney's shingles. They are cut by the clock, since two arrangers slice a song differently. A song's
are filed once, and a query's are tried in every key and at several paces.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dsp.music.harmony import CLOSEST_SECONDS, USUAL_SECONDS, unit_rows, vectors_of
from dsp.network import Weights
from search.cells import file_vectors
from search.matcher import Arrays, Shard
from search.neighbours import find_neighbours

SECONDS = {"long": 11.0, "short": 5.5}  # a long shingle is rarer, and the short ones serve a query that cannot fill it
STEPS = 12
SONG_HOP, QUERY_HOP = 4, 3  # slices
REACH = 96  # slices: more than a shingle can hold
COMMON_SHARE = 0.6  # of a passage's mean that is taken off, since being in the same key proves little
PACES = (0.72, 0.82, 0.92, 1.0, 1.09, 1.22, 1.39)  # seconds of the query for one of the song
LEAST_FILLED = 0.8  # a query's shingles may run this little past its end, but for the first
COMPARED, NEIGHBOURS = 3_000_000, 127
SHARPNESS = 8.0  # turns a cosine into the logarithm of a vote
DOUBT_SLICES, RATE_SLICES = 12, 48  # how far off a foreseen end may be; over how many a song's rate is taken


def shingles_of(slices: np.ndarray, firsts: np.ndarray, seconds: float) -> np.ndarray:
    """Shaped (firsts, `STEPS`, 12). The slices may be of several songs, and steps after the last are empty."""
    lengths = np.diff(slices["start"], append=0)
    lengths = np.where(lengths > 0, lengths, np.float32(USUAL_SECONDS))
    clock, weighted = np.append(0, np.cumsum(lengths, dtype=float)), vectors_of(slices["code"]) * lengths[:, None]
    places = np.interp(clock[firsts, None] + np.linspace(0, seconds, STEPS + 1), clock, np.arange(len(clock)))
    whole = np.minimum(places.astype(int), len(slices) - 1)
    running = np.cumsum(weighted, axis=0)[whole] - weighted[whole] * (whole + 1 - places).astype(np.float32)[..., None]
    steps = unit_rows(np.diff(running, axis=1).reshape(-1, 12)).reshape(-1, STEPS, 12)
    return np.asarray(steps - np.float32(COMMON_SHARE) * steps.mean(axis=1, keepdims=True))


def encode(shingles: np.ndarray, weights: Weights) -> np.ndarray:
    vectors = shingles.reshape(-1, STEPS * 12) @ weights["axes"]
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + np.float32(1e-9)))


def file_shingles(slices: np.ndarray, weights: Weights) -> Arrays:
    """An index for each length, whose arrays have its name in front of theirs."""
    rows = np.arange(0, len(slices), SONG_HOP)

    def vectors_of_part(seconds: float, part: slice) -> np.ndarray:
        own = rows[part]
        return encode(shingles_of(slices[own[0] : own[-1] + REACH], own - own[0], seconds), weights)

    return {
        f"{length}.{name}": array
        for length, seconds in SECONDS.items()
        for name, array in file_vectors(rows, partial(vectors_of_part, seconds), weights).items()
    }


def propose(query: np.ndarray, shards: Sequence[Shard], weights: Weights, stretch: int, count: int) -> np.ndarray:
    """The `count` likeliest places for the end of the query's slices, as rows of (shard, key, number of a `stretch` of
    slices), in order."""
    left, hops = query["start"][-1] - query["start"], np.arange(0, len(query), QUERY_HOP)
    length = "long" if left[0] >= SECONDS["long"] else "short"
    firsts = {pace: hops[(left[hops] >= LEAST_FILLED * pace * SECONDS[length]) | (hops == 0)] for pace in PACES}
    shingles = np.concatenate([shingles_of(query, own, pace * SECONDS[length]) for pace, own in firsts.items()])
    vectors = encode(np.array([np.roll(shingles, key, axis=2) for key in range(12)]), weights)
    filed = [_of_length(shard, length) for shard in shards]
    neighbours = find_neighbours(vectors, filed, weights, COMPARED, NEIGHBOURS)

    fits, numbers, rows = (column[neighbours.shards >= 0] for column in neighbours)
    keys, asked = np.divmod(np.nonzero(neighbours.shards >= 0)[0], len(shingles))
    ahead, spans = np.concatenate([left[own] / pace for pace, own in firsts.items()])[asked], np.zeros(len(rows))
    for number, (arrays, *_) in enumerate(shards):
        own = rows[numbers == number]
        spans[numbers == number] = arrays["starts"].take(own + RATE_SLICES, mode="clip") - arrays["starts"][own]
    slice_seconds = np.where(spans > RATE_SLICES * CLOSEST_SECONDS, spans / RATE_SLICES, USUAL_SECONDS)
    ends = rows + (ahead / slice_seconds).astype(int)
    places = ((12 * numbers + keys) << 32) + np.maximum(0, [ends - DOUBT_SLICES, ends + DOUBT_SLICES]) // stretch
    named, voters = np.unique(places, return_inverse=True)
    votes = np.bincount(voters.ravel(), np.tile(np.exp(SHARPNESS * fits), 2))
    best = named[np.sort(np.argsort(-votes)[:count])]
    return np.stack([*np.divmod(best >> 32, 12), best & 0xFFFFFFFF], axis=1)


def _of_length(shard: Shard, length: str) -> Shard:
    return shard._replace(arrays={name.removeprefix(f"{length}."): own for name, own in shard.arrays.items()})
