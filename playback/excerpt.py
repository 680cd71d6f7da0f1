"""What to send a synthesiser so that a song starts in mid-flight, with its tune in front."""

from typing import NamedTuple

import numpy as np

from midi_library.midi import smf
from midi_library.midi.score import EXPRESSION, VOLUME, Score
from search.melody import lines_of

TUNE_VELOCITY = 105  # the tune's notes are raised to about this
BACKING_VELOCITY, DRUM_VELOCITY = 0.62, 0.55  # shares that the other notes keep; loudness goes by the square
LEAST_TUNE_VOLUME = 100  # karaoke files often mute the tune
LEAST_HELD_SECONDS = 0.12  # a note with less than this left at the start would only click
SHORTEST_NOTE_SECONDS = 0.03
MOST_EVENTS_A_SECOND = 4000
ORDERED_CONTROLLERS = (0, 32, 6, 38, 96, 97, 98, 99, 100, 101, 121)  # their meaning depends on what came before
MOST_RESTORED = 5000


class Excerpt(NamedTuple):
    events: list[tuple[float, int, int, int]]  # (second, status, first byte, second byte), in time order
    seconds: float
    drum_channels: frozenset[int]


def cut_excerpt(score: Score, melody: np.ndarray, start_tick: int, seconds: float) -> Excerpt:
    """At most `seconds` from the tick, with programs, controllers and held notes as they stood there."""
    start = float(score.tempo.seconds_at(start_tick))
    seconds = min(seconds, float(score.notes["end"].max()) - start + 1)
    lines = lines_of(melody)
    tune = next((line for line in lines if start_tick in line["tick"]), lines[0])
    tune = tune[(tune["start"] + tune["seconds"] > start) & (tune["start"] < start + seconds)]

    times = score.tempo.seconds_at(score.controls["tick"]) - start
    chosen = np.append(_restoring(score.controls[times <= 0]), np.flatnonzero((times > 0) & (times < seconds)))
    controls = score.controls[chosen]
    muted = (controls["status"] & 0xF0 == smf.CONTROL) & np.isin(controls["first"], (VOLUME, EXPRESSION))
    muted &= np.isin(controls["status"] & 15, tune["channel"])
    controls["second"][muted] = np.maximum(controls["second"][muted], LEAST_TUNE_VOLUME)

    notes = score.notes[score.notes["start"] < start + seconds]
    held = (notes["end"] > start + LEAST_HELD_SECONDS) & ~np.isin(notes["channel"], list(score.drum_channels))
    notes = notes[(notes["tick"] >= start_tick) | held]
    ons = np.maximum(notes["start"] - start, 0)
    offs = _release_times(notes, ons, notes["end"] - start)
    rows = [  # at one moment, notes end, then controls change, then notes begin
        (offs, smf.NOTE_OFF | notes["channel"], notes["pitch"], 0 * notes["pitch"]),
        (np.maximum(times[chosen], 0), controls["status"], controls["first"], controls["second"]),
        (ons, smf.NOTE_ON | notes["channel"], notes["pitch"], _velocities(notes, tune, score.drum_channels)),
    ]
    columns = [np.concatenate(column) for column in zip(*rows, strict=True)]
    order = np.argsort(columns[0], kind="stable")[: MOST_RESTORED + int(MOST_EVENTS_A_SECOND * max(seconds, 1))]
    return Excerpt(
        list(zip(*(column[order].tolist() for column in columns), strict=True)), seconds, score.drum_channels
    )


def _restoring(earlier: np.ndarray) -> np.ndarray:
    """Which of the earlier controls must be sent: the last of each kind, and those whose order matters."""
    is_control = earlier["status"] & 0xF0 == smf.CONTROL
    kinds = earlier["status"].astype(int) << 8 | earlier["first"] * is_control
    last = len(kinds) - 1 - np.unique(kinds[::-1], return_index=True)[1]
    ordered = np.flatnonzero(is_control & np.isin(earlier["first"], ORDERED_CONTROLLERS))
    return np.union1d(last, ordered[-MOST_RESTORED:])


def _release_times(notes: np.ndarray, ons: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Long enough to be heard, yet never so late as to cut off the next note on the same key."""
    offs = np.maximum(ends, ons + SHORTEST_NOTE_SECONDS)
    keys = notes["channel"].astype(int) << 8 | notes["pitch"]
    order = np.argsort(keys, kind="stable")
    this, following = order[:-1], order[1:]
    again = (keys[this] == keys[following]) & (ons[following] > ons[this])
    offs[this[again]] = np.minimum(offs[this[again]], ons[following[again]])
    return offs


def _velocities(notes: np.ndarray, tune: np.ndarray, drum_channels: frozenset[int]) -> np.ndarray:
    def names(some: np.ndarray) -> np.ndarray:
        return (some["tick"] << 4 | some["channel"]) << 7 | some["pitch"]

    bent = np.setdiff1d(names(tune), names(notes))  # these sound at another pitch than their key's
    in_tune = np.isin(names(notes), names(tune)) | np.isin(names(notes) >> 7, bent >> 7)
    velocities = notes["velocity"].astype(float)
    velocities[~in_tune] *= np.where(
        np.isin(notes["channel"][~in_tune], list(drum_channels)), DRUM_VELOCITY, BACKING_VELOCITY
    )
    if in_tune.any():
        velocities[in_tune] += max(0, TUNE_VELOCITY - np.median(velocities[in_tune]))
    return np.clip(velocities, 1, 127).astype(np.uint8)
