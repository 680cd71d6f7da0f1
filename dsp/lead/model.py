"""The lead model: the pitch of the line in front of a band, whether it is sung or played, and where its notes open.

It is shaped like the hearing model, but deeper, and it hears the bass that a phone line removes.
`scripts/training/lead.py` trains it.
"""

from typing import NamedTuple

import numpy as np

from dsp.lead.evidence import HOP, PITCHES, SEMITONES, at_harmonics, gather_evidence
from dsp.network import Weights, context_stack, sigmoid
from dsp.pitch_grid import convolve, pitches_near, strongest, vote

WIDTH = 32  # channels at each semitone
REACHES = (1, 2, 4, 1, 8, 3)  # steps that each convolution looks back and ahead
SCENES = (2, 4)  # before these, every semitone is told what the others hold
PIECE_STEPS, MARGIN_STEPS = 1500, 60  # a recording is judged in overlapping pieces, which bounds the memory
BLOCK_STEPS = 16  # summed together: few enough to stay in the cache
LOOKS = (0, 1), (1, 1), (3, 3)  # steps ahead and back over which the pitch's movement is taken


class Judgement(NamedTuple):
    """A row for each step."""

    log_chances: np.ndarray  # of each of `PITCHES`
    sung: np.ndarray  # the chance that someone sings
    led: np.ndarray  # the chance that a voice or an instrument has the tune
    onsets: np.ndarray  # the chance that a note opens


def judge(samples: np.ndarray, weights: Weights) -> Judgement:
    pieces = []
    for first in range(0, len(samples) // HOP + 1, PIECE_STEPS):
        margin = min(first, MARGIN_STEPS)
        piece = samples[(first - margin) * HOP : (first + PIECE_STEPS + MARGIN_STEPS) * HOP]
        pieces.append([column[margin:][:PIECE_STEPS] for column in _judge_piece(piece, weights)])
    return Judgement(*map(np.concatenate, zip(*pieces, strict=True)))


def movement_cues(chances: np.ndarray) -> np.ndarray:
    """Shaped (steps, 8): how clear and how high the likeliest pitch is, and how it moves."""
    pitches, clarity = pitches_near(chances, chances.argmax(axis=1), PITCHES)
    clock = np.arange(len(chances))
    moves = np.tanh([pitches.take(clock + a, mode="clip") - pitches.take(clock - b, mode="clip") for a, b in LOOKS])
    return np.c_[clarity, (pitches - 62) / 12, moves.T, np.abs(moves).T].astype(np.float32)


def _judge_piece(samples: np.ndarray, weights: Weights) -> Judgement:
    views, levels = gather_evidence(samples)
    hidden = np.concatenate(
        [_semitones(views[n : n + BLOCK_STEPS], weights) for n in range(0, len(views), BLOCK_STEPS)]
    )
    for number, reach in enumerate(REACHES):
        if number in SCENES:
            scene = context_stack(np.c_[strongest(hidden), levels], weights, f"scenes.{SCENES.index(number)}")
            hidden += scene[:, None]
        hidden = convolve(hidden, weights[f"layers.{number}.weight"], weights[f"layers.{number}.bias"], reach)
    logits, chances, channels = vote(hidden, weights)
    cues = np.c_[channels, levels, movement_cues(chances)]
    return Judgement(logits, *sigmoid(context_stack(cues, weights, "head")).T)


def _semitones(views: np.ndarray, weights: Weights) -> np.ndarray:
    """The harmonic sums, with those of each semitone folded together: (steps, semitones, channels)."""
    harmonics, fold = weights["harmonics"].T, weights["fold.weight"].T
    sums = (at_harmonics(views).reshape(-1, len(harmonics)) @ harmonics).reshape(len(views), len(PITCHES), -1)
    sums = np.maximum(sums + weights["register"], 0)
    return np.asarray(sums.reshape(-1, len(fold)) @ fold + weights["fold.bias"]).reshape(len(views), SEMITONES, WIDTH)
