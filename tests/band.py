"""Invented songs for a small band, as MIDI and as sound."""

from dataclasses import replace

import mido
import numpy as np

from dsp.sound.phone_line import rms
from midi_library.midi.score import read_score
from playback.voice import STYLES, sing
from scripts.training.rendering import rendered
from tests.support import midi, part

TRIADS = [(0, 4, 7), (2, 5, 9), (4, 7, 11), (5, 9, 12), (7, 11, 14), (9, 12, 16), (-2, 2, 5), (2, 6, 9)]
RHYTHMS = [(1, 1), (0.5, 0.5, 1), (1.5, 0.5), (0.5, 1, 0.5)]
CHORUSES = [(24, 40), (56, 72), (84, 100)]


def section(seed, beats, shift=0):
    """(tune, chords, bass), each as (pitch, beats) pairs."""
    rng, tune, chords, bass = np.random.default_rng(seed), [], [], []
    for triad in np.array(TRIADS)[rng.integers(len(TRIADS), size=beats // 2)] + shift:
        tune += [(72 + int(rng.choice(triad)), length) for length in RHYTHMS[rng.integers(len(RHYTHMS))]]
        chords += [((60 + triad).tolist(), 1)] * 2
        bass.append((36 + int(triad[0]), 2))
    return tune, chords, bass


def band_midi(seed, shift=0, beat_seconds=0.5, programs=(73, 0, 33)):
    voices = section(seed, 96, shift)
    tracks = [
        part(voice, channel, program) for channel, (voice, program) in enumerate(zip(voices, programs, strict=True))
    ]
    tracks[0].insert(0, mido.MetaMessage("set_tempo", tempo=round(1e6 * beat_seconds)))
    return midi(*tracks)


def pop_song(last_shift=2):
    """Its choruses lie at `CHORUSES`: louder, fuller and higher than the rest, and the last in another key."""
    plan = [(10, 16), (11, 32), (12, 32), (11, 32), (12, 32), (13, 24), (12, 32), (14, 8)]
    tracks = [[], [], [], [], []]
    for number, (seed, beats) in enumerate(plan):
        tune, chords, bass = section(seed, beats, last_shift * (number == 6))
        is_chorus = seed == 12
        tune = [(pitch - 12 * (not is_chorus), length) for pitch, length in tune]
        extras = (chords, [(42, 0.5)] * 2 * beats) if is_chorus else ([(None, beats)], [(42, 1)] * beats)
        for track, voice in zip(tracks, (tune, chords, bass, *extras), strict=True):
            track += voice
    return midi(*map(part, tracks, (0, 1, 2, 3, 9), (65, 0, 33, 48, 0), ("Melody", None, None, None, None)))


def performed(data):
    sound = rendered(read_score(data))
    return 0.5 * sound / np.abs(sound).max()


def sung_record(seed):
    """`band_midi`, with a voice as loud as the band in place of its first instrument."""
    score = read_score(band_midi(seed))
    tune, band = (
        score.notes[score.notes["channel"] == 0],
        rendered(replace(score, notes=score.notes[score.notes["channel"] > 0])),
    )
    voice, _ = sing(tune["start"], tune["end"], tune["pitch"] - 12.0, np.random.default_rng(seed), STYLES[1])
    sound = np.resize(voice, len(band)) / rms(voice) + band / rms(band)
    return 0.5 * sound / np.abs(sound).max()
