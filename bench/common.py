"""What the benchmarks share: real catalogs, held-out hums, and the real command."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from dsp.sound.phone_line import over_line
from midi_library.catalog import Catalog
from midi_library.intake.sources import SourceFinder
from scripts.training.corpus import ROOT, Take, stem_of, takes, unpacked
from scripts.training.trials import CATALOGS

HUMLINE = [sys.executable, "-m", "humline"]
RELEASE = "7d88c16"


def release(work: Path) -> Path:
    """The code of the release that costs are measured beside. Run `HUMLINE` with this as the working folder."""
    if not (folder := work / f"release-{RELEASE}").exists():
        folder.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
    return folder


def song_folders(data: Path, work: Path, name: str) -> list[Path]:
    return [unpacked(data / f"songs/{songs}.tar.xz", work) for songs in CATALOGS[name]]


def real_catalog(data: Path, work: Path, name: str) -> Catalog:
    catalog = Catalog(work / f"catalog-{name}")
    for _ in catalog.add(SourceFinder().find(song_folders(data, work, name))):
        pass
    catalog.publish()
    return catalog


def held_out(data: Path, collection: str, line: str, every: int = 1) -> list[tuple[Take, np.ndarray]]:
    """Hums by singers, and of songs, that no model was fitted to."""
    rng = np.random.default_rng(0)
    chosen = [take for take in takes(data, collection) if take.part == "report"][::every]
    return [(take, over_line(take.read(), line, rng)) for take in chosen]


def is_right(take: Take, source: str) -> bool:
    return stem_of(Path(source)) in take.songs


def percent(flags: object) -> float:
    return round(100 * float(np.mean(np.array(flags))), 1)


def family(pid: int) -> list[int]:
    """A process and all its descendants."""
    children: list[int] = []
    for task in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):  # that thread has just ended
            children += map(int, task.read_text().split())
    return [pid, *(member for child in children for member in family(child))]


def footprint(pid: int) -> tuple[float, int]:
    """(megabytes, open descriptors) of a process and its descendants. Mapped files are left out."""
    kilobytes = descriptors = 0
    for member in family(pid):
        try:
            kilobytes += int(Path(f"/proc/{member}/smaps_rollup").read_text().partition("\nPss_Anon:")[2].split()[0])
            descriptors += len(os.listdir(f"/proc/{member}/fd"))
        except (OSError, IndexError):
            continue
    return round(kilobytes / 1024), descriptors


def start(data: Path, *words: object) -> "subprocess.Popen[bytes]":
    """Its standard error goes to a log beside its data folder."""
    data.parent.mkdir(parents=True, exist_ok=True)
    with data.with_suffix(".log").open("w") as log:
        return subprocess.Popen([*HUMLINE, "--data", data, *map(str, words)], stdout=subprocess.DEVNULL, stderr=log)


def report(name: str, **figures: object) -> None:
    print(json.dumps({"figure": name, **figures}), flush=True)
