"""Works out what kind of sound a caller sent, and asks the matchers that suit it, cheapest first, until one is sure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsp import RATE
from dsp.voice.notes import hear
from dsp.voice.texture import lull_decibels, texture_of
from search.arrangement.matcher import Arrangements
from search.hum.matcher import Humming
from search.hum.screening import SURELY_SPEECH, may_be_tuneless, refusal_of, restlessness
from search.matcher import Matcher, Ranking, Shard
from search.recording.fingerprints import Fingerprints
from search.recording.under_speech import UnderSpeech
from search.soundcompass.matcher import SoundCompass

HUMMING, FINGERPRINTS, UNDER_SPEECH, ARRANGEMENTS, BASELINE = (
    Humming(), Fingerprints(), UnderSpeech(), Arrangements(), SoundCompass(),
)  # fmt: skip
MATCHERS: tuple[Matcher, ...] = HUMMING, FINGERPRINTS, UNDER_SPEECH, ARRANGEMENTS  # indexed as songs are added
BY_NAME = {matcher.name: matcher for matcher in (*MATCHERS, BASELINE)}

SOLO_STRAY_SHARE = 0.25  # 98 hums in 100 stay below this, and nearly all music and speech is above
MUSIC_STRAY_PEAKS = 1.0  # no hum reaches this
UNBROKEN_DECIBELS = 11  # most music has shallower lulls than this; a voice on a quiet line has deeper ones
LEAST_MUSIC_SECONDS, MOST_MUSIC_SECONDS = 3, 20
AGREEMENT_ODDS, AGREEMENT_SECONDS = 1.5, 0.3  # two matchers that name the same moment of a song
ShardSource = Callable[[Matcher], Sequence[Shard]]


def identify(samples: np.ndarray, shards_of: ShardSource, top: int) -> Ranking:
    if len(samples) == 0:
        return Ranking(refusal="too_short")
    tried: list[Ranking] = []
    for ranking in _attempts(samples, shards_of, top):
        ranking = _with_support(ranking, tried)
        if ranking.is_decisive():
            return ranking
        tried.append(ranking)
    # The same recording either shows clearly or not at all, so a faint likeness to one is not offered as a guess.
    offers = [ranking for ranking in tried if ranking.via != "recording" or ranking.chances().sum() > 0.5]
    return max(offers, key=lambda ranking: 1e-3 if ranking.refusal else ranking.chances().sum())


def _attempts(samples: np.ndarray, shards_of: ShardSource, top: int) -> Iterator[Ranking]:
    first = max(0, int(np.argmax(np.abs(samples) > 0.02 * np.abs(samples).max())) - RATE // 2)
    excerpt = samples[first : first + MOST_MUSIC_SECONDS * RATE]
    beyond, long_enough = (len(samples) - first - len(excerpt)) / RATE, len(samples) >= LEAST_MUSIC_SECONDS * RATE

    def as_recording(matcher: Matcher) -> Iterator[Ranking]:
        if shards := shards_of(matcher):
            yield _widened(matcher.rank(excerpt, shards, top), beyond)

    unbroken = long_enough and lull_decibels(excerpt) < UNBROKEN_DECIBELS
    if unbroken:  # a fingerprint costs far less than following a pitch
        yield from as_recording(FINGERPRINTS)
    hum = hear(samples)
    texture = texture_of(samples, hum.curve)
    solo, many_voiced = texture.stray_share < SOLO_STRAY_SHARE, texture.stray_peaks > MUSIC_STRAY_PEAKS
    if solo or not many_voiced or not long_enough:
        yield HUMMING.rank_hum(hum, shards_of(HUMMING), top)
    if not long_enough:
        return
    if not unbroken:
        yield from as_recording(FINGERPRINTS)
    if many_voiced or not solo:
        yield from as_recording(UNDER_SPEECH)
    if many_voiced and restlessness(hum) > SURELY_SPEECH:
        yield Ranking(refusal="no_tune")
    elif many_voiced or not solo and not (refusal_of(hum) or may_be_tuneless(hum)):
        yield _widened(ARRANGEMENTS.rank(excerpt, shards_of(ARRANGEMENTS), top), beyond)


def _widened(ranking: Ranking, seconds: float) -> Ranking:
    """The caller's sound went on for `seconds` after the part that was matched."""
    heard = ((own, own.heard or (0, 0)) for own in ranking.candidates)
    return replace(ranking, candidates=[own._replace(heard=(start, end + seconds)) for own, (start, end) in heard])


def _with_support(ranking: Ranking, earlier: list[Ranking]) -> Ranking:
    """The two matchers of recordings judge different things, so where they agree their odds add up."""
    for other in earlier:
        if ranking.via == other.via == "recording" and ranking.candidates and other.candidates:
            best, rival = ranking.candidates[0], other.candidates[0]
            apart = abs((best.heard or (0,))[0] - (rival.heard or (0,))[0])
            if best.song_id == rival.song_id and apart < AGREEMENT_SECONDS:
                odds = best.odds + max(0, rival.odds + AGREEMENT_ODDS)
                return replace(ranking, candidates=[best._replace(odds=odds), *ranking.candidates[1:]])
    return ranking
