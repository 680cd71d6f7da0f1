"""Stretches of time, in rows by name: the music in a broadcast, or the sections of a song."""

from collections.abc import Sequence
from pathlib import Path

from humline.output import clock
from humline.plots.canvas import MELODY, VOICE, new_figure, save

TALLEST_INCHES = 40
TICK_SECONDS = (10, 30, 60, 300, 600, 1800, 3600, 7200)


def plot_timeline(
    title: str, stretches: Sequence[tuple[str, float, float]], seconds: float, path: Path, marked: str = ""
) -> None:
    """Rows whose name starts with `marked` stand out."""
    rows = {name: row for row, name in enumerate(dict.fromkeys(name for name, _, _ in stretches))}
    figure, (panel,) = new_figure(title, height=min(TALLEST_INCHES, 1.6 + 0.3 * len(rows)))
    for name, start, end in stretches:
        colour = VOICE if marked and name.startswith(marked) else MELODY
        panel.barh(rows[name], end - start, 0.6, start, color=colour, edgecolor="white")
    panel.set_yticks(list(rows.values()), [name[:40] for name in rows], parse_math=False)
    panel.set(xlim=(0, max(seconds, 1)), ylim=(max(len(rows), 1) - 0.5, -0.5), xlabel="minutes and seconds")
    step = next((step for step in TICK_SECONDS if seconds <= 12 * step), seconds // 12)
    panel.set_xticks(range(0, int(seconds) + 1, int(step)))
    panel.xaxis.set_major_formatter(lambda second, _: clock(second)[:-2])
    panel.grid(axis="x", alpha=0.3)
    save(figure, path)
