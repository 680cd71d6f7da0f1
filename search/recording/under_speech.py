"""Finds a recording that plays under speech, from the spectral peaks in the holes that the speech leaves.

After Nagano, Kashino and Murase, only the uncovered parts are compared. Here a model finds those, an index proposes
places, and each place is checked against its song's own peaks, frame by frame.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.kernel import kernel
from dsp.music.holes import peak_odds
from dsp.music.peaks import FRAME_SECONDS, HOP, unpacked
from dsp.network import sigmoid
from search.matcher import Arrays, Ranking, Shard
from search.query import Query
from search.recording.peak_index import STEP_FRAMES, build_index, likely_places
from search.sightings import Sighting, best_sightings, ranking_of

CHECKED, MOST_OF_A_SONG = 60, 4  # places; more finds fainter music in a large catalog, and takes longer
LEAST_SECONDS = 2.0
REACH_FRAMES = 3  # either side of a proposed place
CLEAREST = 1200  # of a query's peaks, by which the exact frame is found
# A fit is in standard deviations from chance. Other music reaches more where the query is clear, or shares its samples.
LEAST_BAR, CLEAREST_FIT = 18.0, 250.0
DECOY_PLACE, DECOY_SONG = 13, 3  # from the top; a song may repeat itself, or be in the catalog twice
DECOY_RATIO = 1.7
CHORD_FIT, HIGHEST_SHARE = 55.0, 0.7  # more than one shared chord earns, and this much of the promise, beats any decoy
ODDS_PER_BAR = 18.0
USUAL_ODDS = -2.2  # of a peak, where nothing is known
EVEN_SHARE = 0.35  # of what the right place would earn in a frame; with less, the frame speaks against it


class Glimpse(NamedTuple):
    song: int  # within the shard
    odds: float  # until `find_glimpses` has set the bar, the fit itself
    start_seconds: float
    evidence: np.ndarray  # for each frame of the query, how much it speaks for this place


class Reading(NamedTuple):
    late_seconds: float
    odds: np.ndarray
    clearest: np.ndarray  # flat indexes into `odds`
    promise: np.ndarray  # what the right place would earn in each frame
    promised_fit: float


class UnderSpeech:
    name, feature, signature = "under_speech", "peaks", "2"
    shard_rows = 8_000_000

    def build(self, features: Sequence[np.ndarray]) -> Arrays:
        return build_index(features)

    def rank(self, query: Query, shards: Sequence[Shard], top: int) -> Ranking:
        sightings: list[Sighting] = []
        for shard, glimpses in find_glimpses(query.excerpt, shards):
            songs, odds, starts = (np.array([own[n] for own in glimpses]) for n in range(3))
            sightings += best_sightings(shard, songs, odds, starts, top)
        return ranking_of(sightings, query, "recording", behind=True)


def find_glimpses(samples: np.ndarray, shards: Sequence[Shard]) -> Iterator[tuple[Shard, list[Glimpse]]]:
    """The likeliest places in each shard that has any."""
    if not shards or len(samples) < LEAST_SECONDS * RATE:
        return
    readings = readings_of(samples)
    found: dict[int, list[Glimpse]] = {}
    fits = []
    for (number, song), frames in _proposals(readings[0].odds, shards).items():
        peaks = shards[number].feature(int(shards[number].song_ids[song]))
        found.setdefault(number, []).extend(checked := [check(readings, song, peaks, frame) for frame in frames])
        fits.append([own.odds for own in checked])
    bar = _even_odds_fit(fits, readings[0].promised_fit)
    for number, glimpses in found.items():
        yield shards[number], [own._replace(odds=ODDS_PER_BAR * (own.odds / bar - 1)) for own in glimpses]


def _even_odds_fit(fits: list[list[float]], promised: float) -> float:
    """`fits` holds those of each song's places."""
    places, songs = sorted(chain(*fits), reverse=True), sorted(map(max, fits), reverse=True)
    decoy = max([0, *places[DECOY_PLACE - 1 :], *songs[DECOY_SONG - 1 :]])
    highest = max(CHORD_FIT, HIGHEST_SHARE * promised)
    return max(LEAST_BAR, promised**2 / CLEAREST_FIT, min(DECOY_RATIO * decoy, highest))


