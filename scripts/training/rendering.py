"""A MIDI file as sound, as written, with nothing brought forward."""

from pathlib import Path

import numpy as np

from midi_library.midi import smf
from midi_library.midi.score import Score
from playback.excerpt import Excerpt
from playback.synth import find_soundfont, synthesise

LONGEST_SECONDS = 600


def rendered(
    score: Score, first: float = 0.0, seconds: float = LONGEST_SECONDS, font: Path | None = None
) -> np.ndarray:
    times, controls = (
        score.tempo.seconds_at(score.controls["tick"]).tolist(),
        score.controls[["status", "first", "second"]],
    )
    events = [(second, *message) for second, message in zip(times, controls.tolist(), strict=True)]
    for start, end, _, _, channel, pitch, velocity in score.notes[score.notes["end"] > first + 0.05].tolist():
        events += [
            (start, smf.NOTE_ON | channel, pitch, velocity),
            (max(end, start + 0.02), smf.NOTE_OFF | channel, pitch, 0),
        ]
    events.sort(key=lambda event: event[0])
    events = [(max(0, second - first), *message) for second, *message in events]
    whole = Excerpt(events, min(seconds, max(1, score.notes["end"].max() - first)), score.drum_channels)
    return np.concatenate(list(synthesise(whole, find_soundfont(font))))
