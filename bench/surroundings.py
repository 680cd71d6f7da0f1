"""Held-out hums in held-out surroundings, short hums with a second try, and what a quiet hum costs beside a release."""

import resource
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bench.common import HUMLINE, held_out, is_right, percent, real_catalog, release, report, song_folders
from dsp import RATE
from dsp.sound.files import write_wav
from dsp.sound.phone_line import band_limit, over_line, rms
from dsp.sound.rooms import in_room
from midi_library.catalog import Catalog
from playback.surroundings import in_surroundings
from scripts.training.corpus import ROOT, Take, arguments
from scripts.training.surroundings import Surroundings, through_amr, through_rnnoise
from search.query import Query

PLAYED = "match", "unsure"
Hums = list[tuple[Take, np.ndarray]]


def chosen_hums(data: Path) -> Hums:
    hums = held_out(data, "mir-qbsh", "clean", 3)[:142] + held_out(data, "ioacas", "clean")
    return [(take, hum[: 13 * RATE]) for take, hum in hums]


def conditions(around: Surroundings, rng: np.random.Generator) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    def over(kind: str, decibels: float) -> Callable[[np.ndarray], np.ndarray]:
        def mixed(hum: np.ndarray) -> np.ndarray:
            behind = around.piece(kind, len(hum) + 2 * RATE, rng)
            return np.pad(hum, RATE) + behind * rms(band_limit(hum)) * 10 ** (-decibels / 20)

        return mixed

    def room(hum: np.ndarray) -> np.ndarray:
        return in_room(np.pad(hum, (0, RATE)), rng.uniform(0.4, 0.7), rng.uniform(-8, -2), rng)

    def handset(hum: np.ndarray) -> np.ndarray:
        """The suppressor is in the phone, so it hears the voice before the line takes its bass."""
        return through_amr(band_limit(through_rnnoise(over("places", 10)(room(hum)))), 0)

    return {
        "quiet": lambda hum: hum,
        "room": room,
        "places, 5 dB": over("places", 5),
        "talk, 10 dB": over("talk", 10),
        "talk, 5 dB": over("talk", 5),
        "music, 10 dB": over("music", 10),
        "music, 5 dB": over("music", 5),
        "handset": handset,
        "words first": lambda hum: np.r_[
            around.piece("talk", 5 * RATE // 2, rng) * rms(band_limit(hum)), np.zeros(2400), hum
        ],
        "4 s": lambda hum: in_surroundings(hum, "short", rng),
    }


def accuracy(catalog: Catalog, hums: Hums, around: Surroundings) -> None:
    rng = np.random.default_rng(0)
    for name, change in conditions(around, rng).items():
        answers = [catalog.search(over_line(change(hum), "landline", rng), 1) for _, hum in hums]
        right = np.array(
            [any(is_right(take, h.source) for h in a.hits) for (take, _), a in zip(hums, answers, strict=True)]
        )
        statuses = np.array([answer.status for answer in answers])
        played, wrong_sure = np.isin(statuses[right], PLAYED), (statuses == "match") & ~right
        report(name, hums=len(hums), top1=percent(right), played=percent(played), wrong_sure=percent(wrong_sure))
    for kind in "talk", "places", "music":
        sounds = (over_line(around.piece(kind, 10 * RATE, rng), "landline", rng) for _ in range(100))
        statuses = np.array([catalog.search(sound, 1).status for sound in sounds])
        report(f"{kind} alone", played=percent(np.isin(statuses, PLAYED)), matched=percent(statuses == "match"))


def two_tries(catalog: Catalog, hums: Hums) -> None:
    """Of the hums that their first 4 s leave in doubt. The second try is the rest of the same take, up to 4 s."""
    rng, rows = np.random.default_rng(0), []
    for take, hum in hums:
        first = in_surroundings(hum, "short", rng)
        if (alone := catalog.search(first, 1)).status != "match":
            second = over_line(hum[len(first) :][: 4 * RATE], "landline", rng)
            answers = alone, catalog.search(second, 1), catalog.search(second, 1, earlier=Query(first))
            right = [any(is_right(take, hit.source) for hit in answer.hits) for answer in answers]
            rows.append([*right, answers[2].status == "match" and not right[2]])
    shares = map(percent, np.transpose(rows))
    report("two tries", hums=len(rows), **dict(zip(("first", "second", "both", "wrong_sure"), shares, strict=True)))


def cost(data: Path, work: Path, hums: Hums, name: str) -> None:
    """CPU time of `humline search` over all the hums, here and in the release, taking turns."""
    (folder := work / "quiet").mkdir(exist_ok=True)
    files = [folder / f"{n}.wav" for n in range(len(hums))]
    for file, (_, hum) in zip(files, hums, strict=True):
        write_wav(file, over_line(hum, "landline", np.random.default_rng(0)))

    def seconds(code: Path, *words: object) -> float:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [*HUMLINE, "--data", str(work / f"cost-{name}-{code.name}"), *map(str, words)]
        subprocess.run(command, cwd=code, capture_output=True, check=False)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    codes = ROOT, release(work)
    for code in codes:
        seconds(code, "catalog", "add", *song_folders(data, work, name))
        seconds(code, "search", *files[::8])
    now, before = np.sum([[seconds(code, "search", *files) for code in codes] for _ in range(2)], axis=0)
    report("a quiet hum", catalog=name, ms=round(500 * now / len(files)), ratio=round(now / before, 2))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=("accuracy", "tries", "cost"))
    args = parser.parse_args()
    hums = chosen_hums(args.data)
    if args.only in (None, "accuracy"):
        accuracy(real_catalog(args.data, args.work, "small"), hums, Surroundings(args.data, args.work, "report"))
    if args.only in (None, "tries"):
        two_tries(real_catalog(args.data, args.work, "small"), hums)
    for name in ("small", "large") if args.only in (None, "cost") else ():
        cost(args.data, args.work, hums, name)


if __name__ == "__main__":
    main()
