"""Clean voices with their pitch and onsets, for the hearing model to learn from.

Real voices are model-labelled: the shipped model hears each one clean. Where the set has pitch labels of its own, only
what they agree with is kept, and where the song is known, its alignment with the hum marks the onsets.
"""

import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.sound.files import read_sound
from dsp.sound.spectrum import HOP, HOP_SECONDS
from dsp.voice.hearing import hear
from dsp.voice.notes import Hum
from midi_library.midi import smf
from playback.excerpt import Excerpt
from playback.synth import find_soundfont, synthesise
from playback.voice import CONTROL_RATE, STYLES, sing, sound_of_voice
from scripts.training.corpus import is_held_out, read_table, takes
from scripts.training.songs import load_songs
from search.hum.align import Aligner, Notes
from search.hum.costs import Costs
from search.hum.spans import find_spans
from search.melody import lay_out

SOLO_PROGRAMS = (0, 0, 4, 11, 21, 22, 24, 25, 26, 40, 42, 56, 57, 65, 66, 68, 71, 73, 74, 75, 79, 80)
KARAOKE_PIECE_SECONDS = 12


class Voice(NamedTuple):
    samples: np.ndarray
    pitches: np.ndarray  # for each frame; 0 where there is no voice, and NaN where that is not known
    onsets: np.ndarray  # for each frame, the chance that a note opens near it


def load_voices(data: Path, work: Path) -> dict[str, list[Voice]]:
    if not (kept := work / "voices").exists():
        rng, hums = np.random.default_rng(0), list(_hums(data, work))
        voices = {
            "hums": hums,
            "karaoke": list(_karaoke(data)),
            "closed": [_with_closed_mouth(hums[n], rng) for n in rng.choice(len(hums), 400, replace=False)],
            "invented": [_invented(rng) for _ in range(400)],
            "played": [_played(rng) for _ in range(120)],
        }
        kept.write_bytes(pickle.dumps({kind: list(map(tuple, own)) for kind, own in voices.items()}))
    return {kind: [Voice(*voice) for voice in own] for kind, own in pickle.loads(kept.read_bytes()).items()}


def _hums(data: Path, work: Path) -> Iterator[Voice]:
    songs = dict(load_songs(data, work, "mir-qbsh", "ioacas"))
    labels = {row["query"]: row["pitches"] for row in read_table(data / "hums/mir-qbsh/pitch.tsv")}
    for take in takes(data, "mir-qbsh") + takes(data, "ioacas"):
        if take.part == "fit":
            hum = hear(samples := take.read())
            pitches = labelled_pitches(hum, np.array(labels.get(take.path.name, "").split(), float), 0.032, 0.016)
            yield Voice(samples, pitches, _aligned_onsets(hum, songs[take.songs[0]]))


