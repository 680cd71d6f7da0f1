"""The kernels of the alignment: pricing the songs' notes, filling the table, and walking back through it.

Row `i` holds the best paths that have used the hum up to onset `i`; column `j`, those that end on note `j`. Each entry
also carries the key and tempo of its path, which follow the singer note by note, so no key or tempo is searched for.
A row depends on earlier rows only, which lets the inner loop run over many notes, and many songs, side by side.
"""

import math

import numpy as np

from dsp.kernel import kernel
from dsp.lanes import clip, highest, least, load, most, pick, store
from search.hum.costs import Costs

MOST_MERGED = 3  # song notes that one span may stand for
LANES = 16  # columns that are worked on together. The first of these hold no notes
REPEAT_MARGIN = 0.5  # of passages that score this much alike, the earliest is taken
PHRASE_RATIO = 2.2  # a note after one that is this many times as long as the next few surely opens a phrase
BARRED = 1e4
FRESH, JUMPED = -1, -2  # moves that open a path; other moves are `span * MOST_MERGED + merged - 1`
SCORE, KEY, TEMPO, DOUBT, MOVE = range(5)  # an entry; its doubt starts at 1, and falls as key and tempo settle
PITCH, LENGTH, LOST, LEAP_EASE, REST_EASE, OPENS = range(6)  # of priced notes; a span's first two are alike
GAIN, PITCH_PRICE, LONG_PRICE, SHORT_PRICE, MERGES, KEY_FOLLOW, PHRASE = range(2, 9)  # see `spans.price_spans`
_PHRASE_SCALE = 1 / math.log(PHRASE_RATIO)


@kernel(fastmath=True)
def price_notes(pitches: np.ndarray, gaps: np.ndarray, passages: np.ndarray, costs: Costs, priced: np.ndarray) -> None:
    """For the 1, 2 or 3 notes that end in each column: pitch, length, cost, two eases, and how surely they open a
    phrase, by how long the note before is held. A passage's first note counts as any after a second's wait.

    `priced` comes barred, and a column stays so after each passage, so that no path runs into the next.
    """
    column = LANES
    for passage in range(len(passages)):
        first, last = passages[passage, 0], passages[passage, 1]
        for note in range(first, last):
            near, count, before = 0.0, min(4, last - note), gaps[note - 1] if note > first else 1.0
            for ahead in range(count):
                near += gaps[note + ahead]
            priced[0, OPENS, column] = min(max(math.log(before * count / near) * _PHRASE_SCALE, 0.0), 1.0)
            main, seconds, mixed = note, np.float32(0), False
            for extra in range(min(MOST_MERGED, note - first + 1)):
                seconds += gaps[note - extra]
                mixed |= pitches[note - extra] != pitches[note]
                main = note - extra if gaps[note - extra] >= gaps[main] else main
                lost = extra * (costs.merge + costs.merge_pitch * mixed) + costs.merge_seconds * (seconds - gaps[main])
                leap = abs(float(pitches[main]) - float(pitches[max(first, note - extra - 1)]))
                priced[extra, PITCH, column] = pitches[main]
                priced[extra, LENGTH, column] = seconds
                priced[extra, LOST, column] = lost
                priced[extra, LEAP_EASE, column] = 1 / (1 + costs.leap_ease * min(leap, 12.0))
                priced[extra, REST_EASE, column] = 1 / (1 + costs.rest_ease * gaps[note] * gaps[note])
                priced[extra, OPENS, column] = priced[0, OPENS, column - extra]
            column += 1
        column += 1


