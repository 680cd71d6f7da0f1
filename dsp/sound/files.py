"""Reads sound files of any common kind as mono at the phone's rate, and writes them."""

import io
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile
import soxr

from dsp import RATE
from dsp.errors import SoundError
from dsp.sound.headers import Mended

QUERY_SECONDS = 60  # what is heard of a query; a hum is far shorter
RATES = range(4000, 768_001)
BLOCK_SECONDS = 0.5


@contextmanager
def open_sound(source: Path | bytes) -> Iterator[soundfile.SoundFile]:
    try:
        if isinstance(source, Path) and not stat.S_ISREG(source.stat().st_mode):
            raise SoundError("not a file; name a WAV, FLAC, MP3 or Ogg file")
        file = source.open("rb") if isinstance(source, Path) else io.BytesIO(source)
    except OSError as error:
        raise SoundError(f"cannot read it: {error.strerror}") from error
    try:
        with file, soundfile.SoundFile(Mended(file)) as sound:
            _check_rate(sound.samplerate)
            yield sound
    except soundfile.SoundFileError as error:
        raise SoundError("not a sound file that Humline reads; save it as WAV, FLAC, MP3 or Ogg") from error


def raw_tags(sound: soundfile.SoundFile) -> tuple[bytes, bytes]:
    """(title, artist). soundfile's own attributes would replace every byte that is not UTF-8."""
    found = (soundfile._snd.sf_get_string(sound._file, soundfile._str_types[name]) for name in ("title", "artist"))
    title, artist = (soundfile._ffi.string(tag) if tag else b"" for tag in found)
    return title, artist


def phone_blocks(sound: soundfile.SoundFile, seconds: float = np.inf) -> Iterator[np.ndarray]:
    """Up to `seconds` from where the file stands. One that breaks off gives what came before the break."""
    resampler = soxr.ResampleStream(sound.samplerate, RATE, 1, "float32")
    size, done = int(BLOCK_SECONDS * sound.samplerate / max(1, sound.channels / 8)), 0
    while (wanted := int(min(size, seconds * sound.samplerate - done))) > 0:
        try:
            block = sound.read(wanted, "float32", always_2d=True)
        except soundfile.SoundFileError:
            if not done:
                raise
            break
        if len(block) == 0:
            break
        done += len(block)
        yield resampler.resample_chunk(_mono(block))
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def read_sound(source: Path | bytes, seconds: float = QUERY_SECONDS) -> np.ndarray:
    with open_sound(source) as sound:
        return within_full_scale(np.concatenate(list(phone_blocks(sound, seconds))))


def to_phone_rate(samples: np.ndarray, rate: float) -> np.ndarray:
    """Mono float32 at `RATE`, from samples shaped (frames,) or (frames, channels)."""
    _check_rate(rate)
    if len(samples) == 0:
        return np.zeros(0, np.float32)
    mono = within_full_scale(_mono(np.asarray(samples, np.float32).reshape(len(samples), -1)))
    return mono if rate == RATE else soxr.resample(mono, rate, RATE)


def within_full_scale(samples: np.ndarray) -> np.ndarray:
    return samples / max(1, samples.max(initial=0), -samples.min(initial=0))


def as_ogg(samples: np.ndarray) -> bytes:
    """About 3 KB a second."""
    packed = io.BytesIO()
    with soundfile.SoundFile(packed, "w", RATE, 1, "VORBIS", format="OGG", compression_level=0.4) as sound:
        for first in range(0, len(samples), RATE):  # libsndfile's encoder overflows its stack on long writes
            sound.write(samples[first : first + RATE])
    return packed.getvalue()


def write_wav(path: Path, samples: np.ndarray) -> None:
    packed = io.BytesIO()
    soundfile.write(packed, np.clip(samples, -1, 1), RATE, "PCM_16", format="WAV")
    try:
        path.write_bytes(packed.getvalue())
    except OSError as error:
        raise SoundError(f"cannot write {path}: {error.strerror}") from error


def _check_rate(rate: float) -> None:
    if not RATES.start <= rate < RATES.stop:
        raise SoundError(f"a sample rate of {rate:g} Hz cannot be right; use 8,000 to 192,000")


def _mono(block: np.ndarray) -> np.ndarray:
    if not np.abs(block).max() < 1e12:
        block = np.where(np.abs(block) < 1e12, block, np.float32(0))  # what is no number is silence
    sounding = max(1, int(np.count_nonzero(np.einsum("ij,ij->j", block, block))))
    mixed, first = block @ np.full(block.shape[1], 1 / sounding, np.float32), block[:, 0]
    return mixed if mixed @ mixed >= 0.01 * (first @ first) else first.copy()  # the sides may be out of phase
