"""The search at 20,000 songs against an exhaustive scan with the same costs, and against itself at 200,000 songs."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from bench.common import held_out, is_right, percent, real_catalog, report, start
from dsp.sound.files import write_wav
from dsp.voice.notes import hear
from midi_library.catalog import Catalog
from midi_library.storage.shard_file import read_shard, write_shard
from scripts.training.corpus import arguments
from search.hum.effort import SCAN
from search.hum.matcher import Humming
from search.matcher import Ranking, Shard
from search.query import Query

COPIES = 10


def varied(melody: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Another tune in the same style: the rhythm of a real one, with its steps turned over or moved along."""
    other, steps = melody.copy(), np.diff(melody["pitch"].astype(int), prepend=melody["pitch"][0])
    steps = np.roll(steps[:: rng.choice((-1, 1))], rng.integers(1, len(steps) + 1)) * rng.choice((-1, 1))
    heights = np.cumsum(steps)
    other["pitch"] = np.clip(66 + heights - int(np.median(heights)), 0, 127)
    return other


def padding(catalog: Catalog, work: Path) -> list[Shard]:
    """Nine varied copies of the catalog, in shards like its own. Their song IDs are negative."""
    matcher, shards = Humming(), []
    for copy in range(1, COPIES):
        for number, song_ids in enumerate(shard.song_ids[shard.live] for shard in catalog.indexes["tuned"].shards()):
            (folder := work / f"padding-{copy}-{number}").mkdir(exist_ok=True)
            while not (
                arrays := next(filter(None, (read_shard(p, matcher.signature) for p in folder.iterdir())), None)
            ):
                rng = np.random.default_rng([copy, number])
                write_shard(
                    folder,
                    matcher.signature,
                    matcher.build([varied(catalog.store.melody(int(n)), rng) for n in song_ids]),
                )
            shards.append(Shard(arrays, -copy * 10**6 - song_ids, np.ones(len(song_ids), bool)))
    return shards


def main() -> None:
    args = arguments(__doc__).parse_args()
    catalog = real_catalog(args.data, args.work, "large")
    shards, songs = catalog.indexes["tuned"].shards(), catalog.store.count()
    report(
        "index",
        songs=songs,
        kilobytes_a_song=round(sum(index.size_bytes() for index in catalog.indexes.values()) / songs / 1000, 1),
    )
    sounds = held_out(args.data, "mir-qbsh", "landline", 6) + held_out(args.data, "ioacas", "landline", 3)

    def measure(searches: Sequence[Callable[[], Ranking]]) -> tuple[float, float]:
        """(milliseconds of CPU a query, top-1)."""
        began = time.process_time()
        firsts = [search().candidates[:1] for search in searches]
        milliseconds = 1000 * (time.process_time() - began) / len(searches)
        sources = [
            catalog.store.song(first[0].song_id).source if first and first[0].song_id > 0 else "" for first in firsts
        ]
        return round(milliseconds, 1), percent(
            [is_right(sound[0], source) for sound, source in zip(sounds, sources, strict=True)]
        )

    hums, everything = [hear(samples) for _, samples in sounds], shards + padding(catalog, args.work)
    for hum in hums:  # so that no measurement pays for loading
        Humming().rank_hum(hum, everything, 5)
    indexed, scanned = (
        measure([partial(matcher.rank_hum, hum, shards, 5) for hum in hums])
        for matcher in (Humming(), Humming(efforts=(SCAN,)))
    )
    report(
        "against a scan",
        hums=len(hums),
        index_ms_top1=indexed,
        scan_ms_top1=scanned,
        ratio=round(scanned[0] / indexed[0], 1),
    )
    few, many = (
        measure([partial(Humming().rank, Query(samples), own, 5) for _, samples in sounds])
        for own in (shards, everything)
    )
    report("ten times the songs", ms_top1=few, tenfold_ms_top1=many, ratio=round(many[0] / few[0], 2))

    write_wav(query := args.work / "query.wav", sounds[0][1])
    began = time.monotonic()
    for _ in range(5):
        start(catalog.folder, "search", query).wait()
    report("the command", seconds=round((time.monotonic() - began) / 5, 2))


if __name__ == "__main__":
    main()
