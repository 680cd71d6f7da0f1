"""Finds another arrangement of a piece, in any key, tempo or instrument, by aligning strings of pitch-class codes.

After Murase and colleagues. An index proposes places and keys. The dynamic programming runs there first on sums of four
slices, at a sixteenth of the cost, and only those that do well are aligned slice by slice. The best of those are
judged once more, at a steady beat.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.music.harmony import slices_of_sound, unit_rows, vectors_of
from dsp.network import Weights, load_weights
from search.arrangement.paths import best_paths, path_scores
from search.arrangement.shingles import COMMON_SHARE, file_shingles, propose
from search.arrangement.steady_beat import Timed, moments_around, on_the_beat, steady_fit
from search.cells import signature_of
from search.matcher import Arrays, Ranking, Shard
from search.query import Query
from search.sightings import Sighting, best_sightings, edges_of, ranking_of

LAYOUT = 2  # raise it when the arrays of the index change
POOL, STRETCH = 4, 16  # slices in a coarse step; coarse steps that put up one candidate
KEPT = 400  # candidates that are aligned in full: more is slower, and finds more in a large catalog
LEADERS, STEADY_SHARE = 60, 0.65  # places judged at a steady beat, and how much of their score that is
PLACES_AT_ONCE = 256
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


@dataclass(frozen=True)
class Arrangements:
    name, feature, shard_rows = "arrangements", "harmony", 4_000_000
    proposed: float = 14_000  # places; a catalog that has no more than this is searched whole

    @property
    def _weights(self) -> Weights:
        return load_weights("search", "shingles")

    @cached_property
    def signature(self) -> str:
        return signature_of(LAYOUT, self._weights)

    def build(self, features: Sequence[np.ndarray]) -> Arrays:
        slices = np.concatenate(features)
        codes, coarse = np.ascontiguousarray(slices["code"]), np.empty((-(-len(slices) // POOL), 12), np.int8)
        for first in range(0, len(codes), 1 << 16):
            coarse[first // POOL :][: (1 << 16) // POOL] = 127 * _pooled(vectors_of(codes[first:][: 1 << 16]))
        arrays = {"codes": codes, "coarse": coarse, "starts": slices["start"].copy(), "song_edges": edges_of(features)}
        return arrays | file_shingles(slices, self._weights)

    def rank(self, query: Query, shards: Sequence[Shard], top: int) -> Ranking:
        if not shards or len(query.excerpt) == 0 or query.hum.music < LEAST_MUSIC:
            return Ranking()
        heard = slices_of_sound(query.excerpt)
        vectors = vectors_of(heard["code"])
        if len(vectors) < LEAST_SLICES:
            return Ranking()
        fine, coarse = (own - np.float32(COMMON_SHARE) * own.mean(axis=0) for own in (vectors, _pooled(vectors)))
        keys, coarse = (np.array([np.roll(own, key, axis=1) for key in range(12)]) for own in (fine, coarse))
        places = self._places(heard, shards)
        rough = [_rough_scores(coarse, shard, own) for shard, own in zip(shards, places, strict=True)]
        bar = np.sort(np.concatenate(rough))[-KEPT:].min(initial=1)
        aligned = [
            _align(keys, shard, own[scores >= max(bar, -1)][:KEPT])
            for shard, own, scores in zip(shards, places, rough, strict=True)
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

    def _places(self, query: np.ndarray, shards: Sequence[Shard]) -> list[np.ndarray]:
        """For each shard, rows of (key, stretch) in order."""
        stretches = [-(-len(shard.arrays["coarse"]) // STRETCH) for shard in shards]
        if 12 * sum(stretches) <= self.proposed:
            return [np.argwhere(np.ones((12, count))) for count in stretches]
        found = propose(query, shards, self._weights, STRETCH * POOL, int(self.proposed))
        return [found[(found[:, 0] == number) & (found[:, 2] < count), 1:] for number, count in enumerate(stretches)]


def _even_odds_score(scores: np.ndarray, query: np.ndarray, stored_slices: int) -> float:
    """A logistic fit to excerpts whose song was present or absent, in catalogs of 1 to 1,300 songs.

    A query of few different chords fits other music by luck, and a small catalog's crowd is too weak to go by.
    """
    crowd = scores[min(CROWD_RANK, len(scores) // 2)] if len(scores) else 0
    sameness = np.sqrt(np.square(unit_rows(query) @ unit_rows(query).T).mean())
    return float(0.87 * crowd + 0.5 * sameness + 0.046 * max(0, np.log(15_000 / stored_slices)) - 0.025)


def _pooled(vectors: np.ndarray) -> np.ndarray:
    return unit_rows(np.add.reduceat(vectors, np.arange(0, len(vectors), POOL)))


def _rough_scores(keys: np.ndarray, shard: Shard, places: np.ndarray) -> np.ndarray:
    """The best coarse score that ends in each place."""
    edges, firsts = shard.arrays["song_edges"], places[:, 1] * STRETCH * POOL
    songs = np.minimum(np.searchsorted(edges, [firsts, firsts + STRETCH * POOL - 1], side="right"), len(edges) - 1) - 1
    scores, steps = np.empty(len(places), np.float32), np.arange(-2 * keys.shape[1], STRETCH)
    for part in (slice(first, first + PLACES_AT_ONCE) for first in range(0, len(places), PLACES_AT_ONCE)):
        stored = shard.arrays["coarse"].take(places[part, 1:] * STRETCH + steps, axis=0, mode="clip")
        scores[part] = path_scores(keys[places[part, 0]] / np.float32(127), stored)[:, -STRETCH:].max(axis=1)
    return np.where(shard.live[songs].any(axis=0), scores, -2)


def _align(keys: np.ndarray, shard: Shard, candidates: np.ndarray) -> Aligned:
    """`candidates` are rows of (key, stretch)."""
    codes, times, edges = shard.arrays["codes"], shard.arrays["starts"], shard.arrays["song_edges"]
    reach = 2 * len(keys[0])
    slices = np.arange(-reach, (STRETCH + 1) * POOL) + candidates[:, 1:] * STRETCH * POOL
    stored = vectors_of(codes.take(slices.ravel(), axis=0, mode="clip")).reshape(*slices.shape, 12)
    stored[(slices < 0) | (slices >= len(codes))] = 0
    scores, firsts, lasts = best_paths(keys[candidates[:, 0]], stored, reach - POOL)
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
