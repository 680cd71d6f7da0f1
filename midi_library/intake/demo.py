"""The built-in catalog: written-out tunes, given a simple accompaniment and saved as MIDI."""

import io
import re
import tomllib
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from typing import NamedTuple

import mido

from midi_library.intake.source import Source
from midi_library.reading.paths import Place
from midi_library.reading.reader import digest_of

TICKS_A_BEAT = 480
VERSES = 2
FLUTE, PIANO = 73, 0
CHORDS = ((0, 4, 7), (7, 11, 2), (5, 9, 0), (9, 0, 4), (2, 5, 9), (4, 8, 11))  # C, G, F, Am, Dm, E, by preference
_NOTE = re.compile(r"([_^]?)([A-Ga-gz])([,']?)([\d.]*)")
Bar = list[tuple[int | None, float]]  # pitch, or None for a rest, and beats


class Tune(NamedTuple):
    title: str
    artist: str
    beats_a_minute: int
    bars: list[Bar]


def demo_tunes() -> list[Tune]:
    tunes = tomllib.loads((files("midi_library.intake") / "demo_tunes.toml").read_text("utf-8"))
    return [
        Tune(title, tune.get("by", "Traditional"), tune["tempo"], [_bar(bar) for bar in tune["notes"].split("|")])
        for title, tune in tunes.items()
    ]


def demo_sources() -> Iterator[Source]:
    for tune in demo_tunes():
        data, name = as_midi(tune), f"{tune.title}.mid"
        yield Source(f"demo:{name}", f"demo:{name}".encode(), digest_of(data).hex(), Place(name), partial(bytes, data))


def as_midi(tune: Tune) -> bytes:
    melody, backing, now = [], [], 0.0
    bar_beats = sum(beats for _, beats in tune.bars[1])
    for bar in tune.bars * VERSES:
        length = sum(beats for _, beats in bar)
        if length == bar_beats or bar is tune.bars[-1]:
            root, *upper = max(CHORDS, key=partial(_fit, bar))
            backing += [(now, 0.95 * length, pitch) for pitch in (36 + root, *(48 + step for step in upper))]
        for pitch, beats in bar:
            melody += [(now, 0.92 * beats, pitch)] if pitch else []
            now += beats
    heading = mido.MidiTrack(mido.MetaMessage("text", text=f"@T{text}") for text in (tune.title, tune.artist))
    heading.append(mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(tune.beats_a_minute)))
    tracks = [heading, _track("Melody", 0, FLUTE, 100, melody), _track("Chords", 1, PIANO, 70, backing)]
    file = io.BytesIO()
    mido.MidiFile(tracks=tracks, ticks_per_beat=TICKS_A_BEAT, charset="utf-8").save(file=file)
    return file.getvalue()


def _bar(text: str) -> Bar:
    bar: Bar = []
    for accidental, letter, octave, beats in _NOTE.findall(text):
        pitch = 60 + "C D EF G A B".find(letter.upper()) + 12 * letter.islower()
        pitch += {"^": 1, "_": -1, "": 0}[accidental] + {",": -12, "'": 12, "": 0}[octave]
        bar.append((None if letter == "z" else pitch, float(beats or 1)))
    return bar


def _fit(bar: Bar, chord: tuple[int, int, int]) -> float:
    """The beats that the chord agrees with, the bar's first note counting more."""
    return sum(beats + 0.6 * (n == 0) for n, (pitch, beats) in enumerate(bar) if pitch and pitch % 12 in chord)


def _track(
    name: str, channel: int, program: int, velocity: int, notes: list[tuple[float, float, int]]
) -> mido.MidiTrack:
    track = mido.MidiTrack([mido.MetaMessage("track_name", name=name)])
    track.append(mido.Message("program_change", channel=channel, program=program))
    changes = [(start, velocity, pitch) for start, _, pitch in notes]
    changes += [(start + beats, 0, pitch) for start, beats, pitch in notes]
    before = 0
    for beat, force, pitch in sorted(changes):
        tick = round(beat * TICKS_A_BEAT)
        track.append(mido.Message("note_on", channel=channel, note=pitch, velocity=force, time=tick - before))
        before = tick
    return track
