"""Catalogs and heard hums that are made once and kept, so that an experiment takes seconds."""

import pickle
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.sound.phone_line import PHONE_LINES, over_line
from dsp.voice.hearing import hear
from dsp.voice.notes import Hum
from midi_library.storage.shard_file import read_shard, write_shard
from scripts.training.corpus import Take, takes
from scripts.training.hardships import degrade
from scripts.training.songs import load_songs
from scripts.training.surroundings import Surroundings
from search.hum.matcher import Humming
from search.matcher import Shard

HUMMED = ("mir-qbsh", "ioacas")
CATALOGS = {
    "small": (*HUMMED, "essen"),
    "large": (*HUMMED, "essen", "nottingham", "lakh", "lakh-lines"),
    "arrangements": ("lakh",),
}


class TrialCatalog(NamedTuple):
    shards: list[Shard]
    names: np.ndarray  # by song ID

    def ids_of(self, take: Take) -> np.ndarray:
        return np.flatnonzero(np.isin(self.names, take.songs))


def load_catalog(data: Path, work: Path, name: str) -> TrialCatalog:
    """One shard for each song set."""
    matcher, shards, names, melodies = Humming(), [], list[str](), list[np.ndarray]()
    for song_set in CATALOGS[name]:
        songs, folder = load_songs(data, work, song_set), work / f"{song_set}.shards"
        folder.mkdir(exist_ok=True)
        while not (
            found := next(filter(None, (read_shard(path, matcher.signature) for path in folder.iterdir())), None)
        ):
            write_shard(folder, matcher.signature, matcher.build([melody for _, melody in songs]))
        shards.append(Shard(found, len(names) + np.arange(len(songs)), np.ones(len(songs), bool), melodies.__getitem__))
        names += [stem for stem, _ in songs]
        melodies += [melody for _, melody in songs]
    return TrialCatalog(shards, np.array(names))


def only(catalog: TrialCatalog, song_ids: np.ndarray) -> list[Shard]:
    return [shard._replace(live=np.isin(shard.song_ids, song_ids)) for shard in catalog.shards]


def load_hums(data: Path, work: Path, collection: str, part: str, line: str) -> list[tuple[Take, Hum]]:
    """`line` is one of `PHONE_LINES`; any other name seeds random hardships, with the hum's start often cut off.

    "brief" also leaves only a few seconds, as many callers do.
    """
    chosen = [take for take in takes(data, collection) if take.part == part]
    kept = work / f"{collection}-{part}-{line}.hums"
    if not kept.exists():
        rng, around = np.random.default_rng(zlib.crc32(line.encode())), Surroundings(data, work, "fit")
        kept.write_bytes(pickle.dumps([hear(_sent(take.read(), line, around, rng)) for take in chosen]))
    return list(zip(chosen, pickle.loads(kept.read_bytes()), strict=True))


def _sent(samples: np.ndarray, line: str, around: Surroundings, rng: np.random.Generator) -> np.ndarray:
    if line in PHONE_LINES:
        return over_line(samples, line, rng)
    # Nearly all of these hums open a phrase, and most open a song. Cutting in teaches a model not to count on that.
    start = int(rng.uniform(0.5, 0.25 * len(samples) / RATE) * RATE) if rng.random() < 0.5 else 0
    length = int(rng.uniform(*((3, 6) if line == "brief" else (5, 16))) * RATE)
    return degrade(samples[start : start + length], around, rng).samples
