"""The default method: hear, look up windows, align the proposed passages, and judge the best of them."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.network import Weights, load_weights
from dsp.notes import Hum, hear
from search.align import Aligner, Notes, Path
from search.confidence import absent_cues, calibrate
from search.costs import Costs
from search.judge import Cues, Witness, judge
from search.just_play import overlay_of, start_note
from search.lines import Arrays, lay_out
from search.method import Candidate, Ranking, Shard
from search.proposals import ALIGNED_CELLS, FILTER_STRENGTH, Passages, distinctive_votes, every_line, propose
from search.screening import refusal_of
from search.spans import Spans, find_spans
from search.window_index import build_index, find_neighbours
from search.windows import draw, encode, hum_windows

LAYOUT = 1  # raise it when the arrays of the index change
FINALISTS = 40  # lines that are aligned in full and judged
TRUST_WEIGHT, LEAST_TRUST = 0.5, 0.01  # how far a line that is probably not the tune is marked down
REACH_NOTES = 400  # how far from its best passage a finalist's path may go


class Finalist(NamedTuple):
    song_id: int
    first_note: int  # where `notes` begins in the song's melody array
    notes: Notes
    path: Path
    cues: Cues
    trust: float


@dataclass(frozen=True)
class Tuned:
    name: str = "tuned"
    costs: Costs = Costs()
    filter_strength: float = FILTER_STRENGTH
    aligned_cells: float = ALIGNED_CELLS

    @property
    def _encoder(self) -> Weights:
        return load_weights("search", "encoder")

    @cached_property
    def signature(self) -> str:
        return f"{LAYOUT}.{zlib.crc32(self._encoder['groups'].tobytes()):08x}"

    def build(self, melodies: Sequence[np.ndarray]) -> Arrays:
        lines = lay_out(melodies)
        return lines | build_index(lines, self._encoder)

    def rank(self, samples: np.ndarray, shards: Sequence[Shard], top: int) -> Ranking:
        return self.rank_hum(hear(samples), shards, top) if len(samples) else Ranking(refusal="too_short")

    def rank_hum(self, hum: Hum, shards: Sequence[Shard], top: int) -> Ranking:
        if refusal := refusal_of(hum):
            return Ranking(refusal=refusal)
        spans = find_spans(hum)
        finalists = self.finalists(hum, spans, shards, max(FINALISTS, top))
        if not finalists:
            return Ranking()
        judged = judge([finalist.cues for finalist in finalists], load_weights("search", "judge"))
        odds, absent_odds = calibrate(judged, absent_cues(hum, shards), load_weights("search", "confidence"))
        odds += TRUST_WEIGHT * np.log([max(finalist.trust, LEAST_TRUST) for finalist in finalists])
        candidates: dict[int, Candidate] = {}
        for n in np.argsort(-odds, kind="stable"):
            song_id, first, notes, path, *_ = finalists[n]
            if song_id not in candidates:
                start, overlay = first + start_note(hum, spans, path, notes), overlay_of(hum, spans, path, first)
                candidates[song_id] = Candidate(song_id, float(odds[n]), start, overlay)
        return Ranking(list(candidates.values()), absent_odds)

    def passages(self, hum: Hum, shards: Sequence[Shard]) -> Passages:
        """What the index proposes; or everything, when that is no more than would be aligned anyway."""
        budget = self.aligned_cells / len(hum.edges)
        if sum(len(shard.arrays["pitches"]) for shard in shards) <= budget:
            return every_line(shards)
        notes, windows = hum.notes, hum_windows(len(hum.notes))
        gaps = np.append(np.diff(notes["start"]), notes["seconds"][-1])
        pictures = draw(notes["pitch"].copy(), gaps, notes["chance"].copy(), windows)
        neighbours = find_neighbours(encode(pictures, self._encoder, "hum"), shards, self._encoder)
        votes = distinctive_votes(neighbours.fits, self.filter_strength)
        return propose(neighbours, votes, windows, shards, int(budget))

    def finalists(self, hum: Hum, spans: Spans, shards: Sequence[Shard], count: int) -> list[Finalist]:
        if not shards:
            return []
        aligner, witness, passages = Aligner(spans, self.costs), Witness(hum, spans), self.passages(hum, shards)
        scores = np.zeros(len(passages.lines))
        for number, shard in enumerate(shards):
            own = passages.shards == number
            scores[own] = aligner.scores(Notes(shard.arrays["pitches"], shard.arrays["gaps"]), passages.bounds[own])

        order = np.argsort(-scores, kind="stable")
        _, best_of_line = np.unique((passages.shards << 32 | passages.lines)[order], return_index=True)
        finalists = []
        for n in order[np.sort(best_of_line)[:count]]:
            (arrays, song_ids, _), line = shards[passages.shards[n]], passages.lines[n]
            first, last = np.clip(passages.bounds[n] + [-REACH_NOTES, REACH_NOTES], *arrays["line_edges"][line : line + 2])
            notes, song = Notes(arrays["pitches"][first:last], arrays["gaps"][first:last]), arrays["line_songs"][line]
            path = aligner.path(notes, 0, last - first)
            if len(path.spans):
                cues, trust = witness.cues(path, notes), float(arrays["line_trusts"][line])
                finalists.append(Finalist(int(song_ids[song]), int(first - arrays["song_edges"][song]), notes, path, cues, trust))
        return finalists
