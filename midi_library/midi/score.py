"""A MIDI file as music: notes with ends, the controls that shape them, and which channels are drums."""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import kernel
from midi_library import limits
from midi_library.errors import RefusedError
from midi_library.midi import smf
from midi_library.midi.channel_modes import apply_coarse_tuning, drum_channels, note_channels
from midi_library.midi.tempo import TempoMap, read_tempo_map

VOLUME, PAN, EXPRESSION, ALL_SOUND_OFF, ALL_NOTES_OFF = 7, 10, 11, 120, 123
UNENDED_SECONDS = (0.5, 8.0)  # the least and most that a note lasts when nothing ends it
STRAY_AFTER_SECONDS = 600  # a few notes after this much silence are damage, not music

NOTE = np.dtype(
    [("start", "f8"), ("end", "f8"), ("tick", "i8"), ("track", "i4"), ("channel", "u1"), ("pitch", "u1"),
     ("velocity", "u1")],
    align=True,
)  # fmt: skip


@dataclass(frozen=True)
class Score:
    midi: smf.MidiFile
    tempo: TempoMap
    notes: np.ndarray  # `NOTE`, in order of start, with times in seconds
    controls: np.ndarray  # `smf.EVENT` in order of tick: controllers, programs, pressure and bends
    metas: np.ndarray  # `smf.EVENT`, track after track
    drum_channels: frozenset[int]
    note_channels: frozenset[int]  # those that one instrument takes in turn, by MPE
    warnings: tuple[str, ...]

    @property
    def seconds(self) -> float:
        """From the first note to the end of the last."""
        return float(self.notes["end"].max() - self.notes["start"][0])

    def loudness(self) -> np.ndarray:
        """Each note's power, from its velocity and its channel's highest volume. A drum's is 0."""
        volumes = np.zeros(16)
        changes = self.controls[(self.controls["status"] & 0xF0 == smf.CONTROL) & (self.controls["first"] == VOLUME)]
        np.maximum.at(volumes, changes["status"] & 15, changes["second"])
        volumes[volumes == 0] = 100
        volumes[list(self.drum_channels)] = 0
        return (self.notes["velocity"] * volumes[self.notes["channel"]] / 127**2) ** 2

    def texts(self, kind: int) -> list[tuple[np.void, bytes]]:
        return [(event, self.midi.payload(event)) for event in self.metas[self.metas["first"] == kind]]


def read_score(data: bytes) -> Score:
    midi = smf.read_midi(data)
    events = _on_one_clock(midi)
    tempo = read_tempo_map(midi, events)
    notes, warnings = _notes(events, tempo), midi.warnings
    if len(notes) == 0:
        raise RefusedError("the file has no notes" + "".join(f"; {warning}" for warning in warnings[-1:]))

    gaps = np.flatnonzero(np.diff(notes["start"]) > STRAY_AFTER_SECONDS)
    if len(strays := gaps[gaps >= len(notes) // 2]):
        notes, warnings = notes[: strays[0] + 1], (*warnings, "left out stray notes long after the end")
    notes["end"] = np.minimum(notes["end"], notes["start"][-1] + 60)
    if notes["start"][-1] - notes["start"][0] > limits.SONG_SECONDS:
        raise RefusedError(f"longer than {limits.SONG_SECONDS // 3600} hours; split it into songs")

    controls = events[(events["status"] >= smf.CONTROL) & (events["status"] < smf.SYSEX)]
    controls = controls[np.argsort(controls["tick"], kind="stable")]
    sysex = events[events["status"] == smf.SYSEX]
    zone = note_channels(controls)
    drums = drum_channels(midi, sysex, controls, notes) - zone
    controls = apply_coarse_tuning(midi, sysex, controls, notes, drums)
    return Score(midi, tempo, notes, controls, events[events["status"] == smf.META], drums, zone, warnings)


def _on_one_clock(midi: smf.MidiFile) -> np.ndarray:
    """The events, with the tracks of a type 2 file laid end to end."""
    if midi.layout != 2 or len(midi.events) == 0:
        return midi.events
    events = midi.events.copy()
    lengths = np.zeros(events["track"][-1] + 1, np.int64)
    np.maximum.at(lengths, events["track"], events["tick"])
    events["tick"] += (np.cumsum(lengths) - lengths)[events["track"]]
    return events


def _notes(events: np.ndarray, tempo: TempoMap) -> np.ndarray:
    end_ticks, ended = np.full(len(events), -1), np.zeros(len(events), bool)
    _find_ends(events, np.full((16, 128), -1), np.zeros((16, 128), int), end_ticks, ended)
    struck = np.flatnonzero(end_ticks >= 0)
    struck = struck[np.argsort(events["tick"][struck], kind="stable")]
    ons, notes = events[struck], np.empty(len(struck), NOTE)
    notes["tick"], notes["track"], notes["channel"] = ons["tick"], ons["track"], ons["status"] & 15
    notes["pitch"], notes["velocity"] = ons["first"], ons["second"]
    notes["start"] = tempo.seconds_at(ons["tick"])
    lengths = tempo.seconds_at(end_ticks[struck]) - notes["start"]
    notes["end"] = notes["start"] + np.where(ended[struck], lengths, np.clip(lengths, *UNENDED_SECONDS))
    return notes


@kernel()
def _find_ends(events: np.ndarray, latest: np.ndarray, owed: np.ndarray, ends: np.ndarray, ended: np.ndarray) -> None:
    """Fill in for each note-on the tick at which it ends, and whether anything ended it.

    A key that is struck again before its release owes a note-off. Each note-off moves the end of the key's latest
    note, so neither an overlap nor a lost note-off shifts the notes that follow.
    """
    for n in range(len(events)):
        event = events[n]
        kind, channel, key, tick = event["status"] & 0xF0, event["status"] & 15, event["first"] & 127, event["tick"]
        before = latest[channel, key]
        if before >= 0 and events[before]["track"] != event["track"]:
            before = latest[channel, key] = -1
            owed[channel, key] = 0
        if kind == smf.NOTE_ON and event["second"] > 0:
            if owed[channel, key]:
                start = events[before]["tick"]
                if not ended[before] or 8 * (ends[before] - start) < tick - start:
                    ends[before] = tick
            ends[n], latest[channel, key] = tick, n
            owed[channel, key] += 1
        elif kind in (smf.NOTE_ON, smf.NOTE_OFF) and owed[channel, key]:
            ends[before], ended[before] = tick, True
            owed[channel, key] -= 1
        elif kind == smf.CONTROL and key in (ALL_SOUND_OFF, ALL_NOTES_OFF):
            for held in latest[channel]:
                if held >= 0 and not ended[held] and events[held]["track"] == event["track"]:
                    ends[held], ended[held] = tick, True

    track_end = 0
    for n in range(len(events) - 1, -1, -1):
        if n == len(events) - 1 or events[n]["track"] != events[n + 1]["track"]:
            track_end = events[n]["tick"]
        if not ended[n] and ends[n] == events[n]["tick"]:
            ends[n] = track_end
