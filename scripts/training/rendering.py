"""A whole MIDI file as sound, as written, with nothing brought forward."""

import numpy as np

from midi_library.midi import smf
from midi_library.midi.score import Score
from playback.excerpt import Excerpt
from playback.synth import find_soundfont, synthesise

LONGEST_SECONDS = 600


def rendered(score: Score) -> np.ndarray:
    times, controls = (
        score.tempo.seconds_at(score.controls["tick"]).tolist(),
        score.controls[["status", "first", "second"]],
    )
    events = [(second, *message) for second, message in zip(times, controls.tolist(), strict=True)]
    for start, end, _, _, channel, pitch, velocity in score.notes.tolist():
        events += [
            (start, smf.NOTE_ON | channel, pitch, velocity),
            (max(end, start + 0.02), smf.NOTE_OFF | channel, pitch, 0),
        ]
    events.sort(key=lambda event: event[0])
    whole = Excerpt(events, min(LONGEST_SECONDS, score.notes["end"].max()), score.drum_channels)
    return np.concatenate(list(synthesise(whole, find_soundfont())))
