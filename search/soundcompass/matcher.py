"""SoundCompass over the catalog: three nearest-neighbour indexes, merged by song.

The paper leaves distance and weighting open. Here a pair of windows is as far apart as the nearer of its two pitch
series, plus a share of its histograms' distance, all Euclidean. Each index is searched exactly.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from dsp.voice.soundcompass import transcribe
from search.matcher import Arrays, Candidate, Ranking, Shard
from search.melody import lay_out
from search.query import Query
from search.soundcompass.features import HUM_SLIDE_UNITS, Windows, cut_windows
from search.soundcompass.merging import just_play, merge_distinctive

NEIGHBOURS = 100
HISTOGRAM_WEIGHT = 0.5
LEAST_NOTES = 5
ODDS_PER_DISTANCE, ABSENT_DISTANCE = 2.0, 4.5  # a rough confidence; the paper has none


class SoundCompass:
    name, feature, signature, shard_rows = "soundcompass", "melody", "1", 4_000_000

    def build(self, features: Sequence[np.ndarray]) -> Arrays:
        lines = lay_out([melody[melody["line"] == 0] for melody in features])
        edges = lines["line_edges"]
        cut = [cut_windows(lines["pitches"][a:b], lines["gaps"][a:b]) for a, b in itertools.pairwise(edges)]
        songs = np.repeat(np.arange(len(cut)), [len(windows.units) for windows in cut])
        columns = dict(zip(Windows._fields, map(np.concatenate, zip(*cut, strict=True)), strict=True))
        return columns | {"songs": songs, "gaps": lines["gaps"], "song_edges": edges}

    def rank(self, query: Query, shards: Sequence[Shard], top: int) -> Ranking:
        if len(query.samples) == 0:
            return Ranking(refusal="too_short")
        starts, ends, pitches = transcribe(query.samples)
        if len(pitches) < LEAST_NOTES or np.ptp(pitches) == 0:
            return Ranking(refusal="too_short" if 0 < len(pitches) < LEAST_NOTES else "no_tune")
        if not shards:
            return Ranking()
        lengths = np.diff(starts, append=ends[-1])
        hum = cut_windows(pitches, lengths, HUM_SLIDE_UNITS)
        found = [(np.full(len(pairs[0]), n), *pairs) for n, pairs in enumerate(_pairs(hum, shard) for shard in shards)]
        numbers, song_ids, asked, rows, kinds, distances = map(np.concatenate, zip(*found, strict=True))

        candidates = []
        for n in merge_distinctive(song_ids, distances, asked)[:top]:
            arrays, row, kind = shards[numbers[n]].arrays, rows[n], kinds[n]
            first, last = arrays["song_edges"][arrays["songs"][row] :][:2]
            onsets = np.append(0, np.cumsum(arrays["gaps"][first : last - 1]))
            ahead = lengths[: hum.notes[asked[n], kind]]
            start = just_play(
                onsets, onsets[arrays["notes"][row, kind]], arrays["units"][row], ahead, hum.units[asked[n]]
            )
            candidates.append(Candidate(int(song_ids[n]), ODDS_PER_DISTANCE * (ABSENT_DISTANCE - distances[n]), start))
        return Ranking(candidates)


def _pairs(hum: Windows, shard: Shard) -> tuple[np.ndarray, ...]:
    """Columns (song, hum window, song window, which series was nearer, distance) of the pairs that any index finds."""
    live = shard.live[shard.arrays["songs"]]
    stored = [shard.arrays[name] for name in ("fixed", "variable", "steps")]
    count, nearest = min(NEIGHBOURS, int(live.sum())), []
    for asked, vectors in zip(hum, stored, strict=False):
        distances = (-2 * asked) @ vectors.T
        distances += np.where(live, np.einsum("ij,ij->i", vectors, vectors), np.float32(np.inf))
        nearest.append([np.argpartition(row, count - 1)[:count] for row in distances])
    rows = np.concatenate(nearest, axis=1)
    fixed, variable, steps = (
        np.linalg.norm(vectors[rows] - asked[:, None], axis=2) for asked, vectors in zip(hum, stored, strict=False)
    )
    distances = np.minimum(fixed, variable) + HISTOGRAM_WEIGHT * steps
    columns = shard.song_ids[shard.arrays["songs"][rows]], np.indices(rows.shape)[0], rows, 1 * (variable < fixed)
    return tuple(column.ravel() for column in (*columns, distances))
