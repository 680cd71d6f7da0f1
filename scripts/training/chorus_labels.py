"""Where a MIDI file itself says that its choruses are: by its author's markers, or by lyrics that come again."""

import re
from collections import defaultdict

import numpy as np

from midi_library.midi import smf
from midi_library.midi.lyrics import read_lyrics
from midi_library.midi.score import Score

MARKER = 0x06
CHORUS = re.compile(
    rb"\W*(\d\w*\W+)?(chorus|refrain|ritornello|estribillo|sabi|(ch|chr|chrs|chor|cho|rit|ref)(?![a-z]))", re.I
)
LINE_LETTERS, APART_SECONDS = 24, 25
Stretches = list[tuple[float, float]]


def marked_choruses(score: Score) -> Stretches:
    marks = sorted({(int(event["tick"]), text) for event, text in score.texts(MARKER) or score.texts(smf.TEXT)})
    times = np.append(score.tempo.seconds_at(np.array([tick for tick, _ in marks], int)), score.notes["end"].max())
    stretches = [(times[n], times[n + 1]) for n, (_, text) in enumerate(marks) if CHORUS.match(text)]
    plausible = (
        len(stretches) >= 2
        and len(marks) >= len(stretches) + 2
        and all(6 < end - start < 70 for start, end in stretches)
    )
    return stretches if plausible and sum(end - start for start, end in stretches) < 0.7 * times[-1] else []


def sung_choruses(score: Score) -> Stretches:
    """Stretches whose words are sung again at least 25 s away. Empty unless they look like a pop song's choruses."""
    letters = [
        (second, letter)
        for second, text in read_lyrics(score, "latin-1")
        for letter in text.lower()
        if letter.isalpha()
    ]
    text, times = "".join(letter for _, letter in letters), np.array([second for second, _ in letters])
    places, sung = defaultdict(list), np.zeros(len(text), int)
    for n in range(len(text) - LINE_LETTERS):
        places[text[n : n + LINE_LETTERS]].append(n)
    for own in places.values():
        for n in own:
            line = sung[n : n + LINE_LETTERS]
            np.maximum(line, len(np.unique((times[own] - times[own[0]]) // APART_SECONDS)), out=line)
    for least in 2, 3:  # where verses come again too, the chorus comes more often
        runs = np.split(times[sung >= least], np.flatnonzero(np.diff(times[sung >= least]) > 5) + 1)
        stretches = [(run[0], run[-1] + 1.5) for run in runs if len(run) and run[-1] - run[0] > 7]
        lengths = [end - start for start, end in stretches]
        if (
            len(text) > 300
            and len(stretches) >= 2
            and 0.14 < sum(lengths) / score.seconds < 0.55
            and max(lengths[:2]) < 50
        ):
            return stretches
    return []
