"""Between a MIDI file's ticks and seconds."""

from dataclasses import dataclass

import numpy as np

from midi_library.midi.smf import META, TEMPO, MidiFile

DEFAULT_BEAT_MICROSECONDS = 500_000


@dataclass(frozen=True)
class TempoMap:
    """Stretches of steady tempo, each with its first tick, its first second and its pace."""

    ticks: np.ndarray
    seconds: np.ndarray
    tick_seconds: np.ndarray

    def seconds_at(self, ticks: np.ndarray | int) -> np.ndarray:
        stretch = np.maximum(np.searchsorted(self.ticks, ticks, side="right") - 1, 0)
        return self.seconds[stretch] + (ticks - self.ticks[stretch]) * self.tick_seconds[stretch]

    def tick_at(self, second: float) -> int:
        stretch = max(0, int(np.searchsorted(self.seconds, second, side="right")) - 1)
        return int(self.ticks[stretch] + round((second - self.seconds[stretch]) / self.tick_seconds[stretch]))


def read_tempo_map(midi: MidiFile, events: np.ndarray) -> TempoMap:
    """Tempo changes count from any track. A tempo of zero, which would stop time, is passed over."""
    if midi.division & 0x8000:
        frame_rate = 256 - (midi.division >> 8)
        pace = 1 / ((29.97 if frame_rate == 29 else frame_rate) * (midi.division & 0xFF))
        return TempoMap(np.zeros(1, np.int64), np.zeros(1), np.array([pace]))
    changes = events[(events["status"] == META) & (events["first"] == TEMPO) & (events["size"] >= 3)]
    changes = changes[np.argsort(changes["tick"], kind="stable")]
    beats = np.frombuffer(midi.data, np.uint8)[changes["offset"][:, None] + np.arange(3)] @ np.array([65536, 256, 1])
    ticks = np.append(0, changes["tick"][beats > 0])
    pace = np.append(DEFAULT_BEAT_MICROSECONDS, beats[beats > 0]) / (1e6 * midi.division)
    return TempoMap(ticks, np.append(0, np.cumsum(np.diff(ticks) * pace[:-1])), pace)
