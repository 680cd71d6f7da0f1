"""From a voice to notes: one pitch between one onset and the next."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.kernel import kernel
from dsp.network import load_weights
from dsp.sound.spectrum import HOP_SECONDS
from dsp.voice.evidence import gather_evidence
from dsp.voice.model import judge
from dsp.voice.onsets import Onsets, find_onsets
from dsp.voice.pitch import PitchCurve, follow_pitch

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
        for n, (first, last) in enumerate(itertools.pairwise(edges)):
            sounding = last - first - self.curve.voiced[first:last][::-1].argmax()
            pitch, _ = note_pitch(self.curve.pitches[first:last], self.weights[first:last])
            notes[n] = first * HOP_SECONDS, sounding * HOP_SECONDS, pitch, 0
        notes["chance"] = self.onsets.chances[sure]
        return notes

    @cached_property
    def stretches(self) -> list[tuple[float, float]]:
        """The seconds at which singing begins and ends, from one long pause to the next, leaving out blips."""
        held = np.flatnonzero(np.correlate(np.pad(self.curve.voiced, BLIP_FRAMES), np.ones(BLIP_FRAMES)) == BLIP_FRAMES)
        runs = np.split(held, 1 + np.flatnonzero(np.diff(held) * HOP_SECONDS > APART_SECONDS))
        return [((run[0] - BLIP_FRAMES) * HOP_SECONDS, run[-1] * HOP_SECONDS) for run in runs if len(run)]

    @property
    def sung(self) -> tuple[float, float] | None:
        """From the first stretch to the last, without brief ones if there are others. None if nobody sings."""
        own = [(began, ended) for began, ended in self.stretches if ended - began >= STRAY_SECONDS] or self.stretches
        return (own[0][0], own[-1][1]) if own else None


def hear(samples: np.ndarray) -> Hum:
    """Follow the nearest voice. Time and memory grow with the sound's length, about 1 MB a second."""
    evidence = gather_evidence(samples)
    judgement = judge(evidence, load_weights("dsp", "hearing"))
    curve = follow_pitch(judgement, evidence.loudness)
    return Hum(curve, find_onsets(curve, judgement.onsets), judgement.music)


@kernel(nogil=True)
def note_pitch(pitches: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """(the mean of the frames near their weighted median, how far frames stray from it on average, in semitones)."""
    weights = (weights + 1e-6) * np.minimum(1.0, np.arange(1, len(weights) + 1) / ATTACK_FRAMES)
    order = np.argsort(pitches)
    total = np.cumsum(weights[order])
    median = pitches[order[np.searchsorted(total, total[-1] / 2)]]
    near = weights * np.maximum(0.0, 1 - np.abs(pitches - median))
    pitch = (near * pitches).sum() / near.sum()
    return pitch, (weights * np.minimum(np.abs(pitches - pitch), 3.0)).sum() / total[-1]
