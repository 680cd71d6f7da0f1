"""Finds the same recording: exact pieces of its fingerprint in suffix arrays, votes, then a check of the leaders.

After Kida and Takada. Each of a fingerprint's three byte rows is one long string. Only every fourth suffix is sorted,
which more than halves the memory; the query tries every start, so no alignment is missed. New songs get a shard of
their own, so nothing is sorted again. A small catalog is also scanned in full when the votes find nothing.
"""

from collections.abc import Sequence

import numpy as np

from dsp.kernel import kernel
from dsp.lanes import bit_count
from dsp.music.fingerprint import FRAME_SECONDS, PHASES, band_levels, bits_of, loudness_of_bits
from search.matcher import Arrays, Ranking, Shard, best_of_each
from search.query import Query
from search.sightings import Sighting, best_sightings, edges_of, ranking_of

ROWS, STRIDE, KEY_BYTES = 3, 4, 8
OCCURRENCES = 14  # each piece votes for the suffixes that share most of it
BUCKET_SUFFIXES = 32  # a table of key prefixes leaves about this many for the binary search
LEADERS = 300
SCANNED_FRAMES = 2_000_000  # about 1,000 songs
LEAST_FRAMES, USUAL_FRAMES = 25, 150
# Of the share of equal bits above one half, in 15 s. Other music stays below 0.07, and a mobile line leaves over 0.15.
EVEN_ODDS_LEAD, ODDS_PER_LEAD = 0.1, 120.0
HIGHEST_BAR, DECOY_RANK, DECOY_RATIO = 0.19, 10, 2.25
LOUDEST_SHARE, FOREGROUND_LEAD = 0.12, 0.2


