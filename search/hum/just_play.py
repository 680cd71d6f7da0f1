"""The note of the song on which the caller began."""

import numpy as np

from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.notes import Hum
from search.hum.align import Aligner, Notes, Path
from search.hum.spans import Spans
from search.matcher import Overlay

APART_SECONDS = 0.4  # a brief sound followed by this much silence may be a cough or a word
BRIEF_SECONDS = 1.2
LEAST_OPENING_SECONDS = 0.12  # of voice; less is a breath or a click
STRAY_SEMITONES, STRAY_PACE = 1.5, 0.6  # an opening that is this far off the tune is not part of it
ROOM_NOTES = 6  # how far the start may move when it is aligned again


def start_note(hum: Hum, spans: Spans, aligner: Aligner, path: Path, line: Notes) -> int:
    """The first matched note, less as many as fit into the singing that came before it at the matched tempo."""
    unbroken = np.append(np.flatnonzero(np.diff(path.notes) != path.merged[:-1]), len(path.notes) - 1)[0]
    low, high = max(0, path.notes[0] - ROOM_NOTES), path.notes[unbroken] + path.merged[unbroken]
    again = aligner.path_from_the_end(Notes(line.pitches[low:high], line.gaps[low:high]))
    is_near = len(again.spans) and spans.first[again.spans[0]] <= spans.first[path.spans[0]] + ROOM_NOTES / 2
    if is_near and spans.foreign[again.spans[0]] <= spans.foreign[path.spans[0]]:
        path = again._replace(notes=again.notes + low)

    step = _steps_of_false_start(hum, spans, path, line)
    began = matched_from = hum.edges[spans.first[path.spans[step]]] * HOP_SECONDS
    own_from = hum.edges[spans.first[~spans.foreign].min()] * HOP_SECONDS - 1e-3
    for note in hum.notes[hum.notes["start"] < matched_from - 1e-3][::-1]:
        is_foreign = note["start"] < own_from < matched_from
        if step or is_foreign or began - note["start"] - note["seconds"] > APART_SECONDS:
            break
        if note["seconds"] >= LEAST_OPENING_SECONDS:
            began = note["start"]
    first = int(path.notes[step])
    back = np.append(0, np.cumsum(line.gaps[:first][::-1]))
    return first - int(np.abs(back - (matched_from - began) / np.exp(path.tempos[step])).argmin())


def _steps_of_false_start(hum: Hum, spans: Spans, path: Path, line: Notes) -> int:
    """A wrong note costs less than leaving sound unexplained, so a path will take in a word that came first."""
    for last, span in enumerate(path.spans[:-1]):
        end, used = hum.edges[spans.last[span]], path.spans[: last + 1]
        if spans.seconds[used].sum() - spans.pause[span] > BRIEF_SECONDS:
            break
        if not hum.curve.voiced[max(0, end - int(APART_SECONDS / HOP_SECONDS)) : end - 2].any():
            off = np.abs(spans.pitch[used] - line.pitches[path.notes[: last + 1]] - path.keys[last + 1])
            late = np.log(spans.seconds[span] / line.gaps[path.notes[last]]) - path.tempos[last + 1]
            return last + 1 if off.mean() > STRAY_SEMITONES or late > STRAY_PACE else 0
    return 0


def overlay_of(hum: Hum, spans: Spans, path: Path, first_note: int) -> Overlay:
    starts, ends = (hum.edges[onsets[path.spans]] * HOP_SECONDS for onsets in (spans.first, spans.last))
    return Overlay(first_note + path.notes, path.merged, starts, ends, np.append(path.keys[1:], path.keys[-1]))
