"""Finds the channels that one instrument plays in turn, a note on each, as MPE and microtonal tools write them."""

from collections import defaultdict

import numpy as np

from midi_library.midi import smf
from midi_library.midi.score import Score

LEAST_TURNS = 0.8  # the share of notes that must be on another channel than the note before
MOST_TOGETHER = 0.2  # and the most that may start with the note before, as in chords and doublings


def channel_groups(score: Score) -> list[list[int]]:
    """The pitched channels, each alone but for those that take turns."""
    notes = score.notes
    free = set(np.unique(notes["channel"]).tolist()) - score.drum_channels
    groups = [sorted(free & score.note_channels)]
    changes = score.controls[score.controls["status"] & 0xF0 == smf.PROGRAM]
    programs = dict(zip((changes["status"] & 15).tolist(), changes["first"].tolist(), strict=True))
    alike = defaultdict(list)
    for channel in sorted(free - score.note_channels):
        alike[programs.get(channel, 0)].append(channel)
    for channels in (channels for channels in alike.values() if len(channels) > 1):
        own = {channel: notes[notes["channel"] == channel] for channel in channels}
        count, height = (np.median([f(part) for part in own.values()]) for f in (len, lambda n: n["pitch"].mean()))
        peers = [c for c in channels if len(own[c]) <= 2 * count and abs(own[c]["pitch"].mean() - height) < 6]
        if len(peers) > 1 and _take_turns(notes[np.isin(notes["channel"], peers)], len(peers)):
            groups.append(peers)
    return sorted([*filter(None, groups), *([channel] for channel in free.difference(*groups))])


def _take_turns(notes: np.ndarray, channels: int) -> bool:
    if len(notes) < 2 * channels:
        return False
    turns, gaps = np.diff(notes["channel"]) != 0, np.diff(notes["start"])
    first, second = (notes["pitch"][notes["channel"] == own] for own in np.unique(notes["channel"])[:2])
    is_echo = np.mean(first[: len(second)] == second[: len(first)]) > 0.8
    held_over = notes["end"][:-1] - notes["start"][1:] > np.maximum(0.1, 0.5 * gaps)
    return bool(turns.mean() >= LEAST_TURNS and np.mean((gaps < 0.03) | held_over) <= MOST_TOGETHER and not is_echo)
