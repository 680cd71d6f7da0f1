"""What the service says: its wording, and the sound of every fixed sentence, ready before the first call."""

import difflib
import hashlib
import os
import re
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from dsp.errors import SoundError
from dsp.sound.files import read_sound
from ivr import ServiceError
from ivr.audio import to_pcm
from ivr.dialogue.conversation import BEEP
from ivr.settings import Speech
from ivr.toml_file import read_toml
from midi_library import suffixes
from playback.mastering import beep
from playback.speech import Espeak, Piper, Speaker, as_sentence

BLANK = re.compile(r"\{(\w*)\}")
CLEAREST_VARIANT = "klatt4"  # of those tried, the one that speech recognition followed best after G.711


def open_speaker(settings: Speech) -> Speaker:
    if settings.engine == "piper":
        return Piper(Path(settings.voice))
    language = {"en": "en-us"}.get(settings.language, settings.language)
    return Espeak(settings.voice or f"{language}+{CLEAREST_VARIANT}")


def load_wording(settings: Speech) -> dict[str, str]:
    """The language's sentences with the operator's over them. A language that does not ship needs all of its own."""
    folder = Path(str(files("config") / "prompts"))
    model, shipped = read_toml(folder / "en.toml"), folder / f"{settings.language.partition('-')[0]}.toml"
    wording = read_toml(shipped) if shipped.exists() else {}
    for name, text in (read_toml(settings.wording) if settings.wording else {}).items():
        if name not in model:
            raise ServiceError(f"{settings.wording}: there is no prompt {name!r}; {_nearest(name, list(model))}")
        allowed = set(BLANK.findall(model[name]))
        if not isinstance(text, str) or not text.strip() or not set(BLANK.findall(text)) <= allowed:
            blanks = ", ".join(f"{{{blank}}}" for blank in sorted(allowed)) or "no blanks"
            raise ServiceError(f"{settings.wording}: {name} must be a sentence in quotes, with {blanks}")
        wording[name] = text
    if missing := [name for name in model if name not in wording]:
        raise ServiceError(
            f"speech.language {settings.language!r} has no built-in wording; "
            f"give speech.wording a file with {', '.join(missing)}"
        )
    return wording


def fill(template: str, **values: object) -> str:
    return BLANK.sub(lambda blank: str(values[blank[1]]), template)


def prepare_prompts(settings: Speech, cache: Path) -> dict[str, bytes]:
    """Each fixed prompt as 16-bit sound: the operator's sound file, or else the sentence, spoken once and cached."""
    speaker = open_speaker(settings)
    fixed = {name: text for name, text in load_wording(settings).items() if not BLANK.search(text)}
    supplied = _from_files(settings.recordings, list(fixed)) if settings.recordings else {}
    spoken = {name: _spoken(text, speaker, cache) for name, text in fixed.items() if name not in supplied}
    return {BEEP: to_pcm(beep())} | spoken | supplied


def _from_files(folder: Path, names: list[str]) -> dict[str, bytes]:
    if not folder.is_dir():
        raise ServiceError(f"speech.recordings: {folder} is not a folder")
    sounds = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in suffixes.SOUND and not path.name.startswith("."):
            if (name := path.stem.lower()) not in (*names, BEEP):
                raise ServiceError(f"{path}: there is no fixed prompt {name!r}; {_nearest(name, names)}")
            try:
                sounds[name] = to_pcm(as_sentence(read_sound(path)))
            except SoundError as error:
                raise ServiceError(f"{path}: {error}") from error
    return sounds


def _spoken(text: str, speaker: Speaker, cache: Path) -> bytes:
    path = cache / f"{hashlib.sha256(f'{speaker.identity} {text}'.encode()).hexdigest()[:32]}.pcm"
    with suppress(OSError):
        if sound := path.read_bytes():
            return sound
    sound, partial = to_pcm(speaker.speak(text)), path.with_suffix(f".{os.getpid()}")
    with suppress(OSError):  # the cache only saves time
        cache.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(sound)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return sound


def _nearest(name: str, names: list[str]) -> str:
    return f"did you mean {difflib.get_close_matches(name, names, 1, 0)[0]!r}?"
