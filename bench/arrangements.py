"""Another rendition of a piece among 60 recordings, 2,000 and 20,000, by the index and by a scan of everything.

Stored songs and queries are different performances or arrangements, rendered with different soundfonts in different
keys. The padding is made by varying the harmony of the Lakh files.
"""

import pickle
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.common import percent, real_catalog, report
from bench.padding import padding, shard_of, varied_harmony
from dsp import RATE
from dsp.music.harmony import slices_of_sound
from dsp.sound.phone_line import over_line
from midi_library.midi.score import read_score
from scripts.training.bands import SOUNDFONT_PACKAGE
from scripts.training.corpus import arguments, unpacked
from scripts.training.rendering import rendered
from scripts.training.surroundings import debian_package
from search.arrangement.matcher import Arrangements
from search.matcher import Shard
from search.query import Query

EXCERPT, EXCERPTS = 15 * RATE, 3


def renditions(data: Path, work: Path) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """(each stored song's harmony, `EXCERPTS` of each other rendition). The first half are piano pieces."""
    if not (kept := work / "renditions").exists():
        folder, rng, stored, excerpts = unpacked(data / "arrangements.tar.xz", work), np.random.default_rng(0), [], []
        font = next(debian_package(SOUNDFONT_PACKAGE, work).rglob("FluidR3_GM.sf2"))
        for path in sorted((folder / "a").glob("*.mid")):
            stored.append(slices_of_sound(rendered(read_score(path.read_bytes()), seconds=180)))
            notes = (other := read_score((folder / "b" / path.name).read_bytes())).notes.copy()
            notes["pitch"] = np.clip(notes["pitch"] + rng.integers(-4, 5) * (other.loudness() > 0), 0, 127)
            sound = rendered(replace(other, notes=notes), seconds=90, font=font)
            starts = rng.integers(EXCERPT, len(sound) - EXCERPT, EXCERPTS)
            excerpts += [over_line(sound[start:][:EXCERPT], "landline", rng) for start in starts]
        kept.write_bytes(pickle.dumps((stored, excerpts)))
    stored, excerpts = pickle.loads(kept.read_bytes())
    return stored, excerpts


def main() -> None:
    args, matcher = arguments(__doc__).parse_args(), Arrangements()
    (stored, excerpts), store = (
        renditions(args.data, args.work),
        real_catalog(args.data, args.work, "arrangements").store,
    )
    real = shard_of(matcher, stored.__getitem__, range(len(stored)))
    padded = padding(matcher, varied_harmony([store.feature(n, "harmony") for n in store.stamps("harmony")]), 20_000)
    report("index", kilobytes_a_song=round(sum(own.nbytes for s in padded for own in s.arrays.values()) / 2e7, 1))
    # The index's settings were chosen on the songs with even numbers.
    queries = [(n // EXCERPTS, Query(sound)) for n, sound in enumerate(excerpts) if n // EXCERPTS % 2]
    for _, query in queries:  # so that no measurement pays for hearing or loading
        matcher.rank(query, [real, padded[0]], 5)

    def measure(name: str, own: Arrangements, shards: list[Shard]) -> float:
        began = time.process_time()
        rankings = [own.rank(query, shards, 5) for _, query in queries]
        milliseconds = 1000 * (time.process_time() - began) / len(queries)
        right = np.array(
            [[c.song_id for c in r.candidates[:1]] == [song] for r, (song, _) in zip(rankings, queries, strict=True)]
        )
        wrong_sure = percent(~right & np.array([ranking.status() == "match" for ranking in rankings]))
        report(name, ms=round(milliseconds), piano_pop=list(map(percent, np.split(right, 2))), wrong_sure=wrong_sure)
        return milliseconds

    measure("60", matcher, [real])
    few, many = measure("2,000", matcher, [real, padded[0]]), measure("20,000", matcher, [real, *padded])
    report("time", tenfold=round(many / few, 2))
    measure("20,000, scanned", Arrangements(proposed=np.inf), [real, *padded])


if __name__ == "__main__":
    main()
