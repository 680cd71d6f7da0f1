"""Finds another arrangement of a piece, in any key, tempo or instrument, by aligning strings of pitch-class codes.

After Murase and colleagues. The dynamic programming is pruned by running it first on sums of four slices, at a
sixteenth of the cost; only the places and keys that do well there are aligned slice by slice. The best of
those are judged once more, at a steady beat.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.music.harmony import slices_of_sound, unit_rows, vectors_of
from search.arrangement.steady_beat import Timed, moments_around, on_the_beat, steady_fit
from search.matcher import Arrays, Ranking, Shard
from search.query import Query
from search.sightings import Sighting, best_sightings, edges_of, ranking_of

POOL, STRETCH = 4, 16  # slices in a coarse step; coarse steps that put up one candidate
KEPT = 400  # candidates that are aligned in full: more is slower, and finds more in a large catalog
BEND_COST = 0.25  # for each slice that one side has and the other lacks
COMMON_SHARE = 0.6  # of the query's mean that is taken off, since being in the same key proves little
LEADERS, STEADY_SHARE = 60, 0.65  # places judged at a steady beat, and how much of their score that is
LEAST_SLICES = 16
LEAST_MUSIC = 0.2  # below this chance of music there is only a voice or noise, and so no harmony to compare
CROWD_RANK = 150
ODDS_PER_LEAD = 36.0  # of a score over the one that has even odds


class Aligned(NamedTuple):
    """Columns, one row for each candidate of a shard."""

    songs: np.ndarray
    keys: np.ndarray
    scores: np.ndarray  # as shares of a perfect one
    starts: np.ndarray
    ends: np.ndarray


class Arrangements:
    name, feature, signature, shard_rows = "arrangements", "harmony", "1", 4_000_000

    def build(self, features: Sequence[np.ndarray]) -> Arrays:
        slices = np.concatenate(features)
        codes, coarse = np.ascontiguousarray(slices["code"]), np.empty((12, -(-len(slices) // POOL)), np.int8)
        for first in range(0, len(codes), 1 << 16):
            coarse[:, first // POOL : (first + (1 << 16)) // POOL] = (
                127 * _pooled(vectors_of(codes[first:][: 1 << 16])).T
            )
        return {"codes": codes, "coarse": coarse, "starts": slices["start"].copy(), "song_edges": edges_of(features)}

    def rank(self, query: Query, shards: Sequence[Shard], top: int, kept: int = KEPT) -> Ranking:
        if not shards or len(query.excerpt) == 0 or query.hum.music < LEAST_MUSIC:
            return Ranking()
        heard = slices_of_sound(query.excerpt)
        vectors = vectors_of(heard["code"])
        if len(vectors) < LEAST_SLICES:
            return Ranking()
        fine, coarse = (own - np.float32(COMMON_SHARE) * own.mean(axis=0) for own in (vectors, _pooled(vectors)))
        keys = [np.roll(fine, key, axis=1) for key in range(12)]
        rough = [_rough_scores(coarse, shard) for shard in shards]
        bar = np.sort(np.concatenate([own.ravel() for own in rough]))[-kept:][0]
        aligned = [
            _align(keys, shard, np.argwhere(own >= max(bar, -1))[:kept])
            for shard, own in zip(shards, rough, strict=True)
        ]

        scores = np.sort(np.concatenate([own.scores for own in aligned]))[::-1]
        even = _even_odds_score(scores, fine, sum(len(shard.arrays["codes"]) for shard in shards))
        beat, bar = on_the_beat(Timed(heard["start"], fine)), scores[:LEADERS].min(initial=1)
        gains = [_steady_gains(beat, shard, own, bar) for shard, own in zip(shards, aligned, strict=True)]
        usual = np.nanmedian(np.concatenate(gains)) if len(scores) else 0  # most leaders are other music
        sightings: list[Sighting] = []
        for shard, own, gain in zip(shards, aligned, gains, strict=True):
            leads = own.scores + STEADY_SHARE * np.nan_to_num(gain - usual) - even
            sightings += best_sightings(shard, own.songs, ODDS_PER_LEAD * leads, own.starts, top, own.ends)
        return ranking_of(sightings, query, "arrangement")


def _even_odds_score(scores: np.ndarray, query: np.ndarray, stored_slices: int) -> float:
    """A logistic fit to excerpts whose song was present or absent, in catalogs of 1 to 1,300 songs.

    A query of few different chords fits other music by luck, and a small catalog's crowd is too weak to go by.
    """
    crowd = scores[min(CROWD_RANK, len(scores) // 2)] if len(scores) else 0
    sameness = np.sqrt(np.square(unit_rows(query) @ unit_rows(query).T).mean())
    return float(0.87 * crowd + 0.5 * sameness + 0.046 * max(0, np.log(15_000 / stored_slices)) - 0.025)


def _pooled(vectors: np.ndarray) -> np.ndarray:
    return unit_rows(np.add.reduceat(vectors, np.arange(0, len(vectors), POOL)))


def _rough_scores(query: np.ndarray, shard: Shard) -> np.ndarray:
    """The best coarse score that ends in each stretch, shaped (keys, stretches)."""
    coarse, edges = shard.arrays["coarse"], shard.arrays["song_edges"]
    scores = _stretch_scores(np.array([np.roll(query, key, axis=1) for key in range(12)]) / np.float32(127), coarse)
    firsts = np.arange(scores.shape[1]) * STRETCH * POOL
    songs = np.minimum(np.searchsorted(edges, [firsts, firsts + STRETCH * POOL - 1], side="right"), len(edges) - 1) - 1
    return np.where(shard.live[songs].any(axis=0), scores, -2)


def _align(keys: list[np.ndarray], shard: Shard, candidates: np.ndarray) -> Aligned:
    """`candidates` are rows of (key, stretch)."""
    codes, times, edges = shard.arrays["codes"], shard.arrays["starts"], shard.arrays["song_edges"]
    reach = 2 * len(keys[0])
    slices = np.arange(-reach, (STRETCH + 1) * POOL) + candidates[:, 1:] * STRETCH * POOL
    stored = vectors_of(codes.take(slices.ravel(), axis=0, mode="clip")).reshape(*slices.shape, 12)
    stored[(slices < 0) | (slices >= len(codes))] = 0
    scores, firsts, lasts = _best_paths(
        np.array(keys), candidates[:, 0].copy(), stored.transpose(0, 2, 1).copy(), reach - POOL
    )
    firsts, lasts = (np.clip(slices[:, 0] + own, 0, len(codes) - 1) for own in (firsts, lasts))
    songs = np.searchsorted(edges, (firsts + lasts) // 2, side="right") - 1
    starts, ends = times[np.maximum(firsts, edges[songs])], times[np.minimum(lasts + 1, edges[songs + 1] - 1)]
    return Aligned(songs, candidates[:, 0], scores / (np.linalg.norm(keys[0], axis=1).mean() + 1e-6), starts, ends)


def _steady_gains(beat: np.ndarray, shard: Shard, aligned: Aligned, bar: float) -> np.ndarray:
    """How much more each place scores at a steady beat. NaN for those below the `bar`, which are not tried."""
    gains, edges = np.full(len(aligned.songs), np.nan), shard.arrays["song_edges"]
    for n in np.flatnonzero(aligned.scores >= bar):
        song, key, score, start, end = (column[n] for column in aligned)
        moments, own = moments_around(beat, start, end), slice(edges[song], edges[song + 1])
        times, codes = shard.arrays["starts"][own], shard.arrays["codes"][own]
        first, last = np.searchsorted(times, moments[[0, -1]])
        near = slice(max(0, first - 1), last + 1)
        stored = Timed(times[near], vectors_of(codes[near])).at(moments)
        gains[n] = steady_fit(np.roll(beat, key, axis=1), stored) - score
    return gains


@kernel(fastmath=True, nogil=True)
def _path_scores(query: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """For each stored slice (`stored` is 12 by n) the mean similarity along the best path that ends there."""
    width = stored.shape[1]
    totals, fits = np.zeros((3, width + 2), np.float32), np.zeros((2, width + 2), np.float32)
    bend, half = np.float32(BEND_COST), np.float32(0.5)
    for i in range(len(query)):
        fit, before = fits[i % 2, 2:], fits[(i + 1) % 2, 2:]
        fit[:] = 0
        for d in range(0, 12, 4):
            a, b, c, e = query[i, d], query[i, d + 1], query[i, d + 2], query[i, d + 3]
            for j in range(width):
                fit[j] += a * stored[d, j] + b * stored[d + 1, j] + c * stored[d + 2, j] + e * stored[d + 3, j]
        new, left = totals[i % 3, 2:], fits[i % 2, 1:]
        diagonal, skipping, waiting = totals[(i + 2) % 3, 1:], totals[(i + 2) % 3], totals[(i + 1) % 3, 1:]
        for j in range(width):
            x, y = skipping[j] + half * (left[j] + fit[j]), waiting[j] + before[j] + fit[j]
            x, y = (x if x > y else y) - bend, diagonal[j] + fit[j]
            new[j] = x if x > y else y
        totals[i % 3, :2] = -bend * (i + 1)
    return totals[(len(query) - 1) % 3, 2:] / np.float32(len(query))


@kernel(fastmath=True, nogil=True)
def _stretch_scores(keys: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    scores = np.full((len(keys), -(-coarse.shape[1] // STRETCH)), -1, np.float32)
    for first in range(0, coarse.shape[1], 32 * STRETCH):
        lead = min(first, 2 * keys.shape[1])
        stored = coarse[:, first - lead : first + 32 * STRETCH].astype(np.float32)
        for key in range(len(keys)):
            ends = _path_scores(keys[key], stored)[lead:]
            for n in range(0, len(ends), STRETCH):
                scores[key, (first + n) // STRETCH] = ends[n : n + STRETCH].max()
    return scores


@kernel(nogil=True)
def _best_paths(
    keys: np.ndarray, chosen: np.ndarray, stored: np.ndarray, earliest_end: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(score, first slice, last slice) in each passage. The first comes from aligning backward from the last."""
    scores, firsts, lasts = np.empty(len(stored)), np.empty(len(stored), np.int64), np.empty(len(stored), np.int64)
    for n in range(len(stored)):
        ends = _path_scores(keys[chosen[n]], stored[n])
        lasts[n] = earliest_end + ends[earliest_end:].argmax()
        backward = _path_scores(keys[chosen[n], ::-1].copy(), stored[n, :, lasts[n] :: -1].copy())
        scores[n], firsts[n] = ends[lasts[n]], lasts[n] - backward.argmax()
    return scores, firsts, lasts
