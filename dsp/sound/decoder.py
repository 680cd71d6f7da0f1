"""Keeps FFmpeg in processes of its own, so that a crash or a hang costs one file, and no other process loads it."""

import atexit
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Pipe
from pathlib import Path

import numpy as np

from dsp.errors import SoundError

STUCK_SECONDS = 30  # with no more sound from a file for this long, its decoder is ended


@dataclass
class Findings:
    """What a decoder has learnt about a file so far, besides its sound."""

    title: bytes = b""
    artist: bytes = b""
    stated_seconds: float = 0.0  # 0 where the file does not say
    is_damaged: bool = False


class _Decoder:
    def __init__(self) -> None:
        self.pipe, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "dsp.sound.ffmpeg", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                process_group=0,  # Ctrl-C is for its owner
            )

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self.pipe.close()


_idle: list[_Decoder] = []
os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def _end_idle() -> None:
    while _idle:
        _idle.pop().end()


def ffmpeg_blocks(source: Path | bytes, seconds: float, findings: Findings) -> Iterator[np.ndarray]:
    """Mono sound at the phone's rate, until at least `seconds` have come. It fills `findings` as it goes."""
    decoder, is_finished = _take(), False
    try:
        decoder.pipe.send((source.absolute() if isinstance(source, Path) else source, seconds))
        while not is_finished:
            if not decoder.pipe.poll(STUCK_SECONDS):
                raise SoundError("the decoder hung on it; convert it to WAV or FLAC")
            samples, found, refusal = decoder.pipe.recv()
            vars(findings).update(vars(found))
            is_finished = samples is None
            if refusal:
                raise SoundError(refusal)
            if samples is not None:
                yield samples
    except (EOFError, OSError):
        raise SoundError("the decoder crashed on it; convert it to WAV or FLAC") from None
    finally:
        _idle.append(decoder) if is_finished else decoder.end()


def _take() -> _Decoder:
    with suppress(IndexError):
        while (decoder := _idle.pop()).process.poll() is not None:
            decoder.end()
        return decoder
    return _Decoder()
