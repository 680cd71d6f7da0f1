"""The search among 19,000 songs against a scan with the same costs, and the first search after an install."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.common import HUMLINE, held_out, is_right, percent, real_catalog, release, report
from dsp.sound.files import write_wav
from dsp.voice.hearing import hear
from midi_library.catalog import Catalog
from scripts.training.corpus import ROOT, Take, arguments
from search.hum.effort import SCAN
from search.hum.matcher import Humming


def against_a_scan(catalog: Catalog, sounds: list[tuple[Take, np.ndarray]]) -> None:
    shards, hums = catalog.indexes["tuned"].shards(), [hear(samples) for _, samples in sounds]
    sizes = {
        name: round(index.size_bytes() / catalog.store.count() / 1000, 1) for name, index in catalog.indexes.items()
    }
    report("index", songs=catalog.store.count(), kilobytes_a_song=sizes)

    def measure(matcher: Humming) -> tuple[float, float]:
        """(milliseconds of CPU a query, top-1)."""
        began = time.process_time()
        firsts = [matcher.rank_hum(hum, shards, 5).candidates[:1] for hum in hums]
        milliseconds = 1000 * (time.process_time() - began) / len(hums)
        sources = [catalog.store.song(first[0].song_id).source if first else "" for first in firsts]
        return round(milliseconds, 1), percent([is_right(own[0], s) for own, s in zip(sounds, sources, strict=True)])

    _, indexed, scanned = map(measure, (Humming(), Humming(), Humming(efforts=(SCAN,))))  # the first pays for loading
    report(
        "against a scan",
        hums=len(hums),
        index_ms_top1=indexed,
        scan_ms_top1=scanned,
        ratio=round(scanned[0] / indexed[0]),
    )


def first_use(work: Path, hum: np.ndarray) -> None:
    """Adding the demo's tunes and searching them, with nothing compiled yet; then that search again."""
    write_wav(query := work / "query.wav", hum)
    seconds = np.zeros((2, 2, 3))
    for turn, side in np.ndindex(2, 2):
        with tempfile.TemporaryDirectory() as folder:
            env = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels", "HUMLINE_DATA": f"{folder}/data"}
            for step, words in enumerate((["catalog", "add", "--demo"], *[["search", str(query)]] * 2)):
                began = time.monotonic()
                subprocess.run(
                    [*HUMLINE, *words], cwd=(ROOT, release(work))[side], env=env, capture_output=True, check=True
                )
                seconds[turn, side, step] = time.monotonic() - began
    now, before = seconds.mean(axis=0)
    figures = {"add_search_again_seconds": now.round(1).tolist(), "in_the_release": before.round(1).tolist()}
    report("first use", **figures, ratio=round(now[:2].sum() / before[:2].sum(), 2))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=("scan", "first"))
    args = parser.parse_args()
    sounds = held_out(args.data, "mir-qbsh", "landline", 6) + held_out(args.data, "ioacas", "landline", 3)
    if args.only in (None, "scan"):
        against_a_scan(real_catalog(args.data, args.work, "large"), sounds)
    if args.only in (None, "first"):
        first_use(args.work, sounds[0][1])


if __name__ == "__main__":
    main()