def _karaoke(data: Path) -> Iterator[Voice]:
    for row in read_table(data / "sung/karaoke/truth.tsv"):
        if not is_held_out(row["take"].partition("_")[0]):
            whole, labels = read_sound(data / f"sung/karaoke/{row['take']}.voice.ogg", 600), row["pitches"].split()
            for second in range(0, len(whole) // RATE - 6, KARAOKE_PIECE_SECONDS):
                hum = hear(samples := whole[second * RATE :][: KARAOKE_PIECE_SECONDS * RATE])
                pitches = labelled_pitches(hum, np.array(labels[second * 50 :], float), 0.02, 0.02)
                if np.mean(pitches > 0) > 0.3:
                    yield Voice(samples, pitches, heard_onsets(hum))


def labelled_pitches(hum: Hum, labels: np.ndarray, step_seconds: float, first_second: float) -> np.ndarray:
    curve = hum.curve
    if len(labels) == 0:
        sure = (curve.voicing > 0.6) & (curve.clarity > 0.4)
        return np.where(sure, curve.pitches, np.where(curve.voicing < 0.3, 0, np.nan))
    steps = (np.arange(len(curve.pitches)) * HOP_SECONDS - first_second) / step_seconds
    before, after = (labels.take(rounded(steps).astype(int), mode="clip") for rounded in (np.floor, np.ceil))
    agreed = np.minimum(np.abs(before - curve.pitches), np.abs(after - curve.pitches)) < 0.8
    silent = (before == 0) & (after == 0) & (curve.voicing < 0.8)
    return np.where(agreed, curve.pitches, np.where(silent, 0, np.nan))


def _bumps(onsets: np.ndarray, frames: int, heights: np.ndarray | float = 1.0) -> np.ndarray:
    """A flat-topped bump on each onset, so that a peak's height is the chance of an onset nearby."""
    return (np.clip(1.6 - 0.4 * np.abs(np.arange(frames)[:, None] - onsets), 0, 1) * heights).max(axis=1, initial=0)


def heard_onsets(hum: Hum) -> np.ndarray:
    return _bumps(hum.onsets.frames, len(hum.weights), hum.onsets.chances)


def _aligned_onsets(hum: Hum, melody: np.ndarray) -> np.ndarray:
    heard, lines = heard_onsets(hum), lay_out([melody])
    if len(hum.onsets.frames) < 6:
        return heard
    spans = find_spans(hum)
    path = Aligner(spans, Costs()).path(Notes(lines["pitches"], lines["gaps"]), 0, len(melody))
    if path.score < max(8, 0.7 * len(path.spans)):
        return heard
    starts, ends = hum.edges[spans.first[path.spans]], hum.edges[spans.last[path.spans]]
    known = np.zeros(len(heard), bool)
    for start, end, merged in zip(starts, ends, path.merged, strict=True):
        known[max(0, start - 4) : end - 4 if merged == 1 else start + 4] = True
    return np.where(known, _bumps(starts, len(heard)), heard)


def _with_closed_mouth(voice: Voice, rng: np.random.Generator) -> Voice:
    """A real singer's pitch and timing in a voice with no consonants, which slides from one note to the next."""
    frames, voiced = np.arange(len(voice.pitches)), voice.pitches > 0
    if voiced.sum() < 50:
        return voice
    reach = int(rng.integers(2, 7))
    grown = np.convolve(voiced, np.ones(2 * reach + 1), "same") > 0
    sounding = np.convolve(~grown, np.ones(2 * reach + 1), "same") == 0  # short gaps are closed
    pitches = np.interp(frames, frames[voiced], voice.pitches[voiced])
    pitches += 24 + 12 * (np.median(pitches) < 55) if (whistled := rng.random() < 0.12) else 0
    pitches = np.convolve(np.pad(pitches, 1, "edge"), np.ones(3) / 3, "valid").clip(40, 99)
    levels = np.sqrt(np.add.reduceat(np.append(voice.samples, 0) ** 2, frames * HOP))
    levels = (levels / levels.max() + 0.03) ** rng.uniform(0.2, 0.7) * sounding
    moments = np.arange(len(voice.samples) * CONTROL_RATE // RATE + 1) / CONTROL_RATE / HOP_SECONDS
    curve, loudness = (np.interp(moments, frames, values) for values in (pitches, levels))
    hiss, style = rng.uniform(0.003, 0.05) * loudness, STYLES[3 if whistled else 2]
    samples = sound_of_voice(curve, loudness, hiss, np.zeros(len(curve), int), style, rng)
    return Voice(samples[: len(voice.samples)], pitches * sounding, voice.onsets)


def _invented_tune(rng: np.random.Generator, seconds: float = 8.0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(starts, ends, semitones from its middle)."""
    lengths = rng.uniform(0.14, 0.45) * rng.choice((1, 1, 1, 2, 2, 3, 4), 60) * rng.lognormal(0, 0.1, 60)
    starts = rng.uniform(0, 1) + np.cumsum(lengths) - lengths[0]
    starts = starts[starts < seconds - 0.5]
    ends = starts + lengths[1 : len(starts) + 1] * np.where(rng.random(len(starts)) < 0.15, 0.6, 1)
    walk = np.cumsum(rng.choice((-7, -5, -3, -2, -2, -1, 0, 0, 1, 2, 2, 3, 5, 7), len(starts)))
    return starts, ends, np.abs(walk % 28 - 14) - 7


def _invented(rng: np.random.Generator) -> Voice:
    style, (starts, ends, steps) = STYLES[rng.choice(4, p=(0.25, 0.25, 0.25, 0.25))], _invented_tune(rng)
    centre = rng.uniform(77, 92) if style == "whistle" else rng.uniform(46, 75)
    samples, curve = sing(starts, ends, centre + steps, rng, style)
    frames = len(samples) // HOP + 1
    pitches = np.nan_to_num(curve).take(np.arange(frames) * HOP * CONTROL_RATE // RATE, mode="clip")
    return Voice(samples, pitches, _bumps(starts / HOP_SECONDS, frames))


def _played(rng: np.random.Generator) -> Voice:
    """Some callers pick the tune out on an instrument."""
    starts, ends, steps = _invented_tune(rng)
    keys = (steps + rng.integers(58, 78)).tolist()
    events = [(0.0, smf.PROGRAM, int(rng.choice(SOLO_PROGRAMS)), 0)]
    for start, end, key in zip(starts.tolist(), ends.tolist(), keys, strict=True):
        events += [(start, smf.NOTE_ON, key, int(rng.integers(75, 110))), (end - 0.01, smf.NOTE_OFF, key, 0)]
    samples = np.concatenate(list(synthesise(Excerpt(events, ends[-1] + 0.4, frozenset()), find_soundfont())))
    clock = np.arange(len(samples) // HOP + 1) * HOP_SECONDS
    note = np.maximum(np.searchsorted(starts, clock) - 1, 0)
    pitches = np.where(clock < ends[note], np.take(keys, note), np.nan) * (clock > starts[0])
    return Voice(samples, pitches, _bumps(starts / HOP_SECONDS + 1, len(clock)))