@kernel()
def fill(
    firsts: np.ndarray,
    lasts: np.ndarray,
    spans: np.ndarray,
    priced: np.ndarray,
    costs: Costs,
    table: np.ndarray,
    best: np.ndarray,
    leaders: np.ndarray,
) -> None:
    """`best` comes as zeros, and gets each column's best score. The lengths in `priced` are logarithms by now.

    With no `leaders`, the table is a ring of a power of two of rows. Otherwise it has a row for every onset, paths may
    jump, and `leaders` gets the best entry before each row.
    """
    ring, width = -1 if len(leaders) else len(table) - 1, table.shape[2]
    zero, low, lead = load(best, (0,), LANES), 0, 0.0
    for onset in range(lasts[-1] + 1):
        row, high, top = onset & ring, low, zero
        while high < len(lasts) and lasts[high] == onset:
            high += 1
        opening = 0.0, 0.0, 0.0, 1.0, float(FRESH)
        if lead > costs.jump:
            i, j = leaders[onset, 0], leaders[onset, 1]
            opening = lead - costs.jump, float(table[i, KEY, j]), float(table[i, TEMPO, j]), 0.3, float(JUMPED)
        for j in range(0, width, LANES):
            new_score, new_key, new_tempo = zero + opening[SCORE], zero + opening[KEY], zero + opening[TEMPO]
            new_doubt, new_move = zero + opening[DOUBT], zero + opening[MOVE]
            for span in range(low, high if j else low):
                for extra in range(int(spans[span, MERGES])):  # offer the span as the notes that end in each column
                    earlier, i, gain = firsts[span] & ring, j - extra - 1, spans[span, GAIN]
                    key, tempo = load(table, (earlier, KEY, i), LANES), load(table, (earlier, TEMPO, i), LANES)
                    doubt, ease = load(table, (earlier, DOUBT, i), LANES), load(priced, (extra, REST_EASE, j), LANES)
                    off = spans[span, PITCH] - load(priced, (extra, PITCH, j), LANES) - key
                    late = spans[span, LENGTH] - load(priced, (extra, LENGTH, j), LANES) - tempo
                    is_first, is_late = doubt == 1, late > 0

                    wrong = least(abs(off), abs(abs(off) - 12) + costs.octave)
                    wrong = wrong * load(priced, (extra, LEAP_EASE, j), LANES) - costs.pitch_free
                    price = pick(is_late, spans[span, LONG_PRICE], spans[span, SHORT_PRICE] * ease)
                    cost = spans[span, PITCH_PRICE] * clip(wrong, 0, costs.pitch_cap)
                    cost += clip(price * (abs(late) - costs.length_free), 0, costs.length_cap)
                    cost += costs.tempo * clip(abs(tempo) - costs.tempo_free, 0, 1)
                    phrase = spans[span, PHRASE] * load(priced, (extra, OPENS, j), LANES)
                    score = load(table, (earlier, SCORE, i), LANES) - load(priced, (extra, LOST, j), LANES)
                    score += pick(is_first, costs.opening_gain * gain + phrase, gain - cost)

                    off_limit, late_limit = costs.key_limit + 2 * doubt, costs.tempo_limit + doubt
                    key_follow = clip(doubt, spans[span, KEY_FOLLOW], 1)
                    telling = pick(is_late, 1, most(1 - costs.rest_doubt * (1 - ease), 0))
                    tempo_follow = telling * most(doubt, costs.tempo_follow)
                    key += pick(is_first, off, key_follow * clip(off, 0 - off_limit, off_limit))
                    tempo += pick(is_first, late, tempo_follow * clip(late, 0 - late_limit, late_limit))

                    better = score > new_score
                    new_score, new_move = most(score, new_score), pick(better, span * MOST_MERGED + extra, new_move)
                    new_key, new_tempo = pick(better, key, new_key), pick(better, tempo, new_tempo)
                    new_doubt = pick(better, doubt * costs.settling, new_doubt)
            store(table, (row, SCORE, j), new_score)
            store(table, (row, KEY, j), new_key)
            store(table, (row, TEMPO, j), new_tempo)
            store(table, (row, DOUBT, j), new_doubt)
            store(table, (row, MOVE, j), new_move)
            store(best, (j,), most(load(best, (j,), LANES), new_score))
            top = most(top, new_score)
        low = high
        if len(leaders):
            column, bar = 0, highest(top) - REPEAT_MARGIN
            while table[row, SCORE, column] < bar:
                column += 1
            leaders[onset + 1, 0], leaders[onset + 1, 1] = leaders[onset, 0], leaders[onset, 1]
            if table[row, SCORE, column] > lead:
                lead, leaders[onset + 1, 0], leaders[onset + 1, 1] = table[row, SCORE, column], row, column


@kernel()
def walk_back(table: np.ndarray, firsts: np.ndarray, leaders: np.ndarray, steps: np.ndarray, states: np.ndarray) -> int:
    """Fill in the best path from the last column backward: (span, note, merged) in `steps`, and (key, tempo) in
    `states`. Returns the column of its first step."""
    row, column, n = leaders[-1, 0], leaders[-1, 1], steps.shape[1]
    while table[row, MOVE, column] != FRESH:
        if table[row, MOVE, column] == JUMPED:
            row, column = leaders[row, 0], leaders[row, 1]
            continue
        move, n = int(table[row, MOVE, column]), n - 1
        span, merged = move // MOST_MERGED, move % MOST_MERGED + 1
        row, column = firsts[span], column - merged
        steps[0, n], steps[1, n], steps[2, n] = span, column + 1 - LANES, merged
        states[0, n], states[1, n] = table[row, KEY, column], table[row, TEMPO, column]
    return n
