"""A sound's spectrogram, with the pitch and the notes that were heard in it."""

from pathlib import Path

import numpy as np

from dsp import RATE
from dsp.sound.spectrum import HOP_SECONDS, magnitudes, to_hertz
from dsp.voice.notes import Hum
from humline.plots.canvas import MELODY, VOICE, new_figure, save


def plot_analysis(samples: np.ndarray, hum: Hum, name: str, path: Path) -> None:
    figure, (above, below) = new_figure(name, rows=2, height=7)
    decibels = 20 * np.log10(magnitudes(samples).T + 1e-7)
    clock = np.arange(decibels.shape[1]) * HOP_SECONDS
    extent = (0, clock[-1] + HOP_SECONDS, 0, RATE / 2)
    above.imshow(decibels, "Greys", origin="lower", aspect="auto", extent=extent, vmin=decibels.max() - 60)
    pitches, notes = np.where(hum.curve.voiced, hum.curve.pitches, np.nan), hum.notes
    above.plot(clock, to_hertz(pitches), color=VOICE, label="fundamental")
    above.set(ylabel="Hz")
    above.legend(loc="upper right")
    below.barh(
        notes["pitch"], notes["seconds"], 0.8, notes["start"], color=MELODY, alpha=0.45, ec="white", label="notes"
    )
    below.plot(clock, pitches, color=VOICE, label="pitch")
    below.set(xlabel="seconds", ylabel="MIDI pitch", xlim=extent[:2])
    below.legend(loc="upper right")
    save(figure, path)
