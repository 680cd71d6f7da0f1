"""Finds a recording that plays under speech, from the spectral peaks in the holes that the speech leaves.

After Nagano, Kashino and Murase: only the uncovered parts are compared, and a bound lets the search skip ahead without
changing its result. Their tiles of code histograms are here single peaks, and the bound comes from a copy of the stored
peaks in which each frame also holds the next three. If the query fails against that, it fails at all four offsets.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.kernel import bit_count, kernel
from dsp.music.peaks import FRAME_SECONDS, HOP, PEAK_MAP, Holes, find_holes, unpacked
from search.matcher import Arrays, Ranking, Shard
from search.query import Query
from search.sightings import Sighting, best_sightings, edges_of, raised_bar, ranking_of

SKIP, WORDS = 4, PEAK_MAP.shape[0]
LEAST_SHARE = 0.42  # of the query's peaks that a place must hold; lower finds fainter music, and skips less
LEAST_PEAKS, USUAL_FRAMES = 80, 234
CHECKED = 12  # places whose whole relief is compared
MARGIN_FRAMES = 240  # of nothing around a shard's songs, so that a query may hang over either end
# Of the correlation within the holes, in 15 s. Other music stays below 0.15 unless it shares samples with the query.
EVEN_ODDS_FIT, ODDS_PER_FIT = 0.18, 60.0
HIGHEST_BAR, DECOY_RANK = 0.29, 13


class Glimpse(NamedTuple):
    song: int  # within the shard
    odds: float  # until `find_glimpses` has set the bar, the correlation itself
    start_seconds: float
    evidence: np.ndarray  # for each frame of the query, how much it speaks for this place


class UnderSpeech:
    name, feature, signature = "under_speech", "peaks", "1"
    shard_rows = 4_000_000

    def build(self, features: Sequence[np.ndarray]) -> Arrays:
        edges = edges_of(features)
        peaks = np.pad(np.concatenate(features), ((MARGIN_FRAMES, MARGIN_FRAMES + -edges[-1] % SKIP), (0, 0)))
        pooled = peaks.copy()
        for ahead in range(1, SKIP):
            pooled[:-ahead] |= peaks[ahead:]
        # Shaped (frame % SKIP, word, frame // SKIP), so that every fourth offset is one run of memory.
        pooled = np.ascontiguousarray(pooled.reshape(-1, SKIP, peaks.shape[1]).transpose(1, 2, 0))
        return {"peaks": peaks, "pooled": pooled, "song_edges": edges}

    def rank(self, query: Query, shards: Sequence[Shard], top: int) -> Ranking:
        sightings: list[Sighting] = []
        for shard, glimpses in find_glimpses(query.excerpt, shards) if shards else ():
            songs, odds, starts = (np.array([own[n] for own in glimpses]) for n in range(3))
            sightings += best_sightings(shard, songs, odds, starts, top)
        return ranking_of(sightings, query, "recording", behind=True)


def find_glimpses(samples: np.ndarray, shards: Sequence[Shard]) -> Iterator[tuple[Shard, list[Glimpse]]]:
    """The likeliest places in each shard that has any. The sound is framed twice, half a frame apart."""
    readings = [(late / RATE, find_holes(samples[late:])) for late in (0, HOP // 2) if len(samples) > late]
    for shard in shards:
        found = [own for late, holes in readings for own in _check(holes, late, shard)]
        if found:
            bar = raised_bar(EVEN_ODDS_FIT, HIGHEST_BAR, np.array([own.odds for own in found]), DECOY_RANK)
            yield shard, [own._replace(odds=ODDS_PER_FIT * (own.odds - bar)) for own in found]


def matching_offsets(query: np.ndarray, arrays: Arrays, least: int, *, skip: bool = True) -> np.ndarray:
    """Rows of (offset, peaks in common), for every offset with at least `least`."""
    frames, words = np.nonzero(query)
    blocks = (len(arrays["peaks"]) - len(query)) // SKIP
    if blocks <= 0:
        return np.zeros((0, 2), np.int64)
    asked = frames, words, query[frames, words]
    open_blocks = np.flatnonzero(_bounds(*asked, arrays["pooled"], blocks) >= least) if skip else np.arange(blocks)
    offsets = (open_blocks[:, None] * SKIP + np.arange(SKIP)).ravel()
    counts = _counts(*asked, arrays["peaks"], open_blocks)
    return np.c_[offsets, counts][counts >= least]


def _check(holes: Holes, late: float, shard: Shard) -> Iterator[Glimpse]:
    total, frames, edges = int(np.bitwise_count(holes.peaks).sum()), len(holes.peaks), shard.arrays["song_edges"]
    if total < LEAST_PEAKS:
        return
    offsets, counts = matching_offsets(holes.peaks, shard.arrays, int(np.ceil(LEAST_SHARE * total))).T
    songs = np.clip(np.searchsorted(edges, offsets - MARGIN_FRAMES + frames // 2, side="right") - 1, 0, len(edges) - 2)
    weights, taken = holes.openness, list[int]()
    relief = _centred(holes.relief, weights)
    for n in np.argsort(-counts * shard.live[songs], kind="stable")[: 20 * CHECKED]:
        if len(taken) < CHECKED and shard.live[songs[n]] and all(abs(offsets[n] - other) > 2 for other in taken):
            taken.append(offsets[n])
            stored = _centred(unpacked(shard.arrays["peaks"][offsets[n] : offsets[n] + frames]), weights)
            agreement = np.einsum("tf,tf,tf->t", weights, relief, stored)
            energies = [np.einsum("tf,tf,tf->t", weights, side, side) for side in (relief, stored)]
            fit = agreement.sum() / (np.sqrt(energies[0].sum() * energies[1].sum()) + 1e-6)
            fit *= min(1, frames / USUAL_FRAMES) ** 0.5
            seconds = (offsets[n] - MARGIN_FRAMES - edges[songs[n]]) * FRAME_SECONDS - late
            evidence = agreement - EVEN_ODDS_FIT * np.sqrt(energies[0] * np.maximum(energies[1], 0.1 * energies[0]))
            yield Glimpse(int(songs[n]), float(fit), float(seconds), evidence)


def _centred(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Less each bin's own mean, since a shared key or drone says nothing about which piece it is."""
    return values - np.einsum("tf,tf->f", values, weights) / (weights.sum(axis=0) + np.float32(1e-6))


