"""A song four times a second, from its sound or from its notes, in the one form that the chorus finder reads."""

from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.kernel import kernel
from dsp.music.harmony import semitone_power

FRAME_SECONDS = 0.25
SUBFRAMES = 4
REGISTER_EDGES = (55, 72)  # bass, middle and treble; for notes, the treble is the tune
TRAITS = 6
_PITCHES = np.arange(36, 104)


class SongFrames(NamedTuple):
    kind: str  # "sound" or "notes"
    chroma: np.ndarray  # (frames, 3 registers, 12)
    traits: np.ndarray  # (frames, `TRAITS`): what tends to rise in a chorus, such as loudness, density and height
    start_seconds: float = 0.0


def frames_of_sound(samples: np.ndarray) -> SongFrames:
    power = semitone_power(samples, _PITCHES, int(FRAME_SECONDS * RATE) // SUBFRAMES, window=2048)
    power = np.pad(power / (power.mean() + 1e-20), ((0, -len(power) % SUBFRAMES), (0, 0)))
    levels = power**0.25
    around = np.abs(np.subtract.outer(_PITCHES, _PITCHES)) <= 3
    tones = np.maximum(levels - 0.8 * levels @ (around / around.sum(axis=0)).astype(np.float32), 0)
    folding = np.eye(36, dtype=np.float32)[12 * np.searchsorted(REGISTER_EDGES, _PITCHES, side="right") + _PITCHES % 12]
    upper = tones[:, _PITCHES >= 60] ** 2
    traits = np.c_[
        np.log(power.mean(axis=1) + 0.05),
        levels[:, _PITCHES >= 84].mean(axis=1),
        np.maximum(np.diff(levels, axis=0, prepend=0), 0).mean(axis=1),
        upper @ _PITCHES[_PITCHES >= 60] / (upper.sum(axis=1) + 1e-6) * (upper.sum(axis=1) > 1e-3),
        np.sqrt(upper.sum(axis=1)),
        np.sort(levels, axis=1)[:, len(_PITCHES) // 4],
    ]
    chroma, traits = (
        values.reshape(-1, SUBFRAMES, values.shape[1]).mean(axis=1) for values in (tones @ folding, traits)
    )
    return SongFrames("sound", chroma.reshape(-1, 3, 12), traits.astype(np.float32))


def frames_of_notes(notes: np.ndarray, loudness: np.ndarray, tune: np.ndarray) -> SongFrames:
    """`notes` have `start`, `end`, `pitch` and `channel`, and drums a loudness of 0. `tune` has `seconds` for `end`."""
    notes, tune, opening = notes.copy(), tune.copy(), float(notes["start"][0] // 60 * 60)  # silence may last for days
    for times in notes["start"], notes["end"], tune["start"]:
        times -= opening
    count = int(notes["end"].max() / FRAME_SECONDS) + 1
    pitched, tune_ends = notes[loudness > 0], tune["start"].astype(float) + tune["seconds"]
    held = _held(pitched["start"], pitched["end"], pitched["pitch"], np.sqrt(loudness[loudness > 0]), count, 128)
    sung = _held(tune["start"].astype(float), tune_ends, tune["pitch"], np.ones(len(tune)), count, 128)
    players = _held(pitched["start"], pitched["end"] + 1, pitched["channel"], np.ones(len(pitched)), count, 16)
    folding, is_bass = np.eye(12, dtype=np.float32)[np.arange(128) % 12], np.arange(128) < REGISTER_EDGES[0]
    chroma = np.stack([(held * is_bass) @ folding, (held * ~is_bass) @ folding, sung @ folding], axis=1)

    drums = notes[loudness == 0]
    moments = np.arange(count) * FRAME_SECONDS
    traits = np.c_[
        np.log(held.sum(axis=1) + 0.1 * held.sum() / count + 1e-9),
        (players > 0).sum(axis=1),
        np.sqrt(np.bincount((drums["start"] / FRAME_SECONDS).astype(int), drums["velocity"] / 127, count)),
        np.interp(moments, tune["start"], tune["pitch"]),
        sung.sum(axis=1),
        np.log(np.interp(moments, tune["start"], tune["seconds"]) + 0.1),
    ]
    return SongFrames("notes", np.sqrt(chroma), traits.astype(np.float32), opening)


def _held(
    starts: np.ndarray, ends: np.ndarray, rows: np.ndarray, weights: np.ndarray, count: int, width: int
) -> np.ndarray:
    """How much of each frame each row sounds for, weighted."""
    held = np.zeros((count, width), np.float32)
    _spread(starts / FRAME_SECONDS, ends / FRAME_SECONDS, rows.astype(np.int64), weights.astype(float), held)
    return held


@kernel()
def _spread(starts: np.ndarray, ends: np.ndarray, rows: np.ndarray, weights: np.ndarray, held: np.ndarray) -> None:
    for n in range(len(starts)):
        end = min(max(ends[n], starts[n] + 0.4), starts[n] + 40)
        for frame in range(int(starts[n]), min(int(end) + 1, len(held))):
            held[frame, rows[n]] += weights[n] * (min(end, frame + 1) - max(starts[n], frame))
