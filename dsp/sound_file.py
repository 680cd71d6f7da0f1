"""Reads sound files of any common kind as mono at the phone's rate, and writes WAV."""

import io
import os
import stat
from pathlib import Path

import numpy as np
import soundfile
import soxr

from dsp import RATE

LONGEST_SECONDS = 60  # what is read of a file; a hum is far shorter
LARGEST_MENDED_BYTES = 128 << 20  # a minute of the widest common format
BLOCK_SAMPLES = 1 << 18
RATES = range(4000, 768_001)


class SoundError(Exception):
    """A sound cannot be read or written. The message says what to do."""


def read_sound(path: Path, seconds: float = LONGEST_SECONDS) -> np.ndarray:
    """Up to the first `seconds` of a WAV, FLAC, MP3 or Ogg file."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise SoundError("not a file; name a WAV, FLAC, MP3 or Ogg file")
        with path.open("rb") as file, soundfile.SoundFile(_finished(file) or file.fileno(), closefd=False) as sound:
            return to_phone_rate(_read_blocks(sound, seconds), sound.samplerate)
    except OSError as error:
        raise SoundError(f"cannot read it: {error.strerror}") from error
    except soundfile.SoundFileError as error:
        raise SoundError("not a sound file that Humline reads; save it as WAV, FLAC, MP3 or Ogg") from error


def to_phone_rate(samples: np.ndarray, rate: float) -> np.ndarray:
    """Mono float32 at `RATE`, from samples shaped (frames,) or (frames, channels)."""
    if not RATES.start <= rate < RATES.stop:
        raise SoundError(f"a sample rate of {rate:g} Hz cannot be right; use 8,000 to 192,000")
    samples = np.nan_to_num(np.asarray(samples, np.float32), nan=0, posinf=0, neginf=0)
    if len(samples) == 0:
        return np.zeros(0, np.float32)
    samples = samples / max(1, np.abs(samples).max())
    if samples.ndim == 2:
        loudest, mixed = samples[:, samples.std(axis=0).argmax()], samples.mean(axis=1)
        samples = mixed if mixed.std() > 0.6 * loudest.std() else loudest  # one side may be dead, or out of phase
    return samples if rate == RATE else soxr.resample(samples, rate, RATE)


def write_wav(path: Path, samples: np.ndarray) -> None:
    packed = io.BytesIO()
    soundfile.write(packed, np.clip(samples, -1, 1), RATE, "PCM_16", format="WAV")
    try:
        path.write_bytes(packed.getvalue())
    except OSError as error:
        raise SoundError(f"cannot write {path}: {error.strerror}") from error


def _read_blocks(sound: soundfile.SoundFile, seconds: float) -> np.ndarray:
    """A file that breaks off gives what came before the break."""
    blocks = [np.zeros((0, sound.channels), np.float32)]
    wanted = min(int(seconds * min(sound.samplerate, RATES.stop)), LARGEST_MENDED_BYTES // 2 // sound.channels)
    size = min(BLOCK_SAMPLES // sound.channels, max(1, sound.samplerate // 2))
    try:
        while wanted > 0 and len(block := sound.read(min(wanted, size), "float32", always_2d=True)):
            blocks.append(block)
            wanted -= len(block)
    except soundfile.SoundFileError:
        if len(blocks) == 1:
            raise
    return np.concatenate(blocks)


def _finished(file: io.BufferedReader) -> io.BytesIO | None:
    """A mended copy of a WAV file whose recorder never went back to write its sizes; otherwise None."""
    head, position = os.pread(file.fileno(), 1 << 16, 0), 12
    if head[:4] != b"RIFF" or head[8:12] != b"WAVE":
        return None
    while position + 8 <= len(head):
        size = int.from_bytes(head[position + 4 : position + 8], "little")
        if head[position : position + 4] == b"data":
            if size:
                return None
            data = bytearray(file.read(LARGEST_MENDED_BYTES))
            data[4:8] = (len(data) - 8).to_bytes(4, "little")
            data[position + 4 : position + 8] = (len(data) - position - 8).to_bytes(4, "little")
            return io.BytesIO(data)
        position += 8 + size + size % 2
    return None
