"""Accuracy and calibration on held-out real hums, beside the SoundCompass baseline. Draws `docs/ranks.png`."""

from pathlib import Path

import numpy as np

from bench.common import held_out, is_right, percent, real_catalog, report
from dsp.sound.phone_line import over_line
from humline.evaluation import DEEPEST_RANK, LineResult
from humline.plots.ranks import plot_ranks
from midi_library.catalog import Catalog
from midi_library.intake.sources import SourceFinder
from playback.voice import hum_melody
from scripts.training.corpus import ROOT, Take, arguments, stem_of, unpacked
from search.melody import lines_of

CASES = [
    ("made-up", "small", "landline"),
    *((hums, "small", line) for line in ("landline", "mobile", "street") for hums in ("mir-qbsh", "ioacas")),
    *((hums, "large", "landline") for hums in ("mir-qbsh", "ioacas")),
    ("kth", "arrangements", "landline"),
]
BANDS = (0, 0.1, 0.5, 0.9, 0.99, 1.01)


def score(catalog: Catalog, hums: list[tuple[Take, np.ndarray]], method: str) -> tuple[LineResult, list[float]]:
    """(the ranks, the first hit's score for each hum)."""
    result, chances = LineResult(method), []
    for take, samples in hums:
        answer = catalog.search(samples, DEEPEST_RANK, method)
        result.ranks.append(next((n for n, hit in enumerate(answer.hits, 1) if is_right(take, hit.source)), np.inf))
        result.sure.append(answer.status == "match")
        chances.append(answer.hits[0].score if answer.hits else 0)
    return result, chances


def made_up(catalog: Catalog, count: int = 300) -> list[tuple[Take, np.ndarray]]:
    """The made-up voice on "ta-ta", for 12 s from anywhere in the first half of a song, over a landline."""
    rng, hums = np.random.default_rng(0), []
    for song_id in rng.choice(catalog.store.ids(), count, replace=False).tolist():
        tune, source = lines_of(catalog.store.melody(song_id))[0], Path(catalog.store.song(song_id).source)
        notes = tune[rng.integers(len(tune) // 2) :]
        sound = hum_melody(notes[notes["start"] < notes["start"][0] + 12], rng)
        hums.append((Take("made-up", source, (stem_of(source),), None), over_line(sound, "landline", rng)))
    return hums


def calibration(name: str, runs: list[tuple[LineResult, list[float]]]) -> None:
    right = np.concatenate([np.array(run.ranks) == 1 for run, _ in runs])
    chances = np.concatenate([own for _, own in runs])
    bands = np.digitize(chances, BANDS)
    rows = [
        (int((bands == n).sum()), percent(chances[bands == n]), percent(right[bands == n])) for n in np.unique(bands)
    ]
    report("calibration", catalog=name, hums_said_right=rows)


def main() -> None:
    args = arguments(__doc__).parse_args()
    catalogs, curves = {name: real_catalog(args.data, args.work, name) for _, name, _ in CASES[6:]}, {}
    for collection, name, line in CASES:
        hums = made_up(catalogs[name]) if collection == "made-up" else held_out(args.data, collection, line)
        for method in ("tuned", "soundcompass") if (name, line) == ("small", "landline") else ("tuned",):
            result, _ = score(catalogs[name], hums, method)
            figures = {key: value for key, value in result.fields().items() if key not in ("line", "curve", "missed")}
            report("accuracy", collection=collection, catalog=name, line=line, method=method, **figures)
            if (name, line) == ("small", "landline") and collection != "made-up":
                curves[f"{collection}, {method}"] = result.curve()
    plot_ranks(curves, ROOT / "docs" / "ranks.png")

    # Calibration is judged where it is hard: on a bad line, with some of the hummed songs missing.
    hums = held_out(args.data, "ioacas", "street") + held_out(args.data, "mir-qbsh", "street", 3)
    few = Catalog(args.work / "catalog-few")
    files = sorted(unpacked(args.data / "songs/mir-qbsh.tar.xz", args.work).glob("*.mid"))
    list(few.add(SourceFinder().find(files[-30:])))
    calibration("30 songs", [score(few, hums, "tuned")])
    calibration("20,000 songs", [score(catalogs["large"], hums + held_out(args.data, "kth", "street"), "tuned")])


if __name__ == "__main__":
    main()
