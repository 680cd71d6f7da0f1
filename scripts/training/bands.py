"""Bands to put behind a voice, and arrangements whose lead instrument is known. None holds a held-out song."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp import RATE
from dsp.lead.evidence import STEP_SECONDS
from dsp.sound.files import read_sound
from dsp.sound.phone_line import rms
from midi_library.errors import RefusedError
from midi_library.midi.melody import choose_melody
from midi_library.midi.score import read_score
from scripts.training.corpus import is_held_out, unpacked
from scripts.training.rendering import rendered
from scripts.training.surroundings import debian_package, files_of

MUSIC_PACKAGES = "fretsonfire-songs-muldjord", "fretsonfire-songs-sectoid", "singularity-music", "drascula-music"
SOUNDFONT_PACKAGE = "fluid-soundfont-gm"
ARRANGEMENTS, ARRANGEMENT_SECONDS = 330, 16


class Arrangement(NamedTuple):
    backing: np.ndarray
    lead: np.ndarray
    notes: np.ndarray  # the lead's, as rows of (first step, last step, pitch)


class Bands(NamedTuple):
    karaoke: dict[str, np.ndarray]  # by take
    instrumental: list[np.ndarray]
    produced: list[np.ndarray]  # real records, in some of which someone sings
    arrangements: list[Arrangement]


def load_bands(data: Path, work: Path) -> Bands:
    if not (kept := work / "bands").exists():
        paths = [
            path for path in sorted(data.glob("sung/karaoke/*.band.ogg")) if not is_held_out(path.name.split("_")[0])
        ]
        records = files_of(data, "music", "fit")
        classical = [read_sound(path) for path in records if path.name.startswith("classical")]
        bands = Bands(
            {path.name.split(".")[0]: read_sound(path, 600) for path in paths},
            [*_game_music(work), *classical[::2]],
            [read_sound(path) for path in records if not path.name.startswith("classical")],
            list(_arrangements(data, work)),
        )
        kept.write_bytes(pickle.dumps(bands))
    loaded: Bands = pickle.loads(kept.read_bytes())
    return loaded


def _game_music(work: Path) -> Iterator[np.ndarray]:
    """The rock songs come with their guitar apart."""
    for package in MUSIC_PACKAGES:
        for path in sorted(debian_package(package, work).rglob("*.ogg")):
            if path.name != "guitar.ogg" and path.stat().st_size > 500_000:
                sound = read_sound(path, 240 if path.name == "song.ogg" else 70)
                if (guitar := path.with_name("guitar.ogg")).exists():
                    sound = sound + np.resize(read_sound(guitar, 240), len(sound))
                yield from np.array_split(sound, max(1, len(sound) // (30 * RATE)))


def _arrangements(data: Path, work: Path) -> Iterator[Arrangement]:
    paths, rng = sorted(unpacked(data / "songs/lakh.tar.xz", work).rglob("*.mid")), np.random.default_rng(0)
    soundfont, count = next(debian_package(SOUNDFONT_PACKAGE, work).rglob("FluidR3_GM.sf2")), 0
    for path in (paths[n] for n in rng.permutation(len(paths)) if not is_held_out(paths[n].parent.name)):
        with suppress(RefusedError):
            score = read_score(path.read_bytes())
            tune = (melody := choose_melody(score, np.zeros(0)))[melody["line"] == 0]
            if tune["trust"][0] < 0.8 or len(tune) < 60 or not 50 < np.median(tune["pitch"]) < 81:
                continue
            start = float(tune["start"][rng.integers(len(tune) - 40)]) - 2
            is_lead, font = np.isin(score.notes["channel"], tune["channel"]), soundfont if count % 3 else None
            if is_lead.all() or start < 0:
                continue
            backing, lead = (
                rendered(replace(score, notes=score.notes[own]), start, ARRANGEMENT_SECONDS, font)
                for own in (~is_lead, is_lead)
            )
            if min(rms(backing), rms(lead)) > 1e-3 and len(backing) == len(lead) == ARRANGEMENT_SECONDS * RATE:
                steps = (np.c_[tune["start"], tune["start"] + tune["seconds"]] - start) / STEP_SECONDS
                yield Arrangement(backing, lead, np.c_[steps, tune["pitch"]])
                if (count := count + 1) == ARRANGEMENTS:
                    return
