"""Reads sound files of any kind as mono at the phone's rate, and writes them."""

import io
import re
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
import soxr

from dsp import RATE
from dsp.errors import SoundError
from dsp.sound.decoder import Findings, ffmpeg_blocks
from dsp.sound.mono import check_rate, mono, phone_stream

QUERY_SECONDS = 60  # what is heard of a query; a hum is far shorter
BLOCK_SAMPLES = 48_000  # of all the channels together
UNKNOWN_BYTES = 0x7F00_0000  # a WAV file that was written to a pipe states a size above this


class _UnreliableError(Exception):
    """libsndfile may not give the whole of this file."""


def sound_blocks(source: Path | bytes, seconds: float = np.inf, found: Findings | None = None) -> Iterator[np.ndarray]:
    """The first `seconds`. libsndfile reads sound WAV and FLAC files; FFmpeg reads the rest, and mends what it can."""
    done, wanted = 0, seconds * RATE
    for block in _blocks(source, seconds, found or Findings()):
        if done < wanted:
            yield block[: int(min(len(block), wanted - done))]
        done += len(block)


def read_sound(source: Path | bytes, seconds: float = QUERY_SECONDS, found: Findings | None = None) -> np.ndarray:
    return within_full_scale(np.concatenate([np.zeros(0, np.float32), *sound_blocks(source, seconds, found)]))


def ogg_blocks(data: bytes, start: float = 0.0, seconds: float = np.inf) -> Iterator[np.ndarray]:
    """Part of what `as_ogg` made."""
    with soundfile.SoundFile(io.BytesIO(data)) as sound:
        sound.seek(int(start * RATE))
        yield from phone_stream(_read(sound, seconds))


def to_phone_rate(samples: np.ndarray, rate: float) -> np.ndarray:
    """Mono float32 at `RATE`, from samples shaped (frames,) or (frames, channels)."""
    check_rate(rate)
    if len(samples) == 0:
        return np.zeros(0, np.float32)
    mixed = within_full_scale(mono(np.asarray(samples, np.float32).reshape(len(samples), -1)))
    return mixed if rate == RATE else soxr.resample(mixed, rate, RATE)


def within_full_scale(samples: np.ndarray) -> np.ndarray:
    return samples / max(1, samples.max(initial=0), -samples.min(initial=0))


def as_ogg(samples: np.ndarray) -> bytes:
    """About 3 KB a second."""
    packed = io.BytesIO()
    with soundfile.SoundFile(packed, "w", RATE, 1, "VORBIS", format="OGG", compression_level=0.4) as sound:
        for first in range(0, len(samples), RATE):  # libsndfile's encoder overflows its stack on long writes
            sound.write(samples[first : first + RATE])
    return packed.getvalue()


def as_wav(samples: np.ndarray) -> bytes:
    soundfile.write(packed := io.BytesIO(), np.clip(samples, -1, 1), RATE, "PCM_16", format="WAV")
    return packed.getvalue()


def write_wav(path: Path, samples: np.ndarray) -> None:
    try:
        path.write_bytes(as_wav(samples))
    except OSError as error:
        raise SoundError(f"cannot write {path}: {error.strerror}") from error


def _blocks(source: Path | bytes, seconds: float, found: Findings) -> Iterator[np.ndarray]:
    done = 0
    with _opened(source) as file, suppress(_UnreliableError, soundfile.SoundFileError):
        for block in phone_stream(_plain_blocks(file, seconds, found)):
            done += len(block)
            yield block
        return
    for block in ffmpeg_blocks(source, seconds, found):  # on from where libsndfile stopped
        yield block[done:]
        done = max(0, done - len(block))


def _opened(source: Path | bytes) -> BinaryIO:
    try:
        if isinstance(source, Path) and not stat.S_ISREG(source.stat().st_mode):
            raise SoundError("not a file; name a sound file, such as a WAV, MP3 or M4A")
        return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)
    except OSError as error:
        raise SoundError(f"cannot read it: {error.strerror}") from error


def _plain_blocks(file: BinaryIO, seconds: float, found: Findings) -> Iterator[tuple[int, np.ndarray]]:
    if file.read(4) not in (b"RIFF", b"RF64", b"fLaC"):
        raise _UnreliableError
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    with soundfile.SoundFile(file) as sound:
        if sound.subtype.startswith("MPEG") or sound.frames > 1e15 or not sound.frames and size > 1000:
            raise _UnreliableError  # its recorder never wrote the length
        check_rate(sound.samplerate)
        found.title, found.artist = _raw_tag(sound, "title"), _raw_tag(sound, "artist")
        found.stated_seconds = sound.frames / sound.samplerate
        cut = re.search(r"data : (\d+) \(should be ([1-9]\d*)", sound.extra_info)
        if cut and int(cut[1]) < UNKNOWN_BYTES:
            found.stated_seconds *= int(cut[1]) / int(cut[2])
        yield from _read(sound, seconds)
        if sound.format == "FLAC" and sound.frames < seconds * sound.samplerate:
            file.seek(max(4, file.tell() - (1 << 16)))
            if sound.tell() < sound.frames or b"fLaC" in file.read(1 << 20):  # damaged, or joined to another
                raise _UnreliableError


def _read(sound: soundfile.SoundFile, seconds: float) -> Iterator[tuple[int, np.ndarray]]:
    size, left = BLOCK_SAMPLES // min(sound.channels, 12), seconds * sound.samplerate
    while left >= 1 and len(block := sound.read(int(min(size, left)), "float32", always_2d=True)):
        left -= len(block)
        yield sound.samplerate, block


def _raw_tag(sound: soundfile.SoundFile, name: str) -> bytes:
    """soundfile's own attributes would replace every byte that is not UTF-8."""
    tag = soundfile._snd.sf_get_string(sound._file, soundfile._str_types[name])
    return soundfile._ffi.string(tag) if tag else b""
