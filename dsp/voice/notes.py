"""From a voice to notes: one pitch between one onset and the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.onsets import Onsets
from dsp.voice.pitch import PitchCurve

SURE_ONSET = 0.45  # above this chance an onset opens a note of the transcription
ATTACK_FRAMES = 6  # singers slide into a note, so its opening counts for less

BLIP_FRAMES = 10  # a voice that is heard for less at a stretch may be the background
STRAY_SECONDS, APART_SECONDS = 0.7, 1.0  # so may a stretch this brief, this far from the rest

NOTE = np.dtype([("start", "f4"), ("seconds", "f4"), ("pitch", "f4"), ("chance", "f4")])


@dataclass(frozen=True)
class Hum:
    curve: PitchCurve
    onsets: Onsets
    music: float = 0.0  # the chance that music is playing, with the voice or without one

    @cached_property
    def weights(self) -> np.ndarray:
        """How much each frame's pitch is to be believed."""
        loudness = np.clip(self.curve.loudness + 0.7, 0.2, 1)
        return (self.curve.voicing * self.curve.voiced * self.curve.clarity * loudness).astype(np.float32)

    @cached_property
    def edges(self) -> np.ndarray:
        """The frames of the onsets, then the one after the last voiced frame."""
        return np.append(self.onsets.frames, len(self.weights) - self.curve.voiced[::-1].argmax())

    @cached_property
    def notes(self) -> np.ndarray:
        """The likeliest transcription, as `NOTE`. A note's seconds end with its sound."""
        sure = self.onsets.chances >= SURE_ONSET
        sure[:1] = True
        edges = self.edges[np.append(sure, True)]
        notes = np.empty(len(edges) - 1, NOTE)
        starts, ends, voiced = edges[:-1], edges[1:], np.flatnonzero(self.curve.voiced)
        notes["start"] = starts * HOP_SECONDS
        notes["seconds"] = (voiced[np.searchsorted(voiced, ends) - 1] + 1 - starts) * HOP_SECONDS
        notes["pitch"] = note_pitches(self.curve.pitches, self.weights, starts, ends)[0]
        notes["chance"] = self.onsets.chances[sure]
        return notes

    @cached_property
    def stretches(self) -> list[tuple[float, float]]:
        return stretches_of(self.curve.voiced)

    @property
    def sung(self) -> tuple[float, float] | None:
        """From the first stretch to the last, without brief ones if there are others. None if nobody sings."""
        own = [(began, ended) for began, ended in self.stretches if ended - began >= STRAY_SECONDS] or self.stretches
        return (own[0][0], own[-1][1]) if own else None


def stretches_of(voiced: np.ndarray) -> list[tuple[float, float]]:
    """The seconds at which singing begins and ends, from one long pause to the next, leaving out blips."""
    held = np.flatnonzero(np.correlate(np.pad(voiced, BLIP_FRAMES), np.ones(BLIP_FRAMES)) == BLIP_FRAMES)
    runs = np.split(held, 1 + np.flatnonzero(np.diff(held) * HOP_SECONDS > APART_SECONDS))
    return [((run[0] - BLIP_FRAMES) * HOP_SECONDS, run[-1] * HOP_SECONDS) for run in runs if len(run)]


def note_pitches(
    pitches: np.ndarray, weights: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For stretches of frames: (the mean of those near their weighted median, the semitones that they stray from it on
    average)."""
    edges, stretch = np.append(0, np.cumsum(ends - starts)), np.repeat(np.arange(len(starts)), ends - starts)
    ages = np.arange(len(stretch)) - edges[stretch]
    frames = starts[stretch] + ages
    heights = pitches[frames].astype(float)
    weights = (weights[frames] + 1e-6) * np.minimum(1.0, (ages + 1) / ATTACK_FRAMES)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(stretch, values, len(starts))

    order, wholes = np.argsort(128 * stretch + heights), total(weights)
    medians = heights[order[np.searchsorted(np.cumsum(weights[order]), np.cumsum(wholes) - wholes / 2)]]
    near = weights * np.maximum(0.0, 1 - np.abs(heights - medians[stretch]))
    means = total(near * heights) / total(near)
    return means, total(weights * np.minimum(np.abs(heights - means[stretch]), 3.0)) / wholes
