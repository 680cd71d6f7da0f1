"""Records to learn from: a labelled voice or lead, treated as a producer would, over a band that suits its key."""

import pickle
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy.fft import irfft, rfft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from dsp import RATE
from dsp.lead.evidence import HOP, PITCHES
from dsp.sound.files import read_sound
from dsp.sound.phone_line import rms
from dsp.sound.rooms import in_room
from dsp.sound.spectrum import magnitudes, to_pitch
from dsp.voice.hearing import hear
from scripts.training.bands import Bands
from scripts.training.corpus import is_held_out, read_table
from scripts.training.voices import Voice, heard_onsets, labelled_pitches, load_voices

STEPS = 128  # of each scene
LENGTH = STEPS * HOP
HARMONY_SEMITONES = (-5, -4, -3, 3, 4, 5, 7, -12)
AUDITIONS = 12  # stretches of music that are tried behind a voice


class Track(NamedTuple):
    """A label for each step, NaN where it is not known."""

    samples: np.ndarray
    pitches: np.ndarray  # 0 where the lead is silent
    onsets: np.ndarray


class Scene(NamedTuple):
    samples: np.ndarray
    pitches: np.ndarray
    sung: np.ndarray
    led: np.ndarray
    onsets: np.ndarray


class Singer(NamedTuple):
    track: Track
    harmony: np.ndarray  # the same voice, at another pitch
    take: str | None  # which karaoke band it sang with


def load_singers(data: Path, work: Path) -> tuple[list[Singer], list[Singer]]:
    """(karaoke takes, hums)."""
    if not (kept := work / "singers").exists():
        rng, takes = np.random.default_rng(0), []
        for row in read_table(data / "sung/karaoke/truth.tsv"):
            if not is_held_out(row["take"].partition("_")[0]):
                hum = hear(samples := read_sound(data / f"sung/karaoke/{row['take']}.voice.ogg", 600))
                pitches = labelled_pitches(hum, np.array(row["pitches"].split(), float), 0.02, 0.02)
                takes.append(_singer(Voice(samples, pitches, heard_onsets(hum)), row["take"], rng))
        hums = [_singer(voice, None, rng) for voice in load_voices(data, work)["hums"] if len(voice.samples) > 6 * RATE]
        kept.write_bytes(pickle.dumps((takes, hums)))
    loaded: tuple[list[Singer], list[Singer]] = pickle.loads(kept.read_bytes())
    return loaded


def _singer(voice: Voice, take: str | None, rng: np.random.Generator) -> Singer:
    raw, samples = ["-t", "f32", "-r", str(RATE), "-c", "1", "-"], voice.samples.astype(np.float32)
    words = ["sox", "-R", *raw, *raw, "gain", "-6", "pitch", str(100 * rng.choice(HARMONY_SEMITONES))]
    moved = np.frombuffer(subprocess.run(words, input=samples.tobytes(), capture_output=True, check=True).stdout, "f4")
    return Singer(Track(samples, voice.pitches[::2], voice.onsets[::2]), np.resize(moved, len(samples)), take)


