"""Asks the matchers in turn until one is sure, and sets their candidates side by side, in log odds."""

from collections.abc import Callable, Sequence

from search.arrangement.matcher import Arrangements
from search.hum.matcher import Humming
from search.matcher import Candidate, Matcher, Ranking, Shard
from search.pooling import pool
from search.query import Query
from search.recording.fingerprints import Fingerprints
from search.recording.under_speech import UnderSpeech
from search.soundcompass.matcher import SoundCompass

HUMMING, FINGERPRINTS, UNDER_SPEECH, ARRANGEMENTS, BASELINE = (
    Humming(), Fingerprints(), UnderSpeech(), Arrangements(), SoundCompass(),
)  # fmt: skip
MATCHERS: tuple[Matcher, ...] = HUMMING, FINGERPRINTS, UNDER_SPEECH, ARRANGEMENTS  # in the order that they are asked
BY_NAME = {matcher.name: matcher for matcher in (*MATCHERS, BASELINE)}
ShardSource = Callable[[Matcher], Sequence[Shard]]


def identify(query: Query, shards_of: ShardSource, top: int) -> Ranking:
    # Sound with no lulls is probably a recording, and a fingerprint costs less than following a voice.
    waiting = sorted(MATCHERS, key=lambda matcher: not (matcher is FINGERPRINTS and query.is_unbroken))
    rankings: list[Ranking] = []
    while waiting:
        matcher = waiting.pop(0)
        rankings.append(matcher.rank(query, shards_of(matcher), top))
        pooled = pool(rankings)
        if pooled.is_decisive() and not _may_be_overruled(pooled.candidates[0], waiting, query):
            return pooled
    refusal = next((ranking.refusal for ranking in rankings if ranking.refusal), None)
    return Ranking(refusal=refusal) if refusal and pooled.status() == "no_match" and not query.has_music else pooled


def _may_be_overruled(best: Candidate, waiting: list[Matcher], query: Query) -> bool:
    """Music may be behind a hum; and what seems to be a hum may be the singer on the very record."""
    if best.of_recording:
        return FINGERPRINTS in waiting or UNDER_SPEECH in waiting and query.has_music
    return best.behind and HUMMING in waiting
