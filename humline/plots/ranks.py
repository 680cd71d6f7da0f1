"""The share of hums whose song is found within each rank."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from humline.plots.canvas import new_figure, save


def plot_ranks(curves: Mapping[str, Sequence[float]], path: Path) -> None:
    figure, (panel,) = new_figure("Hums whose song is within each rank", width=9)
    for label, curve in curves.items():
        panel.plot(range(1, len(curve) + 1), curve, marker=".", label=f"{label}: {curve[0]:.0f}% first", clip_on=False)
    panel.set(xlabel="rank", ylabel="percent of hums", xticks=[1, 5, 10, 15, 20, 25])
    panel.set_ylim(top=100)
    panel.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    save(figure, path)
