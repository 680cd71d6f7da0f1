"""The humming matcher: hear, look up windows, align the proposed passages, and align the best in full."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.network import Weights, load_weights
from dsp.voice.notes import Hum
from search.cells import signature_of
from search.hum.align import Aligner, Notes, Path
from search.hum.confidence import circumstances, log_odds
from search.hum.costs import Costs
from search.hum.effort import BRIEF, GLANCE, SETTLED_ODDS, THOROUGH, Effort
from search.hum.just_play import overlay_of, start_note
from search.hum.proposals import FILTER_STRENGTH, Passages, distinctive_votes, every_line, propose
from search.hum.screening import refusal_of, seems_tuneless
from search.hum.spans import find_spans
from search.hum.window_index import build_index, notes_at
from search.hum.windows import draw_hum, encode
from search.matcher import Arrays, Candidate, Ranking, Shard, best_of_each
from search.neighbours import find_neighbours
from search.query import Query

LAYOUT = 2  # raise it when the arrays of the index change
SPARE_LINES = 10  # finalists beyond the songs asked for, since some are further lines or versions of one song
TRUST_WEIGHT, LEAST_TRUST = 0.5, 0.01  # how far a line that is probably not the tune is marked down
CAREFUL_STARTS = 8  # songs further down are seldom played, and start on their first matched note
REACH_NOTES = 200  # how far from its best passage a finalist's path may go


class Finalist(NamedTuple):
    song_id: int
    first_note: int  # where `notes` begins in the song's melody array
    notes: Notes
    path: Path
    trust: float
    is_heard: bool


@dataclass(frozen=True)
class Humming:
    name, feature, shard_rows = "tuned", "melody", 8_000_000  # `--method` and the data folder know it by that name
    costs: Costs = field(default_factory=Costs)
    filter_strength: float = FILTER_STRENGTH
    efforts: tuple[Effort, ...] = GLANCE, THOROUGH, BRIEF

    @property
    def _encoder(self) -> Weights:
        return load_weights("search", "encoder")

    @cached_property
    def signature(self) -> str:
        return signature_of(LAYOUT, self._encoder)

    def build(self, features: Sequence[np.ndarray]) -> Arrays:
        return build_index(features, self._encoder)

    def rank(self, query: Query, shards: Sequence[Shard], top: int) -> Ranking:
        if len(query.samples) == 0:
            return Ranking(refusal="too_short")
        return self.rank_hum(query.hum, shards, top, only_glance=query.goes_on and not query.has_music)

    def rank_hum(self, hum: Hum, shards: Sequence[Shard], top: int, only_glance: bool = False) -> Ranking:
        if refusal := refusal_of(hum):
            return Ranking(refusal=refusal)
        if not shards:
            return Ranking()
        if only_glance and len(hum.notes) not in GLANCE.hum_notes:
            return Ranking(refusal="too_short")
        spans = find_spans(hum)
        aligner = Aligner(spans, self.costs)
        for effort in self._efforts_for(hum, shards)[: 1 if only_glance else None]:
            finalists, cues = self.finalists(hum, aligner, shards, effort, max(effort.finalists, top + SPARE_LINES))
            odds = _odds_of(finalists, cues, effort)
            if odds.max(initial=0) >= SETTLED_ODDS and len({finalist.song_id for finalist in finalists}) >= top:
                break
        candidates: dict[int, Candidate] = {}
        for n in np.argsort(-odds, kind="stable"):
            song_id, first, notes, path, _, is_heard = finalists[n]
            if song_id not in candidates:
                careful = len(candidates) < CAREFUL_STARTS
                start = start_note(hum, spans, aligner, path, notes) if careful else int(path.notes[0])
                overlay = None if candidates else overlay_of(hum, spans, path, first)
                candidates[song_id] = Candidate(song_id, float(odds[n]), first + start, overlay, of_recording=is_heard)
        ranking = Ranking(list(candidates.values()))
        return Ranking(refusal="no_tune") if seems_tuneless(hum, ranking.status()) else ranking

    def _efforts_for(self, hum: Hum, shards: Sequence[Shard]) -> list[Effort]:
        efforts = [effort for effort in self.efforts if len(hum.notes) in effort.hum_notes]
        return efforts[-1:] if _fits_whole(hum, shards, efforts[-1]) else efforts

    def passages(self, hum: Hum, shards: Sequence[Shard], effort: Effort) -> Passages:
        """What the index proposes; or everything, when that is no more than would be aligned anyway."""
        if _fits_whole(hum, shards, effort):
            return every_line(shards)
        pictures, firsts = draw_hum(hum.notes, effort.window_notes)
        vectors = encode(pictures, self._encoder, "hum")
        kept = effort.neighbours_among(_stored_notes(shards))
        neighbours = find_neighbours(vectors, shards, self._encoder, effort.compared, kept)
        votes = distinctive_votes(neighbours.fits, self.filter_strength)
        return propose(neighbours, votes, firsts, len(hum.notes), shards, int(effort.aligned_pairs / len(hum.edges)))

    def finalists(
        self, hum: Hum, aligner: Aligner, shards: Sequence[Shard], effort: Effort, count: int
    ) -> tuple[list[Finalist], np.ndarray]:
        """(the best lines, each aligned in full; the `circumstances` in which they scored)."""
        passages = self.passages(hum, shards, effort)
        scores = aligner.scores(*_side_by_side(passages, shards))
        order = best_of_each(passages.shards << 32 | passages.lines, scores)
        finalists = [
            _align_in_full(aligner, shards[passages.shards[n]], passages.lines[n], passages.bounds[n])
            for n in order[:count]
        ]
        cues = circumstances(hum, aligner.flawless_score(), scores[order], shards)
        return [finalist for finalist in finalists if len(finalist.path.spans)], cues


def _stored_notes(shards: Sequence[Shard]) -> int:
    return sum(len(shard.arrays["pitches"]) for shard in shards)


def _fits_whole(hum: Hum, shards: Sequence[Shard], effort: Effort) -> bool:
    return len(hum.edges) * _stored_notes(shards) <= effort.aligned_pairs


def _side_by_side(passages: Passages, shards: Sequence[Shard]) -> tuple[Notes, np.ndarray]:
    """(the notes of passages that are in order of their shards, where each now lies)."""
    lengths = passages.bounds[:, 1] - passages.bounds[:, 0]
    edges = np.append(0, np.cumsum(lengths))
    rows = np.repeat(passages.bounds[:, 0] - edges[:-1], lengths) + np.arange(edges[-1])
    parts = np.split(rows, edges[np.searchsorted(passages.shards, range(1, len(shards)))])
    notes = (notes_at(shard.arrays, own) for shard, own in zip(shards, parts, strict=True))
    return Notes(*map(np.concatenate, zip(*notes, strict=True))), np.c_[edges[:-1], edges[1:]]


def _odds_of(finalists: list[Finalist], cues: np.ndarray, effort: Effort) -> np.ndarray:
    scores, trusts = np.array([(own.path.score, max(own.trust, LEAST_TRUST)) for own in finalists]).reshape(-1, 2).T
    return log_odds(scores, cues, load_weights("search", "confidence"), effort.name) + TRUST_WEIGHT * np.log(trusts)


def _align_in_full(aligner: Aligner, shard: Shard, line: int, passage: np.ndarray) -> Finalist:
    arrays, song = shard.arrays, shard.arrays["line_songs"][line]
    first = max(int(passage[0]) - REACH_NOTES, int(arrays["line_edges"][line]))
    last = min(int(passage[1]) + REACH_NOTES, int(arrays["line_edges"][line + 1]))
    notes, trust = notes_at(arrays, slice(first, last)), float(arrays["line_trusts"][line])
    path = aligner.path(notes, 0, last - first)
    is_heard = bool(arrays["line_heard"][line])
    return Finalist(int(shard.song_ids[song]), first - int(arrays["song_edges"][song]), notes, path, trust, is_heard)
