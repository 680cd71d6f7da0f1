"""The pitched parts of a score, each reduced to one line of notes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.kernel import kernel
from midi_library.midi.bends import as_bent
from midi_library.midi.rotation import channel_groups
from midi_library.midi.score import Score

CHORD_SECONDS = 0.045  # notes that start this close are one chord: longer also swallows quick runs
COVERED_SEMITONES = 3  # a note this far under a held one is accompaniment
BASS_SEMITONES = 12  # in a part with chords, so is one this far under the tune around it
MOST_PARTS = 48


@dataclass(frozen=True)
class Part:
    channel: int
    notes: np.ndarray  # `score.NOTE`: all that the part plays
    written: np.ndarray  # its top voice, with no overlaps
    line: np.ndarray  # that, as its pitch bends make it sound


def split_parts(score: Score) -> list[Part]:
    """One part a channel or group of channels, or one a track where tracks that share a channel play together."""
    parts = []
    for channels in channel_groups(score):
        notes = score.notes[np.isin(score.notes["channel"], channels)]
        if len(channels) == 1 and np.count_nonzero(np.diff(notes["track"])) > 0.1 * len(notes):
            tracks, sizes = np.unique(notes["track"], return_counts=True)
            groups = [notes[notes["track"] == track] for track in tracks[np.argsort(-sizes, kind="stable")[:16]]]
        else:
            groups = [notes]
        parts += [Part(channels[0], group, top := top_line(group), as_bent(top, score)) for group in groups]
    return sorted(parts, key=lambda part: -len(part.line))[:MOST_PARTS]


def top_line(notes: np.ndarray) -> np.ndarray:
    kept = np.empty(len(notes), np.int64)
    line = notes[kept[: _top_voice(notes, kept)]]
    if len(line) <= 0.7 * len(notes):
        around = sliding_window_view(np.pad(line["pitch"].astype(np.int16), 6), 13).T
        line = line[(around - line["pitch"] > BASS_SEMITONES).sum(axis=0) < 5]
    line["end"][:-1] = np.minimum(line["end"][:-1], line["start"][1:])
    return line


@kernel()
def _top_voice(notes: np.ndarray, kept: np.ndarray) -> int:
    """Lists its notes in `kept`, and counts them."""
    count = n = 0
    while n < len(notes):
        top, opening = n, notes[n]["start"]
        while n < len(notes) and notes[n]["start"] - opening <= CHORD_SECONDS:
            grace = notes[top]["end"] <= notes[n]["start"] + 0.01 < notes[n]["end"] and notes[n]["start"] > opening
            if grace or notes[n]["pitch"] > notes[top]["pitch"]:
                top = n
            n += 1
        if count:
            held, note = notes[kept[count - 1]], notes[top]
            overlap = held["end"] - note["start"]
            under = np.int64(held["pitch"]) - np.int64(note["pitch"]) >= COVERED_SEMITONES
            if under and overlap > max(0.1, 0.7 * (note["end"] - note["start"])) and note["start"] - held["start"] < 4:
                continue
        kept[count], count = top, count + 1
    return count
