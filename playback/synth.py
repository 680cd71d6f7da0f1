"""Renders an excerpt with FluidSynth, block by block."""

import contextlib
import io
from collections.abc import Generator, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import soxr

from dsp import RATE
from midi_library.midi import smf
from playback import PlaybackError
from playback.excerpt import Excerpt
from playback.mastering import master

RENDER_RATE = 32_000  # rendered straight at the phone's rate, bright instruments alias
BLOCK_SECONDS = 0.5
SOUNDFONTS = (
    "/usr/share/sounds/sf2/TimGM6mb.sf2",
    "/usr/share/sounds/sf2/default-GM.sf2",
    "/usr/share/sounds/sf2/FluidR3_GM.sf2",
    "/usr/share/soundfonts/default.sf2",
)
DRUM_BANK = 128
BANK_CONTROLLERS = (0, 32)


def find_soundfont(chosen: Path | None = None) -> Path:
    for path in [chosen] if chosen else map(Path, SOUNDFONTS):
        with contextlib.suppress(OSError), path.open("rb") as file:
            head = file.read(12)
            if head[8:] == b"sfbk" and int.from_bytes(head[4:8], "little") <= path.stat().st_size:
                return path
    if chosen:
        raise PlaybackError(
            f"{chosen} is not a whole, readable soundfont; set playback.soundfont to a General MIDI .sf2 file"
        )
    raise PlaybackError("no soundfont found; run `sudo apt install timgm6mb-soundfont`, or set playback.soundfont")


@cache
def load_fluidsynth() -> ModuleType:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it announces its library when CI is set
            import fluidsynth
    except (ImportError, OSError) as error:
        raise PlaybackError("FluidSynth is missing; run `sudo apt install libfluidsynth3`") from error
    for level in range(5):  # it would report every missing instrument on standard error
        fluidsynth._fl.fluid_set_log_function(level, None, None)
    return fluidsynth


def render(excerpt: Excerpt, soundfont: Path) -> Generator[np.ndarray, None, None]:
    """Phone-ready blocks. The first comes long before the last is rendered; close the iterator to stop early."""
    return master(synthesise(excerpt, soundfont), excerpt.seconds)


def synthesise(excerpt: Excerpt, soundfont: Path) -> Iterator[np.ndarray]:
    settings = {"synth.reverb.active": 0, "synth.chorus.active": 0, "synth.polyphony": 64, "synth.lock-memory": 0}
    synth = load_fluidsynth().Synth(0.4, RENDER_RATE, 16, **settings, **{"synth.dynamic-sample-loading": 1})
    try:
        player = _Player(synth, soundfont, excerpt.drum_channels)
        resampler = soxr.ResampleStream(RENDER_RATE, RATE, 1, "float32")
        total, done, events = round(excerpt.seconds * RENDER_RATE), 0, excerpt.events[::-1]
        while done < total:
            end = min(total, done + int(BLOCK_SECONDS * RENDER_RATE))
            stereo = np.empty((end - done, 2), np.int16)
            after = stereo.ctypes.data + stereo.nbytes
            while done < end:
                while events and events[-1][0] * RENDER_RATE < done + 64:  # FluidSynth's own time step
                    player.send(*events.pop()[1:])
                until = min(end, int(events[-1][0] * RENDER_RATE)) if events else end
                place = after - (end - done) * stereo.strides[0]  # `get_samples` would make a class for each length
                load_fluidsynth().fluid_synth_write_s16(synth.synth, until - done, place, 0, 2, place, 1, 2)
                done = until
            mono = np.add(*stereo.T, dtype=np.float32) / np.float32(65536)
            yield resampler.resample_chunk(mono, last=done == total)
    finally:
        synth.delete()


class _Player:
    """Sends MIDI messages to a synthesiser. Banks are left out: a General MIDI soundfont has one, and its drums."""

    def __init__(self, synth: Any, soundfont: Path, drum_channels: frozenset[int]) -> None:
        self._synth, self._drum_channels = synth, drum_channels
        self._font = synth.sfload(str(soundfont))
        if self._font < 0:
            raise PlaybackError(
                f"FluidSynth cannot load {soundfont}; set playback.soundfont to a General MIDI .sf2 file"
            )
        for channel in range(16):
            self.send(smf.PROGRAM | channel, 0, 0)

    def send(self, status: int, first: int, second: int) -> None:
        kind, channel, synth = status & 0xF0, status & 15, self._synth
        if kind == smf.NOTE_ON:
            synth.noteon(channel, first, second)
        elif kind == smf.NOTE_OFF:
            synth.noteoff(channel, first)
        elif kind == smf.CONTROL and first not in BANK_CONTROLLERS and (first < 120 or first == 121):
            synth.cc(channel, first, second)  # mode messages would switch other channels off
        elif kind == smf.BEND:
            synth.pitch_bend(channel, (second << 7 | first) - 8192)
        elif kind == smf.PROGRAM:
            bank = DRUM_BANK if channel in self._drum_channels else 0
            if synth.program_select(channel, self._font, bank, first) < 0:
                synth.program_select(channel, self._font, bank, 0)
