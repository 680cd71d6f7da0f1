"""A hum over the melody that it matched."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.hearing import hear
from humline.output import clock, credit
from humline.plots.canvas import MELODY, VOICE, new_figure, save
from midi_library.answer import Answer
from search.matcher import Overlay


def plot_match(samples: np.ndarray, answer: Answer, melody: np.ndarray | None, path: Path) -> None:
    title: str = answer.status
    for hit in answer.hits[:1]:
        title = f"{credit(hit.title, hit.artist)}, from {clock(hit.start_seconds)}: {answer.status}, {hit.score:.0%}"
    figure, (panel,) = new_figure(title)
    curve = hear(samples).curve
    if answer.overlay and melody is not None:
        _draw_melody(panel, melody, answer.overlay)
    times = np.arange(len(curve.pitches)) * HOP_SECONDS
    panel.plot(times, np.where(curve.voiced, curve.pitches, np.nan), color=VOICE, label="the hum")
    panel.set(xlabel="seconds into the hum", ylabel="MIDI pitch", xlim=(0, times[-1] + HOP_SECONDS))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    save(figure, path)


def _draw_melody(panel: Axes, melody: np.ndarray, overlay: Overlay) -> None:
    heights, widths, lefts = np.array(overlay.bars(melody)).T
    label = "the melody, in the singer's key and time"
    panel.barh(heights, widths, 0.8, lefts, color=MELODY, alpha=0.45, edgecolor="white", label=label)
