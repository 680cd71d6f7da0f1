"""Large catalogs, made by varying real songs in key, tempo and direction."""

from collections.abc import Callable, Sequence

import numpy as np

from dsp.music.peaks import BINS, FIRST_BIN, FRAME_SECONDS, unpacked
from search.matcher import Matcher, Shard

SONG_SECONDS, SONG_SLICES, SHARD_SONGS = 240, 1000, 2000
Feature = Callable[[int], np.ndarray]


def shard_of(matcher: Matcher, feature: Feature, song_ids: Sequence[int]) -> Shard:
    arrays = matcher.build([feature(song_id) for song_id in song_ids])
    return Shard(arrays, np.array(song_ids), np.ones(len(song_ids), bool), feature)


def padding(matcher: Matcher, feature: Feature, songs: int) -> list[Shard]:
    """Their song IDs are negative."""
    return [shard_of(matcher, feature, range(-n - SHARD_SONGS, -n)) for n in range(0, songs, SHARD_SONGS)]


def varied_peaks(real: Sequence[np.ndarray]) -> Feature:
    whole, bins = unpacked(np.concatenate(real)), FIRST_BIN + np.arange(BINS)
    sources = (np.round(bins * 2 ** (shift / 12)).astype(int) - FIRST_BIN for shift in range(-5, 7))
    keys = [np.ascontiguousarray(np.packbits(whole[:, own % BINS], axis=1)).view("<u8") for own in sources]

    def feature(song_id: int) -> np.ndarray:
        rng = np.random.default_rng(-song_id)
        steps = np.arange(int(SONG_SECONDS / FRAME_SECONDS)) * rng.uniform(0.7, 1.4) * rng.choice((-1, 1))
        return np.asarray(keys[rng.integers(len(keys))][(rng.integers(len(whole)) + steps.astype(int)) % len(whole)])

    return feature


def varied_melodies(real: Sequence[np.ndarray]) -> Feature:
    """Other tunes in the same style, with the same repeats: real ones at another pace, backward or upside down or both,
    with a fifth of their pitches moved by a tone or less."""

    def feature(song_id: int) -> np.ndarray:
        rng, melody = np.random.default_rng(-song_id), real[song_id % len(real)].copy()
        direction, sign = ((-1, 1), (1, -1), (-1, -1))[rng.integers(3)]
        pitches = melody["pitch"].astype(int)[::direction]
        moves = rng.integers(-2, 3, 128) * (rng.random(128) < 0.25)
        melody["pitch"] = np.clip(66 + sign * (pitches - int(pitches.mean())) + moves[pitches], 0, 127)
        melody["start"][1:] = melody["start"][0] + np.cumsum(np.diff(melody["start"])[::direction]) * rng.uniform(
            0.8, 1.25
        )
        return melody

    return feature


def varied_harmony(real: Sequence[np.ndarray]) -> Feature:
    """Runs of real songs at another pace, and backward, or upside down, or both."""
    whole = np.concatenate(real)
    mirrored = np.packbits(np.unpackbits(whole["code"], axis=1).reshape(-1, 12, 2)[:, ::-1].reshape(-1, 24), axis=1)

    def feature(song_id: int) -> np.ndarray:
        rng, slices = np.random.default_rng(-song_id), np.zeros(SONG_SLICES, whole.dtype)
        codes, direction = ((whole["code"], -1), (mirrored, 1), (mirrored, -1))[rng.integers(3)]
        steps = np.arange(SONG_SLICES) * rng.uniform(0.75, 1.35) * direction
        slices["code"] = codes[(rng.integers(len(whole)) + steps.astype(int)) % len(whole)]
        slices["start"] = np.arange(SONG_SLICES) * SONG_SECONDS / SONG_SLICES
        return slices

    return feature