class Studio:
    def __init__(self, singers: tuple[list[Singer], list[Singer]], bands: Bands, rng: np.random.Generator) -> None:
        (self._takes, self._hums), self._bands, self._rng = singers, bands, rng
        self.records: list[Track] = []  # real ones, as the model hears them
        shelves = {
            "karaoke": list(bands.karaoke.values()),
            "instrumental": bands.instrumental,
            "produced": bands.produced,
            "rendered": [own.backing for own in bands.arrangements],
        }
        self._shelves = {name: [(own, _chroma(own)) for own in sounds] for name, sounds in shelves.items()}

    def scene(self) -> Scene:
        draw = self._rng.random()
        scene = self._played() if draw < 0.13 else self._record() if draw < 0.3 and self.records else self._sung()
        return scene._replace(samples=self._mastered(scene.samples))

    def _sung(self) -> Scene:
        rng = self._rng
        singers = self._takes if rng.random() < 0.68 else self._hums
        track, harmony, take = singers[rng.integers(len(singers))]
        is_own_band = take is not None and rng.random() < 0.25
        semitones = rng.integers(-3, 6) + rng.normal(0, 0.15) if take else rng.uniform(-2, 7)
        first = self._start(track.samples, semitones)
        voice, pitches, onsets = _moved(track, first, semitones)
        level, shelf = rms(track.samples), "karaoke"
        if is_own_band:
            band = _faster(self._bands.karaoke[str(take)], first, semitones)
        else:
            shelf = str(rng.choice(list(self._shelves), p=(0.17, 0.25, 0.3, 0.28)))
            band = self._band_for(pitches, shelf)
        heard = np.ones(STEPS, bool)
        if rng.random() < 0.25:  # the singer comes in, or stops
            heard = (np.arange(STEPS) < rng.integers(STEPS)) ^ (rng.random() < 0.5)
        gate = uniform_filter1d(np.repeat(heard, HOP).astype(np.float32), 300)
        voice, pitches = (
            self._produced(voice * gate / level, _faster(harmony, first, semitones) * gate / level),
            pitches * heard,
        )
        is_doubtful = shelf == "produced"  # its own singer must stay behind ours, and is not marked as absent
        band = self._toned(band) * 10 ** (rng.uniform(-9, 1 if is_doubtful else 7) / 20)
        sung = np.where(np.isnan(pitches) | is_doubtful & (pitches == 0) & _far_from(pitches > 0), np.nan, pitches > 0)
        led = np.where(_far_from(pitches > 0) & (shelf != "rendered"), np.nan, sung)
        return Scene(voice + band, pitches, sung, led, np.where(np.isnan(led), np.nan, onsets * heard))

    def _played(self) -> Scene:
        rng = self._rng
        backing, lead, notes = self._bands.arrangements[rng.integers(len(self._bands.arrangements))]
        clock = np.arange(len(lead) // HOP + 1)
        note = np.maximum(np.searchsorted(notes[:, 0], clock - 0.3) - 1, 0)
        pitches = np.where(clock < notes[note, 1], notes[note, 2], np.where(clock < notes[note, 1] + 6, np.nan, 0))
        onsets = np.clip(1.6 - 0.8 * np.abs(clock[:, None] - notes[:, 0] - 0.5), 0, 1).max(axis=1)
        first = self._start(lead, semitones := rng.integers(-3, 3) + rng.normal(0, 0.1))
        sound, pitches, onsets = _moved(Track(lead, pitches * (clock > notes[0, 0]), onsets), first, semitones)
        band = _faster(backing, first, semitones) / rms(backing) * 10 ** (rng.uniform(-5, 7) / 20)
        mixed = in_room(sound / rms(lead) + band, rng.uniform(0.4, 1.8), rng.uniform(5, 20), rng)
        return Scene(mixed, pitches, np.zeros(STEPS), np.where(np.isnan(pitches), np.nan, pitches > 0), onsets)

    def _record(self) -> Scene:
        """A record that the model has labelled, made harder with a second band."""
        rng = self._rng
        track = self.records[rng.integers(len(self.records))]
        semitones = rng.integers(-4, 5) + rng.normal(0, 0.15)
        sound, pitches, onsets = _moved(track, self._start(track.samples, semitones), semitones)
        band = self._band_for(pitches, str(rng.choice(("karaoke", "instrumental", "rendered"))))
        mixed = self._toned(sound) + self._toned(band) * 10 ** (rng.uniform(-14, -2) / 20)
        sung = np.where(np.isnan(pitches), np.nan, pitches > 0)
        return Scene(mixed, pitches, sung, np.where(sung == 1, 1, np.nan), np.where(sung == 1, onsets, np.nan))

    def _start(self, sound: np.ndarray, semitones: float) -> int:
        return int(self._rng.integers(max(1, len(sound) // HOP - int(STEPS * 2 ** (semitones / 12)) - 2)))

    def _band_for(self, pitches: np.ndarray, shelf: str) -> np.ndarray:
        """A band in another key would make the voice easy to tell."""
        rng, steps = self._rng, np.flatnonzero(pitches > 0)
        sound, chroma = self._shelves[shelf][rng.integers(len(self._shelves[shelf]))]
        tries = [(self._start(sound, shift), shift) for shift in rng.integers(-3, 4, AUDITIONS).tolist()]
        keys = np.round(pitches[steps]).astype(int)
        fits = [
            chroma[
                np.minimum(first + (steps * 2 ** (shift / 12)).astype(int), len(chroma) - 1), (keys - shift) % 12
            ].sum()
            for first, shift in tries
        ]
        first, shift = tries[int(np.argmax(fits))]
        return _faster(sound, first, shift + rng.normal(0, 0.05))

    def _produced(self, voice: np.ndarray, harmony: np.ndarray) -> np.ndarray:
        """Compressed, doubled, harmonised, driven and given echoes, each by chance. Its level stays about 1."""
        rng, before = self._rng, rms(voice)
        if rng.random() < 0.3:
            voice = voice + np.roll(harmony, rng.integers(-150, 300)) * 2 * 10 ** (rng.uniform(-13, -3) / 20)
        if rng.random() < 0.6:
            voice = voice / (uniform_filter1d(np.abs(voice), 400) + 0.15) ** rng.uniform(0.2, 0.7)
        for _ in range(rng.choice(3, p=(0.7, 0.2, 0.1))):
            lag = rng.uniform(80, 300) + np.interp(np.arange(LENGTH), np.linspace(0, LENGTH, 14), rng.normal(0, 16, 14))
            voice = voice + np.interp(np.arange(LENGTH) - lag, np.arange(LENGTH), voice) * rng.uniform(0.3, 0.9)
        if rng.random() < 0.15:
            voice = np.tanh(voice / (rms(voice) + 1e-3) * rng.uniform(0.3, 1.2))
        if rng.random() < 0.2:
            voice = voice + np.pad(voice, (int(rng.uniform(0.08, 0.45) * RATE), 0))[:LENGTH] * rng.uniform(0.1, 0.35)
        if rng.random() < 0.7:
            voice = in_room(voice, rng.uniform(0.4, 2.2), rng.uniform(3, 18), rng)
        return self._toned(voice, rng.uniform(-1, 4)) * before

    def _toned(self, sound: np.ndarray, decibels_an_octave: float = 0.0) -> np.ndarray:
        """Through a random equaliser, at unit level above the bass."""
        hertz, octaves = np.fft.rfftfreq(LENGTH, 1 / RATE), np.arange(-3, 4)
        gains = 10 ** ((self._rng.normal(0, 3, 7) + decibels_an_octave * octaves) / 20)
        spectrum = rfft(sound.astype(np.float32)) * np.interp(hertz, 500 * 2.0**octaves, gains).astype(np.float32)
        level = np.linalg.norm(spectrum * np.minimum(1, hertz / 200)) * np.sqrt(2) / LENGTH
        return np.asarray(irfft(spectrum) / (level + 1e-6))

    def _mastered(self, sound: np.ndarray) -> np.ndarray:
        sound = sound / (rms(sound) + 1e-6)
        return (0.1 * (3 * np.tanh(sound / 3) if self._rng.random() < 0.3 else sound)).astype(np.float32)


def _faster(sound: np.ndarray, first: int, semitones: float) -> np.ndarray:
    speed = 2 ** (semitones / 12)
    moved = soxr.resample(sound[first * HOP :][: int(LENGTH * speed) + 8], RATE * speed, RATE, "MQ")[:LENGTH]
    return np.pad(moved, (0, LENGTH - len(moved)))


def _moved(track: Track, first: int, semitones: float) -> Track:
    clock = first + np.arange(STEPS) * 2 ** (semitones / 12)
    before, after = (track.pitches.take(rounded(clock).astype(int), mode="clip") for rounded in (np.floor, np.ceil))
    nearest = np.where(clock % 1 < 0.5, before, after)
    pitches = np.where(np.abs(after - before) < 3, before + (after - before) * (clock % 1), nearest)
    pitches = np.where(nearest == 0, 0, pitches + semitones) * (clock < len(track.pitches))
    pitches[(pitches > 0) & ((pitches < PITCHES[0]) | (pitches > PITCHES[-1]))] = np.nan
    onsets = np.interp(clock, np.arange(len(track.onsets)), track.onsets, right=0)
    return Track(_faster(track.samples, first, semitones), pitches, onsets)


def _far_from(steps: np.ndarray) -> np.ndarray:
    return np.asarray(~maximum_filter1d(steps, 13))


def _chroma(sound: np.ndarray) -> np.ndarray:
    bins = np.arange(40, 400)
    spectra = magnitudes(sound, window=1024, hop=HOP, bins=slice(bins[0], bins[-1] + 1)) ** 2
    chroma = spectra @ np.eye(12, dtype=np.float32)[np.round(to_pitch(bins * RATE / 2048)).astype(int) % 12]
    return np.asarray(chroma / (chroma.sum(axis=1, keepdims=True) + 1e-9))
