"""How the matcher of fingerprints grows with the catalog, and what a chorus costs.

Real songs, rendered from the `arrangements` set, are padded with random fingerprints.
"""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bench.common import percent, report
from bench.padding import SONG_SECONDS, shard_of
from dsp import RATE
from dsp.music.chorus import find_sections
from dsp.music.fingerprint import FRAME_SECONDS, PHASES, fingerprint
from dsp.music.song_frames import frames_of_sound
from dsp.sound.phone_line import over_line
from midi_library.midi.score import read_score
from scripts.training.corpus import arguments, unpacked
from scripts.training.rendering import rendered
from search.identify import FINGERPRINTS
from search.matcher import Ranking, Shard
from search.query import Query
from search.sightings import ranking_of

SONGS = 20


def measure(searches: Sequence[Callable[[], Ranking]]) -> tuple[float, list[int]]:
    """(milliseconds of CPU a search, the song that each was sure of or -1)."""
    searches[0]()
    began = time.process_time()
    rankings = [search() for search in searches]
    milliseconds = round(1000 * (time.process_time() - began) / len(searches), 2)
    return milliseconds, [ranking.candidates[0].song_id if ranking.status() == "match" else -1 for ranking in rankings]


def looked_up(codes: np.ndarray, shards: list[Shard]) -> Ranking:
    return ranking_of(FINGERPRINTS.look_up(codes, shards, 5), Query(np.zeros(0)), "recording")


def fingerprints(sounds: list[np.ndarray], rng: np.random.Generator) -> None:
    real, times = [fingerprint(sound) for sound in sounds], []
    excerpts = [
        (n, sound[start * RATE + 37 :][: 15 * RATE]) for n, sound in enumerate(sounds) for start in (20, 40, 60)
    ]
    for songs in 7_000, 100_000:
        padding = rng.integers(256, size=(songs - len(real), int(SONG_SECONDS / FRAME_SECONDS), 3), dtype=np.uint8)
        shards, found = [shard_of(FINGERPRINTS, [*real, *padding].__getitem__, range(songs))], {}
        for line in "mobile", "landline":
            queries = [fingerprint(over_line(excerpt, line, rng), PHASES) for _, excerpt in excerpts]
            milliseconds, answers = measure([partial(looked_up, codes, shards) for codes in queries])
            found[line] = percent(np.array(answers) == [n for n, _ in excerpts])
        times.append(milliseconds)
        size = sum(array.nbytes for array in shards[0].arrays.values()) / songs / 1000
        report(
            "fingerprints",
            songs=songs,
            ms=milliseconds,
            ratio=round(times[-1] / times[0], 2),
            kilobytes_a_song=round(size, 1),
            **found,
        )


def choruses(sounds: list[np.ndarray]) -> None:
    hour = np.resize(np.concatenate(sounds), 3600 * RATE)
    find_sections(frames_of_sound(sounds[0]))
    tracemalloc.start()
    began = time.process_time()
    find_sections(frames_of_sound(hour))
    speed, peak = 3600 / (time.process_time() - began), tracemalloc.get_traced_memory()[1] + hour.nbytes
    report("chorus of an hour", times_real_time=round(speed), array_megabytes=peak >> 20)


def main() -> None:
    args = arguments(__doc__).parse_args()
    rng = np.random.default_rng(0)
    files = sorted((unpacked(args.data / "arrangements.tar.xz", args.work) / "a").glob("v*"))
    sounds = [rendered(read_score(path.read_bytes())) for path in files[:SONGS]]
    fingerprints(sounds, rng)
    choruses(sounds)


if __name__ == "__main__":
    main()
