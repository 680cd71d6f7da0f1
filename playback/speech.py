"""Sentences as phone-ready sound, by eSpeak NG or Piper."""

import io
import re
import shutil
import subprocess
from pathlib import Path
from typing import Protocol

import numpy as np
import soundfile

from dsp.sound.files import to_phone_rate
from playback import PlaybackError
from playback.mastering import levelled

SPEECH_TIMEOUT_SECONDS = 10
WORDS_A_MINUTE = 140  # eSpeak's own 175 is hard to follow on a phone


class Speaker(Protocol):
    @property
    def identity(self) -> str:
        """Differs between speakers that sound different."""

    def speak(self, text: str) -> np.ndarray: ...


class Espeak:
    def __init__(self, voice: str) -> None:
        if not shutil.which("espeak-ng"):
            raise PlaybackError("eSpeak NG is missing; run `sudo apt install espeak-ng`")
        self._voice = voice
        self.identity = f"espeak {voice} {WORDS_A_MINUTE}"

    def speak(self, text: str) -> np.ndarray:
        command = ["espeak-ng", "--stdout", "--stdin", "-b", "1", "-s", str(WORDS_A_MINUTE), "-v", self._voice]
        try:
            done = subprocess.run(
                command, input=_plain(text).encode(), capture_output=True, timeout=SPEECH_TIMEOUT_SECONDS, check=True
            )
            samples, rate = soundfile.read(io.BytesIO(done.stdout), dtype="float32")
        except (OSError, subprocess.SubprocessError, soundfile.SoundFileError) as error:
            raise PlaybackError(
                f"eSpeak NG failed with the voice {self._voice!r}; set speech.voice to one in `espeak-ng --voices`"
            ) from error
        return as_sentence(to_phone_rate(samples, rate))


class Piper:
    def __init__(self, model: Path) -> None:
        try:
            from piper import PiperVoice
        except ImportError as error:
            raise PlaybackError('Piper is missing; run `pip install ".[piper]"` in Humline\'s folder') from error
        if not (model.is_file() and Path(f"{model}.json").is_file()):
            raise PlaybackError("set speech.voice to a Piper voice: an .onnx file with its .onnx.json beside it")
        self._voice = PiperVoice.load(model)
        self.identity = f"piper {model.name} {model.stat().st_size}"

    def speak(self, text: str) -> np.ndarray:
        pieces = [piece.audio_float_array for piece in self._voice.synthesize(_plain(text))]
        pause = np.zeros(self._voice.config.sample_rate // 5, np.float32)
        samples = np.concatenate([pause, *(part for piece in pieces for part in (piece, pause))])
        return as_sentence(to_phone_rate(samples, self._voice.config.sample_rate))


def as_sentence(samples: np.ndarray) -> np.ndarray:
    """Levelled, with the silence at its ends cut to one short pause."""
    sounding = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max(initial=0))
    if len(sounding) == 0:
        return np.zeros(0, np.float32)
    return np.pad(levelled(samples[sounding[0] : sounding[-1] + 1]), (400, 1200))


def _plain(text: str) -> str:
    """Both engines take [[...]] as phonemes and some control characters as commands."""
    return re.sub(r"[\[\]\x00-\x1f]", " ", text)
