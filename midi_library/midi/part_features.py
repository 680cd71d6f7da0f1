"""What a listener would notice about each part of a score, as numbers for the melody model."""

import numpy as np

from midi_library.midi import smf
from midi_library.midi.parts import Part
from midi_library.midi.score import EXPRESSION, PAN, VOLUME, Score

SLOT_SECONDS = 0.25
# General MIDI programs by their role: pianos, electric keys, bells, organs, reed organs, guitars, driven guitars,
# basses, solo strings, ensembles, voices, brass, saxophones, reeds, pipes, leads, pads, effects, folk, percussion.
FAMILY_STARTS = np.array([0, 4, 8, 16, 21, 24, 29, 32, 40, 44, 52, 56, 64, 68, 72, 80, 88, 96, 104, 112])
STEP_EDGES = np.array([1, 2, 3, 5, 6, 8, 12, 13])  # semitones
GAP_EDGES = np.array([0.1, 0.17, 0.28, 0.45, 0.8, 1.5, 4.0])  # seconds from one note to the next
RUN_WEIGHTS = 128 ** np.arange(4)


def part_features(score: Score, parts: list[Part]) -> np.ndarray:
    """Shaped (parts, features). None of them reads a name or a lyric."""
    opening = score.notes["start"][0]
    slots = int((score.notes["start"][-1] - opening) / SLOT_SECONDS) + 1
    heights = np.array([_heights(part.line, opening, slots) for part in parts])
    active = heights > 0
    time = np.maximum(active.sum(axis=1), 1)
    above = np.array([((heights > own) & (own > 0)).sum() for own in heights]) / time
    company = active @ active.mean(axis=0) / time
    sections = np.array([section.mean(axis=1) if section.size else 0 * time for section in _sections(active)]).T

    starts = [np.round(part.line["start"] / 0.04).astype(np.int64) for part in parts]
    together = np.bincount(np.concatenate(starts) - min(own[0] for own in starts))
    lowest = min(own[0] for own in starts)
    shared = [np.mean(together[own - lowest] > 1) for own in starts]

    mixing = np.array([_mixing(score, part) for part in parts])
    loudness = mixing[:, 0] * mixing[:, 1] * mixing[:, 2]
    lines = np.array([_line_features(part.line, part.notes) for part in parts])
    families = np.eye(len(FAMILY_STARTS))[np.searchsorted(FAMILY_STARTS, mixing[:, -1], side="right") - 1]
    channels = np.array([part.channel for part in parts])
    first_track = min(part.notes["track"][0] for part in parts)
    return np.c_[
        lines,
        mixing[:, :-1],
        families,
        sections,
        active.mean(axis=1),
        np.log1p(above),
        company,
        shared,
        loudness / (loudness.max() + 1e-9),
        channels == 0,
        channels == 3,  # where karaoke files put the tune
        [part.notes["track"][0] == first_track for part in parts],
    ].astype(np.float32)


def _sections(active: np.ndarray) -> list[np.ndarray]:
    """The introduction, the two halves and the ending."""
    return np.split(active, (active.shape[1] * np.array([0.05, 0.5, 0.93])).astype(int), axis=1)


def _mixing(score: Score, part: Part) -> list[float]:
    """Velocity, volume, expression, distance from the centre, use of bends and of vibrato, and the program."""
    own = score.controls[score.controls["status"] & 15 == part.channel]
    kinds, earlier = own["status"] & 0xF0, own["tick"] <= part.notes["tick"][len(part.notes) // 2]

    def setting(number: int, default: int) -> float:
        values = own["second"][earlier & (kinds == smf.CONTROL) & (own["first"] == number)]
        return float(values[-8:].max() if len(values) else default) / 127

    programs = own["first"][earlier & (kinds == smf.PROGRAM)]
    wheels = np.count_nonzero(kinds == smf.BEND), np.count_nonzero((kinds == smf.CONTROL) & (own["first"] == 1))
    return [
        part.line["velocity"].mean() / 127,
        setting(VOLUME, 100),
        setting(EXPRESSION, 127),
        2 * abs(setting(PAN, 64) - 0.5),
        *(np.log1p(10 * count / len(part.line)) / 3 for count in wheels),
        programs[-1] if len(programs) else 0,
    ]


def _heights(line: np.ndarray, opening: float, slots: int) -> np.ndarray:
    """The pitch that sounds last in each slot, or 0."""
    firsts, lasts = (((line[edge] - opening) / SLOT_SECONDS).astype(int) for edge in ("start", "end"))
    latest = np.bincount(firsts, minlength=slots)[:slots].cumsum() - 1
    return np.asarray(line["pitch"][latest] * ((latest >= 0) & (np.arange(slots) <= lasts[latest])))


def _line_features(line: np.ndarray, notes: np.ndarray) -> np.ndarray:
    count, pitches, starts = len(line), line["pitch"].astype(int), line["start"]
    steps, gaps, height = pitches[1:] - pitches[:-1], starts[1:] - starts[:-1], pitches.mean()
    sizes = np.bincount(STEP_EDGES.searchsorted(np.abs(steps), "right"), minlength=len(STEP_EDGES) + 1)
    lengths = np.bincount(GAP_EDGES.searchsorted(gaps, "right"), minlength=len(GAP_EDGES) + 1)
    tunes, rhythms = _kinds_of_run(pitches[1:]), _kinds_of_run(np.minimum(gaps / 0.08 + 0.5, 127).astype(int))
    spread, turns = np.abs(pitches[1:] - height).sum(), np.count_nonzero(steps[1:] * steps[:-1] < 0)
    held = ((line["end"] - starts)[:-1] / np.maximum(gaps, 0.01)).sum()
    even = np.count_nonzero(np.abs(gaps[1:] - gaps[:-1]) < 0.15 * gaps[1:])
    accents = np.abs(line["velocity"][1:].astype(int) - line["velocity"][:-1]).sum()
    return np.concatenate((np.sqrt(sizes / count), np.sqrt(lengths / count), [
        (height - 66) / 12, abs(height - 68) / 12, np.log1p(spread / count), held / count, turns / count, even / count,
        np.log1p(accents / count) / 2, np.log(count) / 3, np.log(len(notes) / count), np.log(tunes) / 3,
        np.log(rhythms) / 3, tunes / (count + 1),
    ]))  # fmt: skip


def _kinds_of_run(values: np.ndarray) -> int:
    """How many different runs of four there are, among numbers below 128 that follow four zeros."""
    runs = np.sort(np.correlate(np.concatenate(([0, 0, 0, 0], values)), RUN_WEIGHTS))
    return 1 + int(np.count_nonzero(runs[1:] != runs[:-1]))
