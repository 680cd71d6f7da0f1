"""The pitched parts of a score, each reduced to one line of notes."""

from dataclasses import dataclass

import numpy as np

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
    line: np.ndarray  # its top voice, with no overlaps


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
        parts += [Part(channels[0], group, as_bent(top_line(group), score)) for group in groups]
    return sorted(parts, key=lambda part: -len(part.line))[:MOST_PARTS]


def top_line(notes: np.ndarray) -> np.ndarray:
    line = notes[_top_voice(notes)]
    line["end"][:-1] = np.minimum(line["end"][:-1], line["start"][1:])
    return line


@kernel(nogil=True)
def _top_voice(notes: np.ndarray) -> np.ndarray:
    kept, count, n = np.empty(len(notes), np.int64), 0, 0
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
    kept = kept[:count]
    if count > 0.7 * len(notes):
        return kept

    above_bass = np.ones(count, np.bool_)
    for n in range(count):
        higher = 0
        for near in kept[max(0, n - 6) : n + 7]:
            higher += int(np.int64(notes[near]["pitch"]) - np.int64(notes[kept[n]]["pitch"]) > BASS_SEMITONES)
        above_bass[n] = higher < 5
    return kept[above_bass]