class Fingerprints:
    name, feature, signature = "fingerprints", "fingerprint", "1"
    shard_rows = 300_000_000  # over 100,000 songs; a look-up's time grows with the shards, and hardly with their size

    def build(self, features: Sequence[np.ndarray]) -> Arrays:
        edges = edges_of(features)
        rows = np.zeros((ROWS, edges[-1] + STRIDE + KEY_BYTES), np.uint8)
        for first, codes in zip(edges, features, strict=False):
            rows[:, first : first + len(codes)] = codes.T
        count = -(-int(edges[-1]) // STRIDE)
        bits = max(1, (count // BUCKET_SUFFIXES).bit_length())
        suffixes, buckets = np.empty((ROWS, count), np.uint32), np.empty((ROWS, 2**bits + 1), np.uint32)
        for row in range(ROWS):
            keys = np.ndarray(count, ">u8", rows[row], row, (STRIDE,)).astype(np.uint64)
            order = np.argsort(keys)
            suffixes[row] = order * STRIDE + row
            buckets[row] = np.append(0, np.cumsum(np.bincount((keys >> np.uint64(64 - bits)).view(int), None, 2**bits)))
        return {"rows": rows, "suffixes": suffixes, "buckets": buckets, "song_edges": edges}

    def rank(self, query: Query, shards: Sequence[Shard], top: int) -> Ranking:
        if not shards:
            return Ranking()
        levels = band_levels(query.excerpt, PHASES)
        codes = bits_of(levels, PHASES)
        sightings = self.look_up(codes, shards, top)
        is_small = sum(shard.arrays["rows"].shape[1] for shard in shards) <= SCANNED_FRAMES
        if is_small and ranking_of(sightings, query, "recording").status() != "match":
            sightings = self.look_up(codes, shards, top, scan=True)
        best = max(sightings, key=lambda own: own.odds, default=None)
        behind = (
            best is not None and _loudest_lead(best, codes, loudness_of_bits(levels, PHASES), shards) < FOREGROUND_LEAD
        )
        return ranking_of(sightings, query, "recording", behind)

    def look_up(self, codes: np.ndarray, shards: Sequence[Shard], top: int, scan: bool = False) -> list[Sighting]:
        """`codes` is a fingerprint taken at every phase."""
        frames = len(codes) // PHASES
        query = np.ascontiguousarray(codes[: frames * PHASES].reshape(frames, PHASES, ROWS).transpose(1, 2, 0))
        if np.count_nonzero(query[0].any(axis=0)) < LEAST_FRAMES:
            return []
        sightings: list[Sighting] = []
        for shard in shards:
            rows, edges = shard.arrays["rows"], shard.arrays["song_edges"]
            starts = _scanned(query, rows) if scan else _leaders(query, shard.arrays)
            songs = np.clip(np.searchsorted(edges, starts // PHASES + frames // 2, side="right") - 1, 0, len(edges) - 2)
            leads = _leads(query, rows, starts, edges[songs], edges[songs + 1])
            seconds = (starts / PHASES - edges[songs]) * FRAME_SECONDS
            bar = _even_odds_lead(leads[best_of_each(starts // (3 * PHASES), leads)])
            sightings += best_sightings(shard, songs, ODDS_PER_LEAD * (leads - bar), seconds, top)
        return sightings


def _even_odds_lead(leads: np.ndarray) -> float:
    """Music made from the same samples at the same tempo fits well in many places, so the bar rises with the
    also-rans; but only so far, since a loop truly does fit in many."""
    decoy = np.sort(leads)[-DECOY_RANK] if len(leads) >= DECOY_RANK else 0
    return float(np.clip(DECOY_RATIO * decoy, EVEN_ODDS_LEAD, HIGHEST_BAR))


def _loudest_lead(sighting: Sighting, codes: np.ndarray, loudness: np.ndarray, shards: Sequence[Shard]) -> float:
    """The share of equal bits above one half, among the loudest. They fit best, unless they are someone else's."""
    shard = next(shard for shard in shards if sighting.song_id in shard.song_ids[shard.live])
    first, last = shard.arrays["song_edges"][np.flatnonzero(shard.song_ids == sighting.song_id)[0] :][:2]
    start = round(sighting.start_seconds / FRAME_SECONDS * PHASES)
    asked = np.arange(-start % PHASES, len(codes), PHASES)
    frames = first + (start + asked) // PHASES
    equal = np.unpackbits(~(codes[asked] ^ shard.arrays["rows"][:, np.clip(frames, first, last - 1)].T), axis=1)
    return float(equal[loudness[asked] >= np.quantile(loudness, 1 - LOUDEST_SHARE)].mean() - 0.5)


def _leaders(query: np.ndarray, arrays: Arrays) -> np.ndarray:
    """The starts with most votes, counted in phases from the shard's beginning."""
    votes = np.sort(_votes(query, arrays["rows"], arrays["suffixes"], arrays["buckets"]))
    starts = votes[np.diff(votes, prepend=-(2**40)) > 0]
    support = np.searchsorted(votes, starts + 2) - np.searchsorted(votes, starts - 1)
    return starts[np.argsort(-support, kind="stable")[:LEADERS]]


def _scanned(query: np.ndarray, rows: np.ndarray) -> np.ndarray:
    starts = []
    for phase in range(0, PHASES, 2):
        errors = _errors(query[phase], rows)
        starts.append(np.argpartition(errors, min(LEADERS, len(errors)) - 1)[:LEADERS] * PHASES - phase)
    return np.concatenate(starts)


@kernel()
def _key(row: np.ndarray, start: int) -> np.uint64:
    key = np.uint64(0)
    for place in range(start, start + KEY_BYTES):
        key = key << np.uint64(8) | np.uint64(row[place])
    return key


@kernel()
def _votes(query: np.ndarray, rows: np.ndarray, suffixes: np.ndarray, buckets: np.ndarray) -> np.ndarray:
    """The suffixes around a piece's place in sorted order are those that match it longest."""
    votes, count = np.empty(query.size * OCCURRENCES, np.int64), 0
    shift = np.uint64(64 - int(np.log2(buckets.shape[1] - 1)))
    for phase in range(PHASES):
        for row in range(ROWS):
            asked, stored, order = query[phase, row], rows[row], suffixes[row]
            for frame in range(len(asked) - KEY_BYTES + 1):
                key = _key(asked, frame)
                if key >> np.uint64(40) == 0:  # silence, which every song has
                    continue
                bucket = np.int64(key >> shift)
                low, high = np.int64(buckets[row, bucket]), np.int64(buckets[row, bucket + 1])
                while high - low > 2:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if _key(stored, np.int64(order[middle])) < key else (low, middle)
                for suffix in order[max(0, low + 1 - OCCURRENCES // 2) : low + 1 + OCCURRENCES // 2]:
                    votes[count], count = (np.int64(suffix) - frame) * PHASES - phase, count + 1
    return votes[:count]


@kernel()
def _leads(
    query: np.ndarray, rows: np.ndarray, starts: np.ndarray, firsts: np.ndarray, lasts: np.ndarray
) -> np.ndarray:
    """The share of equal bits above one half, scaled so that chance gives as much at any length."""
    leads = np.zeros(len(starts))
    for n in range(len(starts)):
        phase = -starts[n] % PHASES
        asked, offset, surplus, compared = query[phase], (starts[n] + phase) // PHASES, 0, 0
        for frame in range(max(0, firsts[n] - offset), min(asked.shape[1], lasts[n] - offset)):
            if asked[0, frame] | asked[1, frame] | asked[2, frame]:
                compared += 1
                for row in range(ROWS):
                    surplus += 4 - int(np.int64(bit_count(np.uint8(asked[row, frame] ^ rows[row, offset + frame]))))
        leads[n] = surplus / (8 * ROWS * np.sqrt(max(compared, LEAST_FRAMES) * max(compared, USUAL_FRAMES)))
    return leads


@kernel()
def _errors(asked: np.ndarray, rows: np.ndarray) -> np.ndarray:
    errors = np.zeros(max(1, rows.shape[1] - asked.shape[1]), np.uint16)
    for first in range(0, rows.shape[1] - asked.shape[1], 8192):
        block = errors[first : first + 8192]
        for frame in range(asked.shape[1]):
            a, b, c = asked[0, frame], asked[1, frame], asked[2, frame]
            x, y, z = rows[0, first + frame :], rows[1, first + frame :], rows[2, first + frame :]
            for n in range(len(block) if a | b | c else 0):
                block[n] += (
                    bit_count(np.uint8(a ^ x[n])) + bit_count(np.uint8(b ^ y[n])) + bit_count(np.uint8(c ^ z[n]))
                )
    return errors