@kernel(nogil=True)
def _bounds(frames: np.ndarray, words: np.ndarray, masks: np.ndarray, pooled: np.ndarray, blocks: int) -> np.ndarray:
    bounds = np.zeros(blocks, np.uint64)
    for first in range(0, blocks, 1024):
        sums = bounds[first : first + 1024]
        for n in range(len(masks)):
            stored, mask = pooled[frames[n] % SKIP, words[n], first + frames[n] // SKIP :], masks[n]
            for block in range(len(sums)):
                sums[block] += bit_count(stored[block] & mask)
    return bounds


@kernel(nogil=True)
def _counts(
    frames: np.ndarray, words: np.ndarray, masks: np.ndarray, peaks: np.ndarray, blocks: np.ndarray
) -> np.ndarray:
    """The peaks in common at the four offsets of each block, which are counted together to share their loads."""
    counts, flat, row = np.empty((len(blocks), SKIP), np.int64), peaks.ravel(), np.uint64(WORDS)
    firsts = (frames * WORDS + words).astype(np.uint64)
    for place in range(len(blocks)):
        a = b = c = d = np.uint64(0)
        stored = flat[blocks[place] * SKIP * WORDS :]
        for n in range(len(masks)):
            word, mask = firsts[n], masks[n]
            a += bit_count(stored[word] & mask)
            b += bit_count(stored[word + row] & mask)
            c += bit_count(stored[word + row + row] & mask)
            d += bit_count(stored[word + row + row + row] & mask)
        counts[place, 0], counts[place, 1], counts[place, 2], counts[place, 3] = a, b, c, d
    return counts.ravel()
