"""Which parts of a score people would hum."""

import re

import numpy as np

from dsp.network import Weights, dense_stack, load_weights
from midi_library.errors import RefusedError
from midi_library.midi import smf
from midi_library.midi.part_features import part_features
from midi_library.midi.parts import Part, split_parts
from midi_library.midi.score import Score
from search.melody import MELODY_NOTE

TUNE_NAME = re.compile(r"melod|vocal|\bvoice\b|\bvox\b|\bcanto\b|\bchant\b|gesang|\bvoz\b|\bvoce\b|\bzang\b", re.I)
BACKING_NAME = re.compile(r"back|harm|counter|contre|\bbg|\bbk|choir|ooh|aah|echo|synth? ?vo|2|\bii\b", re.I)
NAME_BONUS = 3.0  # in log odds: enough to settle a doubt, too little to crown a bass line
SOPRANO_LEAD = 1.5  # over the other voices of a hymn; a name or the lyrics can still overrule it
LYRIC_BONUS = 8.0  # for a part that starts a note on every syllable and nowhere else
LYRIC_SLACK_SECONDS = 0.07
MOST_LINES = 3
LEAST_TRUST = 0.02  # lower finds more riffs, and grows the index
BENT_SHARE, UNBENT_TRUST = 0.03, 0.5  # with this many of its notes bent, a tune is also searched as written
HANDOVER_SECONDS = 3.0  # a rest this long in the tune may be another part's turn


def choose_melody(score: Score, syllable_seconds: np.ndarray, channel: int | None = None) -> np.ndarray:
    """The lines worth indexing, best first, as `MELODY_NOTE`. An operator's `channel` overrules the first choice."""
    parts = split_parts(score)
    if not parts:
        raise RefusedError("the file has only drums, so there is no tune to hum")
    odds = np.zeros(1)
    if len(parts) > 1:
        odds = musical_odds(part_features(score, parts), load_weights("midi_library", "melody"))
        if (soprano := soprano_of(parts)) is not None:
            odds = np.where(np.arange(len(parts)) == soprano, SOPRANO_LEAD, np.maximum(odds - odds.max(), -1))
        odds += NAME_BONUS * named_as_tune(score, parts) + LYRIC_BONUS * lyric_fit(parts, syllable_seconds)
    if channel is not None:
        chosen = np.array([channel in part.notes["channel"] for part in parts])
        if not chosen.any():
            known = ", ".join(str(number) for number in sorted({part.channel for part in parts}))
            raise RefusedError(f"channel {channel} has no pitched notes; choose one of {known}")
        odds[chosen] += odds.max() - odds[chosen].max() + 3
    trust = np.exp(odds - odds.max()) / np.exp(odds - odds.max()).sum()
    ranked = [(parts[n].line, float(trust[n])) for n in np.argsort(-trust, kind="stable")]
    lines = _lines(ranked) + [(line, UNBENT_TRUST * ranked[0][1]) for line in _unbent(parts[trust.argmax()])]
    return np.concatenate([_as_melody(line, chance, n) for n, (line, chance) in enumerate(lines)])


def musical_odds(features: np.ndarray, weights: Weights) -> np.ndarray:
    """Log odds that each part is the tune, from its own features beside those of its rivals."""
    return dense_stack(with_rivals(features), weights, "judge")[:, 0]


def soprano_of(parts: list[Part]) -> int | None:
    """In a hymn, whose voices sing throughout and move together, the top one: unless it is a drone or a descant."""
    voices = sum(len(part.notes) / len(part.line) for part in parts)
    if not 2.8 <= voices <= 6.2:
        return None
    top = int(np.argmax([part.line["pitch"].mean() for part in parts]))
    line, others = parts[top].line, [part.line for n, part in enumerate(parts) if n != top]
    together = [np.isin(np.round(line["start"] / 0.1), np.round(other["start"] / 0.1)).mean() for other in others]
    if min(together) < 0.6 or len(line) < 0.5 * max(map(len, others)):
        return None
    return top if len(np.unique(line["pitch"])) >= 4 and np.mean(np.diff(line["pitch"]) != 0) > 0.35 else None


def with_rivals(features: np.ndarray) -> np.ndarray:
    return np.c_[features, features - features.mean(axis=0), features - features.max(axis=0)]


def named_as_tune(score: Score, parts: list[Part]) -> np.ndarray:
    tracks = {
        int(event["track"])
        for event, name in score.texts(smf.TRACK_NAME) + score.texts(smf.INSTRUMENT_NAME)
        if TUNE_NAME.search(text := name.decode("latin-1")) and not BACKING_NAME.search(text)
    }
    return np.array([int(part.notes["track"][0]) in tracks for part in parts])


def lyric_fit(parts: list[Part], syllable_seconds: np.ndarray) -> np.ndarray:
    """For each part, from 0 to 1, how closely its notes and the syllables coincide."""
    if len(syllable_seconds) < 20:
        return np.zeros(len(parts))
    fits = []
    for part in parts:
        early, late = np.searchsorted(
            part.line["start"], [syllable_seconds - LYRIC_SLACK_SECONDS, syllable_seconds + LYRIC_SLACK_SECONDS]
        )
        fits.append(2 * len(np.unique(early[late > early])) / (len(syllable_seconds) + len(part.line)))
    return np.array(fits) ** 2


def _lines(ranked: list[tuple[np.ndarray, float]]) -> list[tuple[np.ndarray, float]]:
    """The likely parts, then the first with its long rests filled by others: handovers, introductions and solos."""
    lines = [ranked[0], *(entry for entry in ranked[1:MOST_LINES] if entry[1] >= LEAST_TRUST)]
    relay = ranked[0][0]
    for line, _ in ranked[1:MOST_LINES]:
        rest_starts, rest_ends = np.append(-np.inf, relay["end"]), np.append(relay["start"], np.inf)
        rest = np.searchsorted(relay["start"], line["start"] + 0.05)
        fits = (rest_ends[rest] - rest_starts[rest] >= HANDOVER_SECONDS) & (line["start"] >= rest_starts[rest])
        relay = np.concatenate([relay, line[fits]])
        relay = relay[np.argsort(relay["start"], kind="stable")]
    if len(relay) >= len(ranked[0][0]) + 8:
        lines.append((relay, max(LEAST_TRUST, ranked[1][1])))
    return lines


def _unbent(part: Part) -> list[np.ndarray]:
    """A bend may be the tune or an ornament that people leave out. Keys that make no tune alone are no use."""
    written = part.written
    sounding = part.line["pitch"].take(np.searchsorted(part.line["start"], written["start"]), mode="clip")
    return [written] if np.mean(sounding != written["pitch"]) >= BENT_SHARE and len(set(written["pitch"])) > 3 else []


def _as_melody(line: np.ndarray, trust: float, number: int) -> np.ndarray:
    melody = np.empty(len(line), MELODY_NOTE)
    for field in ("start", "tick", "pitch", "channel"):
        melody[field] = line[field]
    melody["seconds"], melody["trust"], melody["line"] = line["end"] - line["start"], trust, number
    return melody