def readings_of(samples: np.ndarray) -> list[Reading]:
    """The sound is framed twice, half a frame apart."""
    return [_read(samples, late) for late in (0, HOP // 2)]


def _read(samples: np.ndarray, late: int) -> Reading:
    odds = peak_odds(samples[late:])
    chances, clearest = sigmoid(odds + np.float32(USUAL_ODDS)), np.argpartition(-odds.ravel(), CLEAREST)[:CLEAREST]
    usual = chances.mean(axis=0)
    promise, spread = (odds * (chances - usual)).sum(axis=1), (odds**2 * (chances * (1 - 2 * usual) + usual**2)).sum()
    return Reading(late / RATE, odds, np.sort(clearest), promise, float(promise.sum() / np.sqrt(spread + 1e-6)))


def _proposals(odds: np.ndarray, shards: Sequence[Shard]) -> dict[tuple[int, int], list[int]]:
    """The frames to check, by (shard, song)."""
    rows = []
    for number, shard in enumerate(shards):
        for skipped in 0, STEP_FRAMES // 2:
            songs, frames, votes = likely_places(odds[skipped:], shard.arrays, 4 * CHECKED)
            rows += np.c_[-votes, 0 * songs + number, songs, frames - skipped][shard.live[songs]].tolist()
    chosen: dict[tuple[int, int], list[int]] = {}
    count = 0
    for _, number, song, frame in sorted(rows):
        taken = chosen.setdefault((number, song), [])
        if len(taken) < MOST_OF_A_SONG and all(abs(frame - other) > STEP_FRAMES // 2 for other in taken):
            taken.append(frame)
            if (count := count + 1) == CHECKED:
                break
    return chosen


def check(readings: list[Reading], song: int, peaks: np.ndarray, frame: int) -> Glimpse:
    """The best fit near a frame of a song."""
    first, length = frame - 2 * REACH_FRAMES, len(readings[0].odds) + 4 * REACH_FRAMES + 1
    stored = np.zeros((length, readings[0].odds.shape[1]), np.uint8)
    within = unpacked(peaks[max(0, first) : max(0, first + length)])
    stored[max(0, -first) :][: len(within)] = within
    shifts = np.arange(4 * REACH_FRAMES + 1)
    hits = np.array([stored.ravel()[own.clearest + stored.shape[1] * shifts[:, None]].sum(axis=1) for own in readings])
    which, shift = np.unravel_index(hits.argmax(), hits.shape)
    late, odds, _, promise, _ = readings[which]
    agreement, spread = _compare(odds, stored[shift:][: len(odds)])
    fit = agreement.sum() / np.sqrt(spread.sum() + 1e-6)
    return Glimpse(song, float(fit), float((first + shift) * FRAME_SECONDS - late), agreement - EVEN_SHARE * promise)


@kernel(fastmath=True)
def _compare(odds: np.ndarray, stored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each frame, (the odds summed over the stored peaks, the variance that chance would give that sum)."""
    usual = np.zeros(odds.shape[1], np.float32)
    agreement, spread = np.empty(len(odds), np.float32), np.empty(len(odds), np.float32)
    for frame in range(len(odds)):
        for n in range(len(usual)):
            usual[n] += stored[frame, n] * np.float32(1 / len(odds))
    for frame in range(len(odds)):
        total = squares = np.float32(0)
        for n in range(len(usual)):
            term = odds[frame, n] * (stored[frame, n] - usual[n])
            total, squares = total + term, squares + term * term
        agreement[frame], spread[frame] = total, squares
    return agreement, spread
