"""From a file's bytes to everything that the catalog stores about it. Pure, so that any process can do it."""

import hashlib
import zlib
from dataclasses import dataclass, field, replace

import numpy as np

from dsp import RATE
from dsp.errors import SoundError
from dsp.music.chorus import find_sections
from dsp.music.fingerprint import fingerprint
from dsp.music.harmony import slices_of_notes, slices_of_sound
from dsp.music.peaks import peak_map
from dsp.music.song_frames import frames_of_notes, frames_of_sound
from dsp.sound.decoder import Findings
from dsp.sound.files import as_ogg, ogg_blocks, read_sound
from dsp.sound.signatures import is_sound
from midi_library import limits, suffixes
from midi_library.errors import RefusedError
from midi_library.midi import smf
from midi_library.midi.lyrics import Lyrics, read_lyrics
from midi_library.midi.melody import choose_melody
from midi_library.midi.score import Score, read_score
from midi_library.notation.files import is_notation, notation_as_midi
from midi_library.reading.paths import Naming, Place
from midi_library.reading.tags import read_tags
from midi_library.reading.titles import name_notation, name_recording, name_song
from midi_library.text import guess_encoding, guess_warning
from search.melody import FINDABLE_NOTES, heard_melody

EDITION = 2  # raised when files are read or named better, so that `catalog add` reads the known ones again
LOST_SECONDS = 0.3  # a file may state this much more than it holds, for padding
NOWHERE = Place()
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
    data: bytes, place: Place = NOWHERE, encoding: str | None = None, channel: int | None = None, follow: bool = True
) -> Reading:
    """`follow` is whether a recording is to be found by humming. Raises `RefusedError` for what is no song."""
    if is_midi(data):
        return _read_midi(data, place, encoding, channel)
    if is_notation(data):
        midi, written, warnings = notation_as_midi(data, encoding)
        reading = _read_midi(midi, NOWHERE, None, channel)
        naming = name_notation(place, Naming(*written))
        return replace(reading, naming=naming, encoding=encoding, warnings=warnings + reading.warnings)
    if channel is not None:
        raise RefusedError("a recording has no channels to choose from")
    if place.name.lower().endswith(suffixes.PROTECTED):
        raise RefusedError("it is copy-protected; add an unprotected copy")
    if place.name.lower().endswith(suffixes.EDITORS_OWN) and not is_sound(data):
        raise RefusedError("only its own program reads this kind of file; export it as MIDI, MusicXML or sound")
    if not data or place.name.lower().endswith(suffixes.MIDI + suffixes.NOTATION) and not is_sound(data):
        raise RefusedError("not a MIDI file, a score or a recording" if data else "the file is empty")
    return _read_recording(data, place, encoding, follow)


def is_midi(data: bytes) -> bool:
    return smf.find_header(data) >= 0 and not is_sound(data) and not data.startswith(b"PK")


def _read_midi(data: bytes, place: Place, encoding: str | None, channel: int | None) -> Reading:
    score = read_score(data)
    used = encoding or _encoding_of(score)
    naming, lyrics = name_song(place, score, used), read_lyrics(score, used)
    melody, warnings = _melody_of(score, lyrics, channel), score.warnings
    if not encoding and used != "utf-8" and not (naming.title.isascii() or naming.title in place.name):
        warnings += (guess_warning("text", used),)
    if np.count_nonzero(melody["line"] == 0) < FINDABLE_NOTES:
        warnings += ("the tune has too few notes to be found by humming",)
    features, loudness = {"melody": melody, "sections": _sections_of(score, melody)}, score.loudness()
    if np.count_nonzero(loudness) > ACCOMPANIED * np.count_nonzero(melody["line"] == 0):
        features["harmony"] = slices_of_notes(score.notes, loudness)
    return Reading(
        "midi", digest_of(data), zlib.compress(data, 3), naming, encoding, score.seconds, features, lyrics, warnings
    )


def read_stored_lead(copy: bytes) -> np.ndarray:
    """The melody of a recording, from the copy that the catalog keeps."""
    return _lead_of(np.concatenate(list(ogg_blocks(copy))))


def _lead_of(samples: np.ndarray) -> np.ndarray:
    from dsp.lead.notes import follow_lead  # it brings SciPy, which takes longer to load than five searches

    return heard_melody(follow_lead(samples))


def read_sections(data: bytes) -> tuple[np.ndarray, float]:
    """(the choruses and other repeats of a song file, the second at which it ends)."""
    if is_notation(data):
        data = notation_as_midi(data).midi
    if not is_midi(data):
        samples = _decode(data, Findings())
        return find_sections(frames_of_sound(samples)), len(samples) / RATE
    score = read_score(data)
    melody = _melody_of(score, read_lyrics(score, _encoding_of(score)))
    return _sections_of(score, melody), float(score.notes["end"].max())


def _melody_of(score: Score, lyrics: Lyrics, channel: int | None = None) -> np.ndarray:
    return choose_melody(score, np.array([second for second, text in lyrics if text.strip()]), channel)


def _sections_of(score: Score, melody: np.ndarray) -> np.ndarray:
    return find_sections(frames_of_notes(score.notes, score.loudness(), melody[melody["line"] == 0]))


def _decode(data: bytes, found: Findings) -> np.ndarray:
    try:
        samples = read_sound(data, limits.RECORDING_SECONDS + 1, found)
    except SoundError as error:
        raise RefusedError(str(error)) from error
    if len(samples) > limits.RECORDING_SECONDS * RATE:
        raise RefusedError(f"longer than {limits.RECORDING_SECONDS // 3600} hours; split it into songs")
    return samples


def digest_of(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _read_recording(data: bytes, place: Place, encoding: str | None, follow: bool) -> Reading:
    samples = _decode(data, found := Findings())
    if len(samples) < limits.LEAST_RECORDING_SECONDS * RATE:
        raise RefusedError(f"shorter than {limits.LEAST_RECORDING_SECONDS} seconds, too little to recognise")
    if np.ptp(samples) < 1e-4:
        raise RefusedError("the recording is silent")
    samples *= 0.9 / np.abs(samples).max()
    features = {"harmony": slices_of_sound(samples), "fingerprint": fingerprint(samples), "peaks": peak_map(samples)}
    features["sections"] = find_sections(frames_of_sound(samples))
    if follow:
        features["melody"] = _lead_of(samples)
    tags, seconds = read_tags(data, found, encoding), len(samples) / RATE
    warnings: tuple[str, ...] = (guess_warning("tags", tags.guess),) if tags.guess else ()
    if (lost := found.stated_seconds - seconds) > LOST_SECONDS:
        warnings += (f"the file is damaged or cut short: {lost:.1f} s of its {found.stated_seconds:.0f} s are lost",)
    elif found.is_damaged:
        warnings += ("the file is damaged, so some of its sound is lost",)
    naming, packed = name_recording(place, tags), zlib.compress(as_ogg(samples), 0)
    return Reading("recording", digest_of(data), packed, naming, encoding, seconds, features, [], warnings)


def _encoding_of(score: Score) -> str:
    names = [data for kind in (smf.TRACK_NAME, smf.TEXT) for _, data in score.texts(kind)]
    return guess_encoding(b" ".join([*names, b"".join(data for _, data in score.texts(smf.LYRIC))]))
