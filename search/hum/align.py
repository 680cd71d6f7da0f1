"""Local alignment of a hum's spans with a song's notes, by dynamic programming.

Row `i` holds the best paths that have used the hum up to onset `i`; column `j`, those that end on note `j`. Each entry
also carries the key and tempo of its path, which follow the singer note by note, so no key or tempo is searched for.
A row depends on earlier rows only, which lets the inner loop run over many notes, and many songs, side by side.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from search.hum.costs import Costs
from search.hum.spans import MOST_PIECES, Spans, price_spans

MOST_MERGED = 3  # song notes that one span may stand for
BLOCK_NOTES = 400  # aligned together; about what stays in the fastest cache
REPEAT_MARGIN = 0.5  # of passages that score this much alike, the earliest is taken
PHRASE_RATIO = 2.2  # a note after one that is this many times as long as the next few surely opens a phrase
BARRED = 1e4
FRESH, JUMPED = -1, -2  # moves that open a path; other moves are `span * MOST_MERGED + merged - 1`
SCORE, KEY, TEMPO, DOUBT, MOVE = range(5)  # an entry; its doubt starts at 1, and falls as key and tempo settle
f32 = np.float32


class Notes(NamedTuple):
    """Melody lines laid end to end."""

    pitches: np.ndarray
    gaps: np.ndarray  # seconds to the next note of the line


class Path(NamedTuple):
    """An alignment, one entry a step. Key and tempo are as they stood before the step."""

    score: float
    spans: np.ndarray
    notes: np.ndarray  # the first song note of each step, counted from the start of the passage
    merged: np.ndarray  # how many song notes it took
    keys: np.ndarray
    tempos: np.ndarray  # log of hummed length over written length


class Aligner:
    """Aligns one hum with passages, each given as a (first, after last) pair of indexes in some `Notes`."""

    def __init__(self, spans: Spans, costs: Costs) -> None:
        self._hum = (spans.first, spans.last, price_spans(spans, costs))
        self._costs = costs

    def scores(self, notes: Notes, passages: np.ndarray) -> np.ndarray:
        """The best score in each passage, without jumps."""
        return _scores(*self._hum, *map(_read_only, notes), passages, self._costs)

    def flawless_score(self) -> float:
        """What a song would earn that fitted the hum exactly."""
        firsts, lasts, priced = self._hum
        best = [0.0] * (lasts[-1] + 1)
        for first, last, gain in zip(firsts.tolist(), lasts.tolist(), priced[:, 2].tolist(), strict=True):
            best[last] = max(best[last], best[first] + gain)
        return max(best)

    def path(self, notes: Notes, first: int, last: int) -> Path:
        """The best path through one passage, which may jump."""
        score, steps, states = _trace(*self._hum, *map(_read_only, notes), np.array([[first, last]]), self._costs)
        return Path(score, *steps.T, *states.T)

    def path_from_the_end(self, notes: Notes) -> Path:
        """The best path through all of `notes`, found backward: its opening is then held to a settled key and tempo."""
        order, mirrored = self._mirrored
        backward = (_read_only(column[::-1]) for column in notes)
        score, steps, states = _trace(*mirrored, *backward, np.array([[0, len(notes.gaps)]]), self._costs)
        spans, firsts, merged = steps[::-1].T
        return Path(score, order[spans], len(notes.gaps) - firsts - merged, merged, *states[::-1].T)

    @cached_property
    def _mirrored(self) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        firsts, lasts, priced = self._hum
        order = np.argsort(-firsts, kind="stable")
        priced = priced[order]
        priced[:, 8] = 0  # phrases open forward only
        return order, (lasts[-1] - lasts[order], lasts[-1] - firsts[order], priced)


def _read_only(column: np.ndarray) -> np.ndarray:
    """Like the arrays of a mapped index, so that each kernel is compiled for one kind of array only."""
    view = np.ascontiguousarray(column).view()
    view.flags.writeable = False
    return view


@kernel(fastmath=True, nogil=True, error_model="numpy")
def _opens_phrase(gaps: np.ndarray, note: int) -> float:
    """From 0 to 1, by how long the note before it is held. A song's first note counts as any after a second's wait."""
    before, near = gaps[note - 1] if note else f32(1), gaps[note : note + 4]
    return min(max(np.log(before * len(near) / near.sum()) / np.log(PHRASE_RATIO), 0.0), 1.0)


@kernel(fastmath=True, nogil=True, error_model="numpy")
def _price_notes(pitches: np.ndarray, gaps: np.ndarray, passages: np.ndarray, costs: Costs) -> np.ndarray:
    """For the 1, 2 or 3 notes that end in each column: pitch, log length, cost, two eases, and how surely they open a
    phrase.

    Barred columns stand before each passage, so that no path runs from one into the next.
    """
    width = (passages[:, 1] - passages[:, 0] + 1).sum() + MOST_MERGED - 1
    priced = np.zeros((MOST_MERGED, 6, width), f32)
    priced[:, 2] = BARRED
    column = MOST_MERGED - 1
    for passage in range(len(passages)):
        first, last = passages[passage, 0], passages[passage, 1]
        column += 1
        for note in range(first, last):
            priced[0, 5, column] = _opens_phrase(gaps, note)
            main, seconds, mixed = note, f32(0), False
            for extra in range(min(MOST_MERGED, note - first + 1)):
                seconds += gaps[note - extra]
                mixed |= pitches[note - extra] != pitches[note]
                main = note - extra if gaps[note - extra] >= gaps[main] else main
                lost = extra * (costs.merge + costs.merge_pitch * mixed) + costs.merge_seconds * (seconds - gaps[main])
                leap = abs(f32(pitches[main]) - f32(pitches[max(first, note - extra - 1)]))
                priced[extra, 0, column] = pitches[main]
                priced[extra, 1, column] = np.log(seconds)
                priced[extra, 2, column] = lost
                priced[extra, 3, column] = 1 / (1 + costs.leap_ease * min(float(leap), 12.0))
                priced[extra, 4, column] = 1 / (1 + costs.rest_ease * gaps[note] * gaps[note])
                priced[extra, 5, column] = priced[0, 5, column - extra]
            column += 1
    return priced


@kernel(fastmath=True, nogil=True, error_model="numpy")
def _advance(
    row: np.ndarray, earlier: np.ndarray, priced: np.ndarray, span: np.ndarray, move: int, costs: Costs
) -> None:
    """Offer every entry of a row the path that takes one span as the notes which end in its column.

    Every value is float32 and every choice is a select, so that the loop compiles to wide instructions.
    """
    sung, length, gain, pitch_price, long_price, short_price = span[0], span[1], span[2], span[3], span[4], span[5]
    key_follow, phrase, back, zero, one = span[7], span[8], np.uint64(move % MOST_MERGED + 1), f32(0), f32(1)
    for n in range(row.shape[1] - MOST_MERGED):
        j = np.uint64(n + MOST_MERGED)
        i = j - back
        score, key, tempo, doubt = earlier[SCORE, i], earlier[KEY, i], earlier[TEMPO, i], earlier[DOUBT, i]
        held = row[SCORE, j], row[KEY, j], row[TEMPO, j], row[DOUBT, j], row[MOVE, j]
        off, late = sung - priced[0, j] - key, length - priced[1, j] - tempo
        wrong = _least(abs(off), abs(abs(off) - f32(12)) + f32(costs.octave)) * priced[3, j]
        cost = pitch_price * _clip(wrong - f32(costs.pitch_free), zero, f32(costs.pitch_cap))
        slack = _pick(late > zero, long_price, short_price * priced[4, j]) * (abs(late) - f32(costs.length_free))
        cost += _clip(slack, zero, f32(costs.length_cap))
        cost += f32(costs.tempo) * _clip(abs(tempo) - f32(costs.tempo_free), zero, one)
        opening = doubt == one
        score += _pick(opening, f32(costs.opening_gain) * gain + phrase * priced[5, j], gain - cost) - priced[2, j]

        off_limit, late_limit = f32(costs.key_limit) + f32(2) * doubt, f32(costs.tempo_limit) + doubt
        key += _pick(opening, off, _clip(doubt, key_follow, one) * _clip(off, -off_limit, off_limit))
        telling = _pick(late > zero, one, _clip(one - f32(costs.rest_doubt) * (one - priced[4, j]), zero, one))
        tempo_follow = telling * _clip(doubt, f32(costs.tempo_follow), one)
        tempo += _pick(opening, late, tempo_follow * _clip(late, -late_limit, late_limit))
        better = score > held[0]
        row[SCORE, j] = _pick(better, score, held[0])
        row[KEY, j] = _pick(better, key, held[1])
        row[TEMPO, j] = _pick(better, tempo, held[2])
        row[DOUBT, j] = _pick(better, doubt * f32(costs.settling), held[3])
        row[MOVE, j] = _pick(better, f32(move), held[4])


@kernel(fastmath=True)
def _pick(condition: bool, this: np.float32, that: np.float32) -> np.float32:
    return this if condition else that


@kernel(fastmath=True)
def _least(a: np.float32, b: np.float32) -> np.float32:
    return a if a < b else b


@kernel(fastmath=True)
def _clip(value: np.float32, low: np.float32, high: np.float32) -> np.float32:
    return _least(value if value > low else low, high)


@kernel(fastmath=True, nogil=True)
def _fill(
    table: np.ndarray, firsts: np.ndarray, lasts: np.ndarray, spans: np.ndarray, priced: np.ndarray, costs: Costs
) -> tuple[np.ndarray, np.ndarray]:
    """Returns (each column's best score, the best entry before each row).

    A table with a row for every onset is kept whole and allows jumps. A shorter one is reused as a ring.
    """
    rows, _, width = table.shape
    whole = rows > MOST_PIECES + 1
    best, leaders = np.zeros(width, f32), np.zeros((lasts[-1] + 2, 2), np.int64)
    span, lead = 0, f32(0)
    for onset in range(lasts[-1] + 1):
        row = onset % rows
        opening = (f32(0), f32(0), f32(0), f32(1), f32(FRESH))
        if lead > costs.jump:
            i, j = leaders[onset, 0], leaders[onset, 1]
            opening = (f32(lead - costs.jump), table[i, KEY, j], table[i, TEMPO, j], f32(0.3), f32(JUMPED))
        for field in range(5):
            value = opening[field]
            for j in range(width):
                table[row, field, j] = value
        while span < len(lasts) and lasts[span] == onset:
            for extra in range(int(spans[span, 6])):
                _advance(
                    table[row],
                    table[firsts[span] % rows],
                    priced[extra],
                    spans[span],
                    span * MOST_MERGED + extra,
                    costs,
                )
            span += 1
        for j in range(width):
            best[j] = max(best[j], table[row, SCORE, j])
        if whole:
            column = (table[row, SCORE] >= table[row, SCORE].max() - REPEAT_MARGIN).argmax()
            leaders[onset + 1, 0], leaders[onset + 1, 1] = leaders[onset, 0], leaders[onset, 1]
            if table[row, SCORE, column] > lead:
                lead, leaders[onset + 1, 0], leaders[onset + 1, 1] = table[row, SCORE, column], row, column
    return best, leaders


@kernel(nogil=True)
def _scores(
    firsts: np.ndarray,
    lasts: np.ndarray,
    spans: np.ndarray,
    pitches: np.ndarray,
    gaps: np.ndarray,
    passages: np.ndarray,
    costs: Costs,
) -> np.ndarray:
    scores, done = np.zeros(len(passages), f32), 0
    while done < len(passages):
        stop, notes = done, 0
        while stop < len(passages) and notes < BLOCK_NOTES:
            notes, stop = notes + passages[stop, 1] - passages[stop, 0], stop + 1
        priced = _price_notes(pitches, gaps, passages[done:stop], costs)
        best, _ = _fill(np.empty((MOST_PIECES + 1, 5, priced.shape[2]), f32), firsts, lasts, spans, priced, costs)
        column = MOST_MERGED - 1
        for passage in range(done, stop):
            width = passages[passage, 1] - passages[passage, 0] + 1
            scores[passage], column = best[column : column + width].max(), column + width
        done = stop
    return scores


@kernel(nogil=True)
def _trace(
    firsts: np.ndarray,
    lasts: np.ndarray,
    spans: np.ndarray,
    pitches: np.ndarray,
    gaps: np.ndarray,
    passages: np.ndarray,
    costs: Costs,
) -> tuple[float, np.ndarray, np.ndarray]:
    priced = _price_notes(pitches, gaps, passages, costs)
    table = np.empty((max(lasts[-1] + 1, MOST_PIECES + 2), 5, priced.shape[2]), f32)
    _, leaders = _fill(table, firsts, lasts, spans, priced, costs)
    row, column = leaders[-1, 0], leaders[-1, 1]
    score, count = table[row, SCORE, column], 0
    steps, states = np.empty((len(table), 3), np.int64), np.empty((len(table), 2), f32)
    while table[row, MOVE, column] != FRESH:
        if table[row, MOVE, column] == JUMPED:
            row, column = leaders[row, 0], leaders[row, 1]
            continue
        span, extra = divmod(int(table[row, MOVE, column]), MOST_MERGED)
        row, column = firsts[span], column - extra - 1
        steps[count, 0], steps[count, 1], steps[count, 2] = span, column - MOST_MERGED + 1, extra + 1
        states[count, 0], states[count, 1] = table[row, KEY, column], table[row, TEMPO, column]
        count += 1
    return score, steps[:count][::-1], states[:count][::-1]
