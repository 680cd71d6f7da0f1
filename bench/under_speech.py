"""Held-out music under held-out talk, among 2,000 recordings and among 20,000."""

import time

import numpy as np

from bench.common import percent, report
from bench.padding import padding, shard_of, varied_peaks
from dsp import RATE
from dsp.music.peaks import FRAME_SECONDS, peak_map
from dsp.sound.files import read_sound
from dsp.sound.phone_line import band_limit, over_line, rms
from scripts.training.corpus import arguments
from scripts.training.surroundings import Surroundings, files_of
from search.identify import UNDER_SPEECH
from search.query import Query
from search.recording import under_speech

EXCERPT = 15 * RATE


def main() -> None:
    args, rng = arguments(__doc__).parse_args(), np.random.default_rng(0)
    around = Surroundings(args.data, args.work, "report")
    sounds = [read_sound(path) for path in files_of(args.data, "music", "report")]
    maps = [peak_map(sound) for sound in sounds]
    real = shard_of(UNDER_SPEECH, maps.__getitem__, range(len(maps)))
    others = [peak_map(read_sound(path)) for path in files_of(args.data, "music", "fit")]
    padded = padding(UNDER_SPEECH, varied_peaks(others), 20_000)
    report("index", kilobytes_a_song=round(sum(own.nbytes for s in padded for own in s.arrays.values()) / 2e7, 1))
    catalogs, seconds = {len(maps): [real], 2000: [real, padded[0]], 20_000: [real, *padded]}, np.zeros(3)
    for decibels in 0, 10, 20:
        rows = []
        for song, sound in enumerate(sounds):
            music = band_limit(sound[(start := rng.integers(len(sound) - EXCERPT)) :][:EXCERPT])
            mixed = music / rms(music) * 10 ** (-decibels / 20) + around.piece("talk", EXCERPT, rng)
            query, row = Query(over_line(mixed, "landline", rng)), []
            for size, shards in enumerate(catalogs.values()):
                began = time.process_time()
                ranking = UNDER_SPEECH.rank(query, shards, 5)
                seconds[size] += time.process_time() - began
                row.append(ranking.status() == "match" and ranking.candidates[0].song_id == song)
            # A scan of every frame would add no more than the true place, besides stronger rivals.
            readings = under_speech.readings_of(query.samples)
            true = under_speech.check(readings, song, maps[song], round(start / RATE / FRAME_SECONDS))
            is_missed = (
                not any(own.song_id == song for own in ranking.candidates) and true.odds > under_speech.LEAST_BAR
            )
            absent = UNDER_SPEECH.rank(query, [real._replace(live=real.song_ids != song), padded[0]], 5)
            rows.append([*row, is_missed, absent.status() == "match"])
        names = *(f"of_{size}" for size in catalogs), "missed_by_the_index", "match_when_absent"
        report(f"{-decibels} dB", excerpts=len(rows), **dict(zip(names, map(percent, np.transpose(rows)), strict=True)))
    report("time", ms=np.round(1000 * seconds / 3 / len(sounds)).tolist(), tenfold=round(seconds[2] / seconds[1], 2))


if __name__ == "__main__":
    main()
