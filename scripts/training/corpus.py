"""The public hums, and their split by singer and by song."""

import argparse
import csv
import re
import tarfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from dsp import RATE

ROOT = Path(__file__).resolve().parents[2]
FIT_PERCENT = 55  # of singers, and of songs


@dataclass(frozen=True)
class Take:
    collection: str
    path: Path
    songs: tuple[str, ...]  # the lower-case file stems that hold its tune
    singer: str | None

    @property
    def part(self) -> str:
        """`fit`; `report`, which shares neither singer nor song with it; or `mixed`, which shares one of them."""
        if self.collection == "kth":
            return "report"
        sides = {_is_fit(name) for name in (min(self.songs), self.singer) if name}
        return "mixed" if len(sides) == 2 else "fit" if sides.pop() else "report"

    def read(self) -> np.ndarray:
        return soundfile.read(self.path, 15 * RATE, dtype="float32")[0]


def _is_fit(name: str) -> bool:
    return zlib.adler32(str(zlib.crc32(name.encode())).encode()) % 100 < FIT_PERCENT


def is_held_out(name: str) -> bool:
    """True for a third of the files of surroundings, and of the karaoke singers."""
    return zlib.crc32(name.encode()) % 3 == 0


def stem_of(path: Path) -> str:
    """A song file's name as the truth tables give it."""
    return re.sub(r"\.\d+$", "", path.stem).lower()


def read_table(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def unpacked(archive: Path, work: Path) -> Path:
    folder = work / archive.name.removesuffix(".tar.xz")
    if not folder.exists():
        with tarfile.open(archive) as tar:
            tar.extractall(folder, filter="data")
    return folder


def takes(data: Path, collection: str) -> list[Take]:
    folder = data / "hums" / collection
    return [
        Take(collection, folder / row["query"], tuple(row["song"].lower().split("|")), _singer(row["query"]))
        for row in read_table(folder / "truth.tsv")
    ]


def _singer(name: str) -> str | None:
    if not name[0].isdigit():
        return None
    return name.split("_")[0] if "_" in name else name.rsplit("-", 1)[0]


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--work", type=Path, default=ROOT / "build" / "work", help="where to keep what can be reused")
    parser.add_argument("--threads", type=int, default=2)
    return parser
