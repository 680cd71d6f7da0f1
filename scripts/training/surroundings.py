"""Real talk, places and music to put behind a voice. A third of the files is kept out of training, to report on."""

import pickle
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import soxr

from dsp import RATE
from dsp.sound.files import read_sound
from dsp.sound.phone_line import band_limit, rms
from humline.settings import load_settings
from ivr.engine.prompts import load_wording
from playback.speech import Espeak
from scripts.training.corpus import is_held_out

KINDS = "talk", "places", "music"
BLOCK = RATE // 4
# The public set has only minutes of talk, so these Debian packages add more speakers to learn from.
SPEECH_PACKAGES = (
    *(f"asterisk-core-sounds-{own}-wav" for own in ("es", "fr", "it", "ru")),
    "fillets-ng-data-cs",
    "fillets-ng-data-nl",
)


class Surroundings:
    def __init__(self, data: Path, work: Path, part: Literal["fit", "report"]) -> None:
        if not (kept := work / f"surroundings-{part}").exists():
            sounds = {kind: map(read_sound, files_of(data, kind, part)) for kind in KINDS}
            more = {"songs": _songs(data), "prompts": _prompts(), "speakers": _speakers(work)} if part == "fit" else {}
            kept.write_bytes(pickle.dumps({kind: _reel(own) for kind, own in (sounds | more).items()}))
        self._reels: dict[str, np.ndarray] = pickle.loads(kept.read_bytes())

    def piece(self, kind: str, length: int, rng: np.random.Generator, semitones: float = 0) -> np.ndarray:
        """A stretch that is not nearly silent, at unit level, played that much faster."""
        reel, speed = self._reels[kind], 2 ** (semitones / 12)
        taken = int(length * speed) + 8
        while rms(piece := reel[(start := rng.integers(len(reel) - taken)) : start + taken]) < 0.4:
            pass
        return soxr.resample(piece / rms(piece), RATE * speed, RATE, "LQ")[:length]


def files_of(data: Path, kind: str, part: str) -> list[Path]:
    paths = sorted((data / "surroundings" / kind).iterdir())
    return [path for path in paths if is_held_out(path.name) == (part == "report")]


def debian_package(package: str, work: Path) -> Path:
    """Unpacked, and not installed."""
    if not (folder := work / package).exists():
        subprocess.run(["apt-get", "download", package], cwd=work, check=True, capture_output=True)
        subprocess.run(["dpkg", "-x", next(work.glob(f"{package}_*.deb")), folder], check=True)
    return folder


def through_amr(samples: np.ndarray, mode: int) -> np.ndarray:
    """AMR-NB by sox, from mode 0 (4.75 kbit/s) to 7 (12.2 kbit/s)."""
    raw = ["-t", "f32", "-r", str(RATE), "-c", "1", "-"]
    data = np.r_[samples / (2 * np.abs(samples).max() + 1e-9), np.zeros(200)].astype(np.float32).tobytes()
    for words in ([*raw, "-t", "amr-nb", "-C", str(mode), "-"], ["-t", "amr-nb", "-", *raw]):
        data = subprocess.run(["sox", "-R", *words], input=data, capture_output=True, check=True).stdout
    return np.frombuffer(data, np.float32)[40 : 40 + len(samples)]  # the codec looks 5 ms ahead


def through_rnnoise(samples: np.ndarray) -> np.ndarray:
    """A trained suppressor of all that is not speech, as in handsets and meeting apps."""
    from pyrnnoise import rnnoise

    wide = soxr.resample(np.pad(samples / np.abs(samples).max(), (0, 400)), RATE, 48_000)
    frames, state = (12_000 * wide[: len(wide) // 480 * 480]).astype(np.int16).reshape(-1, 480), rnnoise.create()
    cleaned = np.concatenate([rnnoise.process_mono_frame(state, frame)[0] for frame in frames])
    rnnoise.destroy(state)
    return soxr.resample(cleaned.astype(np.float32) / 32768, 48_000, RATE)[160 : 160 + len(samples)]  # 20 ms late


def _reel(sounds: Iterator[np.ndarray]) -> np.ndarray:
    """End to end and equally loud, less their long silences."""
    pieces = []
    for sound in map(band_limit, sounds):
        blocks = sound[: len(sound) // BLOCK * BLOCK].reshape(-1, BLOCK)
        kept = blocks[blocks.std(axis=1) > 0.1 * np.quantile(blocks.std(axis=1), 0.9)].ravel()
        pieces.append(kept / rms(kept))
    return np.concatenate(pieces)


def _songs(data: Path) -> Iterator[np.ndarray]:
    """Music with a singer in it."""
    for path in sorted(data.glob("sung/karaoke/*.voice.ogg")):
        if not is_held_out(path.name.partition("_")[0]):
            voice, band = (read_sound(own) for own in (path, path.with_name(path.name.replace("voice", "band"))))
            yield (0.7 * voice / rms(voice))[: len(band)] + (band / rms(band))[: len(voice)]


def _speakers(work: Path) -> Iterator[np.ndarray]:
    for package in SPEECH_PACKAGES:
        folder = debian_package(package, work)
        paths = [path for path in sorted(folder.rglob("*")) if path.suffix in (".wav", ".ogg") and path.is_file()]
        paths = [path for path in paths if path.stat().st_size > 20_000 and "silence" not in path.parts]
        yield from map(read_sound, paths[:: len(paths) // (300 if "fillets" in package else 80) + 1])


def _prompts() -> Iterator[np.ndarray]:
    """A machine's speech is flatter than a person's, and a line may echo it."""
    for language in "en", "es":
        texts = list(load_wording(load_settings(None, {"speech.language": language}).speech).values())
        for variant in "klatt4", "m1", "m3", "f2", "f4":
            yield Espeak(f"{language}+{variant}").speak(" ".join(texts))
