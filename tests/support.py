"""Builders of songs and hums, and a way to run the real command."""

import io
import json
import os
import struct
import subprocess
import sys
from pathlib import Path

import mido
import numpy as np
import pytest

from dsp import RATE
from dsp.sound.phone_line import over_line
from playback.voice import hum_melody

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("HUMLINE_TEST_DATA", ROOT.parent / "shared" / "data"))
HUMLINE = [sys.executable, "-m", "humline"]
END = b"\0\xff\x2f\0"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are absent; see docs/figures.md")


def run(data, *words, env=None, prefix=(), **options):
    return subprocess.run(
        [*prefix, *HUMLINE, "--data", str(data), *map(str, words)],
        capture_output=True, text=True, env=os.environ | (env or {}), **options,
    )  # fmt: skip


def rows(data, *words, status=0, **options):
    done = run(data, *words, "--json", **options)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def one_line_error(done):
    assert done.returncode == 1, done.stderr
    (line,) = done.stderr.splitlines()
    return line


def ffmpeg(*words):
    subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, words)], check=True, stdin=subprocess.DEVNULL)
    return words[-1]


def invented_tune(seed, notes=40):
    """(pitch, beats) pairs."""
    rng = np.random.default_rng(seed)
    scale = np.array([55, 57, 59, 60, 62, 64, 65, 67, 69, 71, 72, 74])
    walk = np.abs(np.cumsum(rng.choice([-3, -2, -1, -1, 0, 1, 1, 2, 3], notes)) % 22 - 11)
    return list(zip(scale[walk].tolist(), rng.choice([0.5, 0.5, 1, 1, 1.5], notes).tolist(), strict=True))


def part(tune, channel=0, program=0, name=None, velocity=90, delay=0):
    """A track at 480 ticks a beat. A pitch may be a list, for a chord, or None, for a rest."""
    track = mido.MidiTrack([mido.MetaMessage("track_name", name=name)] if name else [])
    track.append(mido.Message("program_change", channel=channel, program=program))
    wait = round(480 * delay)
    for pitch, beats in tune:
        keys = [] if pitch is None else np.atleast_1d(pitch).tolist()
        for force, after in (velocity, round(480 * beats)), (0, 0):
            for key in keys:
                track.append(mido.Message("note_on", channel=channel, note=key, velocity=force, time=wait))
                wait = 0
            wait += after
    return track


def midi(*tracks):
    file = io.BytesIO()
    mido.MidiFile(tracks=list(tracks), ticks_per_beat=480).save(file=file)
    return file.getvalue()


def raw_midi(*tracks, layout=1, division=100, declared=None):
    head = b"MThd" + struct.pack(">IHHH", 6, layout, len(tracks) if declared is None else declared, division)
    return head + b"".join(b"MTrk" + struct.pack(">I", len(track)) + track for track in tracks)


def raw_notes(pitches, channel=0):
    return b"".join(bytes([0, 0x90 + channel, pitch, 80, 100, 0x80 + channel, pitch, 0]) for pitch in pitches)


def raw_meta(kind, data, delta=0):
    return bytes([delta, 0xFF, kind, len(data)]) + data


def write_song(path, seed, notes=40):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(midi(part(invented_tune(seed, notes))))
    return path


def hum(melody, first=0, notes=16, line="landline", style="ta", centre=57.3, seed=0):
    rng = np.random.default_rng(seed)
    return over_line(hum_melody(melody[first : first + notes], rng, style, centre), line, rng)


def tone(hertz, seconds, amplitude=0.3):
    return (amplitude * np.sin(2 * np.pi * hertz * np.arange(int(seconds * RATE)) / RATE)).astype(np.float32)


def song_named(catalog, title):
    (song,) = catalog.songs(title)
    return song, catalog.store.melody(song.id)
