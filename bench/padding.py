"""Large catalogs of recordings, made by varying real ones in key, tempo and direction."""

from collections.abc import Callable, Sequence

import numpy as np

from dsp.music.peaks import BINS, FIRST_BIN, FRAME_SECONDS, unpacked
from search.matcher import Matcher, Shard

SONG_SECONDS, SHARD_SONGS = 240, 2000
Feature = Callable[[int], np.ndarray]


def shard_of(matcher: Matcher, feature: Feature, song_ids: range) -> Shard:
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
