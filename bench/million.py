"""A million melodies against 19,000: the time of a hum, how often its song is first, and the memory that serves them.

The real songs are spread among varied copies of the first melodies of those that nobody hummed. Building the index
takes half an hour of CPU, and it is kept.
"""

import math
import multiprocessing
import re
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.common import held_out, is_right, percent, real_catalog, report
from bench.padding import shard_of, varied_melodies
from midi_library.catalog import Catalog
from midi_library.storage.shard_file import read_shard, write_shard
from scripts.training.corpus import arguments, stem_of, takes
from scripts.training.trials import HUMMED
from search.identify import HUMMING
from search.matcher import Shard
from search.melody import lines_of
from search.query import Query

ROOM = 15  # songs ranked, as for a call


def build(data: Path, catalog_folder: Path, folder: Path, songs: int) -> None:
    catalog = Catalog(catalog_folder)
    hummed = {song for name in HUMMED for take in takes(data, name) for song in take.songs}
    real = {song.id: catalog.store.melody(song.id) for song in catalog.songs()}
    tunes = [lines_of(real[own.id])[0] for own in catalog.songs() if stem_of(Path(own.source)) not in hummed]
    varied = varied_melodies(tunes)
    song_ids = np.random.default_rng(0).permutation([*real, *range(len(real) - songs, 0)])
    count = math.ceil(songs * np.mean([len(own) for own in tunes]) / HUMMING.shard_rows)
    partial = folder.with_suffix(".partial")
    partial.mkdir(exist_ok=True)
    for own in np.array_split(song_ids, count):
        shard = shard_of(HUMMING, lambda song: real[song] if song > 0 else varied(song), own.tolist())
        write_shard(partial, HUMMING.signature, shard.arrays | {"song_ids": own})
    partial.rename(folder)


def padded(data: Path, catalog: Catalog, songs: int) -> list[Shard]:
    """It is built in another process, so that this one's memory is that of serving."""
    if not (folder := catalog.folder.with_name(f"melodies-{songs}-{HUMMING.signature}.index")).exists():
        builder = multiprocessing.get_context("spawn").Process(target=build, args=(data, catalog.folder, folder, songs))
        builder.start()
        builder.join()
    found = filter(None, (read_shard(path, HUMMING.signature) for path in sorted(folder.iterdir())))
    return [Shard(own, own["song_ids"], np.ones(len(own["song_ids"]), bool), catalog.store.melody) for own in found]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--songs", type=int, default=1_000_000)
    args = parser.parse_args()
    catalog = real_catalog(args.data, args.work, "large")
    few, many = catalog.indexes[HUMMING.name].shards(), padded(args.data, catalog, args.songs)

    def search(samples: np.ndarray, shards: Sequence[Shard]) -> tuple[float, str]:
        began = time.process_time()
        firsts = [own.song_id for own in HUMMING.rank(Query(samples), shards, ROOM).candidates[:1] if own.song_id > 0]
        return time.process_time() - began, "".join(catalog.store.song(own).source for own in firsts)

    for name in HUMMED:
        hums = held_out(args.data, name, "landline")
        for _, samples in hums[::4]:  # so that no measurement pays for loading
            search(samples, many)
        results = [[search(samples, shards) for shards in (few, many)] for _, samples in hums]
        seconds = np.mean([[own for own, _ in pair] for pair in results], axis=0)
        top1 = [
            percent([is_right(hum[0], pair[n][1]) for hum, pair in zip(hums, results, strict=True)]) for n in (0, 1)
        ]
        report(
            name,
            hums=len(hums),
            ms=(1000 * seconds).round(1).tolist(),
            ratio=round(seconds[1] / seconds[0], 2),
            top1=top1,
        )
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024
    size = sum(array.nbytes for shard in many for array in shard.arrays.values())
    report(
        "memory",
        songs=args.songs,
        notes=sum(shard.live_rows() for shard in many),
        index_gigabytes=round(size / 1e9, 2),
        peak_resident_gigabytes=round(peak / 1e9, 2),
    )


if __name__ == "__main__":
    main()
