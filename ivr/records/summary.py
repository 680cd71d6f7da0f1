"""What many calls add up to."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ivr.records.call_log import CallRecord

NOTHING_FOUND = ("no_match", "no_tune", "too_short")
POPULAR = 20


class Wanted(NamedTuple):
    id: int
    title: str
    artist: str | None
    calls: int


class Summary(NamedTuple):
    outcomes: Counter[str]
    days: dict[str, Counter[str]]  # the outcomes of each UTC date
    waits_ms: list[int]  # sorted
    songs: list[Wanted]
    nothing_found: float  # the share of the calls that got as far as an answer


def summarise(records: Iterable[CallRecord]) -> Summary:
    days: dict[str, Counter[str]] = defaultdict(Counter)
    asked, names, waits = Counter[int](), {}, []
    for record in records:
        days[record.started[:10]][record.outcome] += 1
        if record.wait_ms is not None:
            waits.append(record.wait_ms)
        for hit in record.hits[:1]:
            asked[hit.id] += 1
            names[hit.id] = hit.title, hit.artist
    outcomes = sum(days.values(), Counter[str]())
    missed = sum(outcomes[name] for name in NOTHING_FOUND)
    songs = [Wanted(song, *names[song], calls) for song, calls in asked.most_common(POPULAR)]
    return Summary(outcomes, dict(days), sorted(waits), songs, missed / max(1, missed + asked.total()))
