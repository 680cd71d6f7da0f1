"""Music as a string of pitch-class codes, cut wherever a note starts, which absorbs most differences of tempo.

After Murase and colleagues. Each pitch class gets two bits here, not one: absent, weak, present or strong.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp import RATE
from dsp.kernel import kernel
from dsp.sound.spectrum import magnitudes, to_pitch

SLICE = np.dtype([("start", "<f4"), ("code", "u1", 3)])
HOP = 256
LOWEST_PITCH, HIGHEST_PITCH = 62, 100  # the phone's band, up to where harmonics blur the notes
CLOSEST_SECONDS, USUAL_SECONDS = 0.125, 0.32  # onsets closer than this are one; a long gap is cut into such pieces
COMPRESSION = 0.4  # below 1, a quiet inner voice counts nearly as much as the tune
ATTACK_WEIGHT = 2.0
LEVEL_EDGES = (-0.12, 0.12, 0.45)  # of a pitch class in a centred unit vector
PARTIALS = np.array([0, 12, 19, 24, 28, 31, 34, 36])  # semitones above a note
_PITCHES = np.arange(LOWEST_PITCH, HIGHEST_PITCH)
_TREBLE_FADE = np.clip((HIGHEST_PITCH - _PITCHES) / 12, 0, 1)


def slices_of_sound(samples: np.ndarray) -> np.ndarray:
    power = semitone_power(samples, _PITCHES, HOP)
    levels = (power / (power.mean() + 1e-20)) ** (COMPRESSION / 2)
    around = np.abs(np.subtract.outer(_PITCHES, _PITCHES)) <= 3
    tones = np.maximum(levels - 0.7 * levels @ (around / around.sum(axis=0)).astype(np.float32), 0)
    chroma = (tones + ATTACK_WEIGHT * _rise(tones)) @ (np.eye(12)[_PITCHES % 12] * _TREBLE_FADE[:, None])
    flux = _rise(levels).sum(axis=1)
    near, wide = (sliding_window_view(np.pad(flux, reach, "edge"), 2 * reach + 1) for reach in (3, 15))
    onsets = np.flatnonzero((flux == near.max(axis=1)) & (flux > wide.mean(axis=1))) - 1
    starts = _slice_starts(np.maximum(np.append(0, onsets), 0) * HOP / RATE, len(flux) * HOP / RATE)
    return _coded(starts, np.add.reduceat(chroma, np.minimum(np.round(starts * RATE / HOP).astype(int), len(flux) - 1)))


def slices_of_notes(notes: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """From notes with `start`, `end` and `pitch`, as a phone would carry them. A loudness of 0 marks a drum."""
    starts = _slice_starts(notes["start"], float(notes["end"].max()))
    partials = np.arange(128)[:, None] + PARTIALS
    heard = np.interp(partials, _PITCHES, _TREBLE_FADE, left=0) / np.arange(1, len(PARTIALS) + 1) ** 1.5
    colours = np.einsum("pk,pkc->pc", heard, np.eye(12)[partials % 12])
    firsts, power = np.maximum(0, np.searchsorted(starts, notes["start"] + 0.04) - 1), np.zeros((len(starts), 12))
    _add_notes(np.append(starts, np.inf), notes, firsts, loudness, colours, power)
    return _coded(starts, power**COMPRESSION)


def semitone_power(samples: np.ndarray, pitches: np.ndarray, hop: int, window: int = 1024) -> np.ndarray:
    """Shaped (frames, pitches). The sound is taken a minute at a time, so that memory stays small."""
    size = max(2048, window)
    distances = np.abs(to_pitch(np.maximum(np.arange(size // 2 + 1) * RATE / size, 1))[:, None] - pitches)
    bank = np.maximum(0, 1 - 1.6 * distances).astype(np.float32)
    step = 60 * RATE // hop * hop
    margin = window // hop * hop
    pieces = []
    for first in range(0, max(1, len(samples)), step):
        spectra = magnitudes(samples[max(0, first - margin) : first + step + margin], window=window, hop=hop, size=size)
        pieces.append(np.square(spectra[min(first, margin) // hop :][: step // hop]) @ bank)
    return np.concatenate(pieces)


def vectors_of(codes: np.ndarray) -> np.ndarray:
    """Centred unit vectors, shaped (slices, 12). A slice in which nothing stands out gives zeros."""
    bits = np.unpackbits(codes, axis=1).reshape(len(codes), 12, 2)
    return unit_rows((2 * bits[..., 0] + bits[..., 1]).astype(np.float32))


def unit_rows(chroma: np.ndarray) -> np.ndarray:
    centred = chroma - chroma.mean(axis=1, keepdims=True)
    return centred / (np.sqrt(np.einsum("ij,ij->i", centred, centred))[:, None] + np.float32(1e-9))


def _coded(starts: np.ndarray, chroma: np.ndarray) -> np.ndarray:
    levels, slices = np.digitize(unit_rows(chroma), LEVEL_EDGES).astype(np.uint8), np.empty(len(starts), SLICE)
    slices["start"] = starts
    slices["code"] = np.packbits(np.stack([levels >> 1, levels & 1], axis=2).reshape(len(starts), 24), axis=1)
    return slices


def _rise(levels: np.ndarray) -> np.ndarray:
    return np.maximum(levels - levels[np.maximum(np.arange(len(levels)) - 2, 0)], 0)


def _slice_starts(onsets: np.ndarray, end: float) -> np.ndarray:
    onsets = np.append(onsets, max(end, onsets[-1] + CLOSEST_SECONDS) + 1e-6)
    onsets = onsets[: _keep_apart(onsets)]
    gaps = np.diff(onsets)
    pieces = np.clip(np.rint(gaps / USUAL_SECONDS), 1, 40).astype(int)
    own = np.repeat(np.arange(len(gaps)), pieces)
    return np.asarray(onsets[own] + gaps[own] * (np.arange(len(own)) - (np.cumsum(pieces) - pieces)[own]) / pieces[own])


@kernel()
def _keep_apart(onsets: np.ndarray) -> int:
    """Moves to the front those that are not too close after the last one kept, and counts them."""
    count = 1
    for n in range(1, len(onsets)):
        if onsets[n] - onsets[count - 1] >= CLOSEST_SECONDS:
            onsets[count], count = onsets[n], count + 1
    return count


@kernel()
def _add_notes(
    edges: np.ndarray,
    notes: np.ndarray,
    firsts: np.ndarray,
    loudness: np.ndarray,
    colours: np.ndarray,
    power: np.ndarray,
) -> None:
    """A note is strongest in the slice where it starts, and fades."""
    for n in range(len(notes)):
        start, end = notes[n]["start"], max(notes[n]["end"], notes[n]["start"] + 0.1)
        first = firsts[n]
        for piece in range(first, min(first + 24, len(power))):
            if edges[piece] >= end:
                break
            held = max(0, min(end, edges[piece + 1]) - max(start, edges[piece]))
            weight = loudness[n] * (held / (1 + edges[piece] - edges[first]) + 0.1 * ATTACK_WEIGHT * (piece == first))
            for step in range(12):
                power[piece, step] += weight * colours[notes[n]["pitch"], step]
