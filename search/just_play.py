"""The note of the song on which the caller began."""

import numpy as np

from dsp.notes import Hum
from dsp.spectrum import HOP_SECONDS
from search.align import Notes, Path
from search.method import Overlay
from search.spans import Spans

APART_SECONDS = 0.7  # a sound followed by this much silence, ahead of the match, is a cough or a word
LEAST_OPENING_SECONDS = 0.12  # of voice; less is a breath or a click


def start_note(hum: Hum, spans: Spans, path: Path, line: Notes) -> int:
    """The first matched note, less as many as fit into the singing that came before it at the matched tempo."""
    matched_from = hum.edges[spans.first[path.spans[0]]] * HOP_SECONDS
    began = matched_from
    for note in hum.notes[hum.notes["start"] < matched_from - 1e-3][::-1]:
        if began - note["start"] - note["seconds"] > APART_SECONDS:
            break
        if note["seconds"] >= LEAST_OPENING_SECONDS:
            began = note["start"]
    first = int(path.notes[0])
    lead = (matched_from - began) / np.exp(path.tempos[min(len(path.tempos) - 1, 8)])
    back = np.append(0, np.cumsum(line.gaps[:first][::-1]))
    return first - int(np.abs(back - lead).argmin())


def overlay_of(hum: Hum, spans: Spans, path: Path, first_note: int) -> Overlay:
    starts, ends = (hum.edges[onsets[path.spans]] * HOP_SECONDS for onsets in (spans.first, spans.last))
    return Overlay(first_note + path.notes, path.merged, starts, ends, np.append(path.keys[1:], path.keys[-1]))
