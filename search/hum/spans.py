"""The hum's side of an alignment: every stretch between two nearby onsets that might be one note."""

from typing import NamedTuple

import numpy as np

from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.notes import Hum, note_pitches
from search.hum.costs import Costs

MOST_PIECES = 5
MERGED_SECONDS = (0.22, 0.6)  # a span must be this long to stand for two notes, and for three
OPENING_ONSETS = 2  # a path from one of the first few explains where the caller began
USUAL_SOUND = 0.3  # seconds of voice in a note
MOST_FOREIGN = 0.4  # the share of the notes that an opening in another voice may have
APART_SEMITONES = 5.5  # how far it lies outside the range of the rest, if no pause sets it apart
MOST_PASSED = 3.6  # a span runs over onsets whose surprise adds up to no more than this


class Spans(NamedTuple):
    """Columns, in order of `last`. A span runs from onset `first` up to onset `last`, or to the hum's end."""

    first: np.ndarray
    last: np.ndarray
    pitch: np.ndarray
    seconds: np.ndarray
    sound: np.ndarray  # seconds of believable voice
    pause: np.ndarray  # seconds with no voice
    stray: np.ndarray  # mean semitones between the voice and `pitch`
    weak: np.ndarray  # the surprise of an onset at its start
    passed: np.ndarray  # the surprise of there being none inside it
    expected: np.ndarray  # the summed chances of its onsets
    foreign: np.ndarray  # whether it is in an opening that may be someone else's


def find_spans(hum: Hum) -> Spans:
    edges, chances = hum.edges, np.clip(hum.onsets.chances, 0.01, 0.97)
    passing = np.append(0, np.cumsum(-np.log1p(-chances)))
    last, pieces = (grid.ravel() for grid in np.mgrid[1 : len(edges), 1 : MOST_PIECES + 1])
    first, last = (last - pieces)[last >= pieces], last[last >= pieces]
    passed = passing[last] - passing[first + 1]
    first, last, passed = (column[passed <= MOST_PASSED] for column in (first, last, passed))
    starts, ends = edges[first], edges[last]
    pitch, stray = note_pitches(hum.curve.pitches, hum.weights, starts, ends)

    def total(values: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        running = np.append(0, np.cumsum(values))
        return running[b] - running[a]

    sound, pause = (total(values, starts, ends) * HOP_SECONDS for values in (hum.weights, ~hum.curve.voiced))
    seconds = (ends - starts) * HOP_SECONDS
    weak, expected, foreign = -np.log(chances[first]), total(chances, first, last), starts < _own_opening(hum)
    return Spans(first, last, pitch, seconds, sound, pause, stray, weak, passed, expected, foreign)


def _own_opening(hum: Hum) -> int:
    """The frame after any opening that a long pause or another register sets apart, or 0."""
    pitches, starts = hum.notes["pitch"], hum.notes["start"]
    lowest, highest = (way.accumulate(pitches)[:-1] for way in (np.minimum, np.maximum))
    floor, ceiling = (way.accumulate(pitches[::-1])[-2::-1] for way in (np.minimum, np.maximum))
    after_pause = np.diff(np.searchsorted([ended for _, ended in hum.stretches], starts)) > 0
    is_apart = after_pause | (np.maximum(floor - highest, lowest - ceiling) > APART_SEMITONES)
    starts = starts[1 + np.flatnonzero(is_apart[: int(MOST_FOREIGN * len(starts))])]
    return round(starts.max(initial=0) / HOP_SECONDS)


def price_spans(spans: Spans, costs: Costs) -> np.ndarray:
    """Shaped (spans, 9): pitch, log length, gain; prices for off pitch, long and short; the notes it may be; how far
    the key follows it; what it earns by opening a phrase."""
    gain = (
        costs.step_gain
        + costs.onset_gain * spans.expected
        + np.minimum(spans.sound, 1.0) * costs.sound_gain
        - spans.sound * costs.stray * spans.stray
        - costs.weak_onset * spans.weak
        - costs.passed_onset * spans.passed
    )
    exactness, sound = spans.seconds / (spans.seconds + costs.brief_ease), np.clip(spans.sound, 0.02, 0.8)
    columns = (
        spans.pitch,
        np.log(spans.seconds),
        gain,
        costs.pitch * (sound / USUAL_SOUND) ** costs.pitch_power,
        costs.longer * exactness / (1 + costs.pause_ease * spans.pause),
        costs.shorter * exactness * (spans.last < spans.last[-1]),  # the hum may stop in the middle of a note
        1 + (spans.passed < 1) * np.searchsorted(MERGED_SECONDS, spans.seconds),
        costs.key_follow * sound / (sound + costs.key_brief) * (1 + costs.key_brief / USUAL_SOUND),
        costs.phrase * (spans.first < OPENING_ONSETS),
    )
    return np.stack(columns, axis=1).astype(np.float32)
