"""A song's notes, with the lines that are searched marked."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection

from humline.output import credit
from humline.plots.canvas import FAINT, MELODY, SECOND, new_figure, save
from midi_library.midi.score import NOTE, Score
from midi_library.song import Song


def plot_piano_roll(song: Song, score: Score | None, melody: np.ndarray, path: Path) -> None:
    """A recording has no score."""
    figure, (panel,) = new_figure(credit(song.title, song.artist), height=5.5, width=14)
    pitched = score.notes[~np.isin(score.notes["channel"], list(score.drum_channels))] if score else np.zeros(0, NOTE)
    others, tune = melody[melody["line"] > 0], melody[melody["line"] == 0]
    for notes, seconds, colour, label in (
        (pitched, pitched["end"] - pitched["start"], FAINT, "backing"),
        (others, others["seconds"], SECOND, "also searched"),
        (
            tune,
            tune["seconds"],
            MELODY,
            f"melody (channel {song.melody.channel})" if song.melody else "the sung or lead line",
        ),
    ):
        if len(notes):
            ends = notes["start"] + np.maximum(0.95 * seconds, song.seconds / 1500)
            strokes = np.c_[notes["start"], notes["pitch"], ends, notes["pitch"]].reshape(-1, 2, 2)
            panel.add_collection(LineCollection(list(strokes), colors=colour, linewidths=4, label=label))
    panel.autoscale_view()
    panel.set(xlabel="seconds", ylabel="MIDI pitch")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    save(figure, path)
