"""Several rankings as one. Every matcher gives log odds against the song being absent, so they can be compared."""

from collections.abc import Sequence

from search.matcher import Candidate, Ranking

AGREEMENT_ODDS, AGREEMENT_SECONDS = 1.5, 0.3  # two matchers of recordings that name the same moment of a song
BACKGROUND_ODDS = 3.0  # how much likelier a caller is to mean what they hum than what plays behind them
# Of a song that two tries both fit: the share of the weaker one's odds, above this floor, that is added. It is under 1
# because a wrong song that fits a passage once will fit it again.
TRY_SHARE, TRY_FLOOR = 0.6, -8.0


def pool(rankings: Sequence[Ranking]) -> Ranking:
    """What different matchers found in one sound."""
    candidates: list[Candidate] = []
    for own in rankings:
        supported = [_with_support(candidate, own, rankings) for candidate in own.candidates]
        # The same recording either shows clearly or not at all, so a faint likeness to one is not offered as a guess.
        if any(candidate.via != "recording" or candidate.odds > 0 for candidate in supported):
            candidates += supported
    playing = {own.song_id for own in candidates if own.via == "recording" and own.odds > 0}
    candidates = [own for own in candidates if not (own.via == "hum" and own.song_id in playing)]  # its own singer
    for hummed in (own.candidates[0] for own in rankings if own.status() in ("match", "unsure")):
        is_faint = hummed.of_recording and hummed.odds < 0  # talk and singers fit some stretch of a noisy line
        if hummed.via == "hum" and hummed.song_id not in playing and not is_faint:
            ceiling = hummed.odds - BACKGROUND_ODDS
            candidates = [own._replace(odds=min(own.odds, ceiling)) if own.behind else own for own in candidates]
    return _best_of_each_song(candidates)


def pool_tries(earlier: Ranking, later: Ranking) -> Ranking:
    """What a caller's two hums say together."""
    before = {own.song_id: own for own in earlier.candidates if own.via == "hum"}
    if not before or not later.candidates:
        return later
    candidates = []
    for own in later.candidates:
        if other := before.pop(own.song_id, None):
            weaker, stronger = sorted((own, other), key=lambda candidate: candidate.odds)
            own = stronger._replace(odds=stronger.odds + TRY_SHARE * max(0, weaker.odds - TRY_FLOOR))
        candidates.append(own)
    return _best_of_each_song([*candidates, *before.values()])


def _with_support(candidate: Candidate, own: Ranking, rankings: Sequence[Ranking]) -> Candidate:
    """The two matchers of recordings judge different things, so where they agree their odds add up."""
    for rival in (other.candidates[0] for other in rankings if other is not own and other.candidates):
        if candidate.via == rival.via == "recording" and candidate.song_id == rival.song_id:
            assert candidate.heard and rival.heard
            if abs(candidate.heard[0] - rival.heard[0]) < AGREEMENT_SECONDS:
                return candidate._replace(odds=candidate.odds + max(0, rival.odds + AGREEMENT_ODDS))
    return candidate


def _best_of_each_song(candidates: list[Candidate]) -> Ranking:
    best: dict[int, Candidate] = {}
    for candidate in sorted(candidates, key=lambda own: -own.odds):
        best.setdefault(candidate.song_id, candidate)
    return Ranking(list(best.values()))
