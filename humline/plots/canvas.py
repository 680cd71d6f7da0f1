"""The look that all plots share, and saving them."""

import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from midi_library.text import tidy

VOICE, MELODY, SECOND, FAINT = "#d1495b", "#00798c", "#edae49", "#b8bec6"


def new_figure(title: str, rows: int = 1, height: float = 4.5, width: float = 11) -> tuple[Figure, list[Axes]]:
    figure = Figure((width, height), dpi=100, layout="constrained")
    figure.suptitle(tidy(title), parse_math=False)  # a title may hold $ signs
    panels = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the bundled font has no kanji
        figure.savefig(path, format=path.suffix[1:].lower() if path.suffix.lower() in (".svg", ".pdf") else "png")
