"""From a file's bytes to everything that the catalog stores about it. Pure, so that any process can do it."""

import hashlib
import zlib
from dataclasses import dataclass, field

import numpy as np

from dsp import RATE
from dsp.errors import SoundError
from dsp.music.chorus import find_sections
from dsp.music.fingerprint import fingerprint
from dsp.music.harmony import slices_of_notes, slices_of_sound
from dsp.music.peaks import peak_map
from dsp.music.song_frames import frames_of_notes, frames_of_sound
from dsp.sound.files import as_ogg, open_sound, phone_blocks, raw_tags, within_full_scale
from dsp.sound.headers import is_sound
from midi_library import limits
from midi_library.errors import RefusedError
from midi_library.midi import smf
from midi_library.midi.lyrics import Lyrics, read_lyrics
from midi_library.midi.melody import choose_melody
from midi_library.midi.score import Score, read_score
from midi_library.reading.titles import Naming, name_recording, name_song, read_tags
from midi_library.text import guess_encoding, guess_warning, tidy

FINDABLE_NOTES = 7
ACCOMPANIED = 1.2  # pitched notes for each note of the tune; a bare tune has no harmony to match


@dataclass(frozen=True)
class Reading:
    kind: str  # midi or recording
    digest: bytes
    packed: bytes  # the MIDI file, or a recording as a phone would carry it; compressed with a checksum
    naming: Naming
    encoding: str | None  # as the operator gave it
    seconds: float
    features: dict[str, np.ndarray]  # `search.features.FEATURES`
    lyrics: Lyrics = field(default_factory=list)
    warnings: tuple[str, ...] = ()

    @property
    def melody(self) -> np.ndarray:
        return self.features["melody"]


def read_song(
    data: bytes, file_name: str = "", folder: str | None = None, encoding: str | None = None, channel: int | None = None
) -> Reading:
    """`folder` is the one that might name the artist. Raises `RefusedError` for a file that is no song."""
    if is_sound(data):
        if channel is not None:
            raise RefusedError("a recording has no channels to choose from")
        return _read_recording(data, file_name, folder, encoding)
    score = read_score(data)
    used = encoding or _encoding_of(score)
    naming, lyrics = name_song(file_name, folder, score, used), read_lyrics(score, used)
    melody, warnings = _melody_of(score, lyrics, channel), score.warnings
    if not encoding and used != "utf-8" and not (naming.title.isascii() or naming.title in file_name):
        warnings += (guess_warning("text", used),)
    if np.count_nonzero(melody["line"] == 0) < FINDABLE_NOTES:
        warnings += ("the tune has too few notes to be found by humming",)
    features, loudness = {"melody": melody, "sections": _sections_of(score, melody)}, score.loudness()
    if np.count_nonzero(loudness) > ACCOMPANIED * np.count_nonzero(melody["line"] == 0):
        features["harmony"] = slices_of_notes(score.notes, loudness)
    return Reading(
        "midi", digest_of(data), zlib.compress(data, 3), naming, encoding, score.seconds, features, lyrics, warnings
    )


def read_sections(data: bytes) -> tuple[np.ndarray, float]:
    """(the choruses and other repeats of a MIDI or sound file, the second at which it ends)."""
    if is_sound(data):
        samples, _ = _decode(data)
        return find_sections(frames_of_sound(samples)), len(samples) / RATE
    score = read_score(data)
    melody = _melody_of(score, read_lyrics(score, _encoding_of(score)))
    return _sections_of(score, melody), float(score.notes["end"].max())


def _melody_of(score: Score, lyrics: Lyrics, channel: int | None = None) -> np.ndarray:
    return choose_melody(score, np.array([second for second, text in lyrics if text.strip()]), channel)


def _sections_of(score: Score, melody: np.ndarray) -> np.ndarray:
    return find_sections(frames_of_notes(score.notes, score.loudness(), melody[melody["line"] == 0]))


def _decode(data: bytes) -> tuple[np.ndarray, tuple[bytes, bytes]]:
    """(the sound, the title and artist in its tags)."""
    too_long = RefusedError(f"longer than {limits.RECORDING_SECONDS // 3600} hours; split it into songs")
    try:
        with open_sound(data) as sound:
            if sound.format != "MP3" and limits.RECORDING_SECONDS < sound.frames / sound.samplerate < 1e9:
                raise too_long  # the header of an MP3 only guesses, and a stream's does not know
            tags = raw_tags(sound)
            samples = np.concatenate(list(phone_blocks(sound, limits.RECORDING_SECONDS + 1)))
    except SoundError as error:
        raise RefusedError(str(error)) from error
    if len(samples) > limits.RECORDING_SECONDS * RATE:
        raise too_long
    return within_full_scale(samples), tags


def digest_of(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _read_recording(data: bytes, file_name: str, folder: str | None, encoding: str | None) -> Reading:
    samples, tags = _decode(data)
    if len(samples) < limits.LEAST_RECORDING_SECONDS * RATE:
        raise RefusedError(f"shorter than {limits.LEAST_RECORDING_SECONDS} seconds, too little to recognise")
    if np.ptp(samples) < 1e-4:
        raise RefusedError("the recording is silent")
    samples *= 0.9 / np.abs(samples).max()
    features = {"harmony": slices_of_sound(samples), "fingerprint": fingerprint(samples), "peaks": peak_map(samples)}
    features["sections"] = find_sections(frames_of_sound(samples))
    texts, used = read_tags(*tags, encoding)
    is_guess = not encoding and texts != tuple(tidy(tag.decode(errors="replace")) for tag in tags)
    warnings = (guess_warning("tags", used),) * is_guess
    naming, packed = name_recording(file_name, folder, texts), zlib.compress(as_ogg(samples), 0)
    return Reading("recording", digest_of(data), packed, naming, encoding, len(samples) / RATE, features, [], warnings)


def _encoding_of(score: Score) -> str:
    names = [data for kind in (smf.TRACK_NAME, smf.TEXT) for _, data in score.texts(kind)]
    return guess_encoding(b" ".join([*names, b"".join(data for _, data in score.texts(smf.LYRIC))]))
