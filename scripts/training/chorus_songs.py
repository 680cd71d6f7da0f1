"""The songs whose choruses are known: the `choruses` set, and other Lakh files with markers or repeated lyrics."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.music.chorus import find_sections
from dsp.music.song_frames import SongFrames, frames_of_notes, frames_of_sound
from dsp.network import Weights
from midi_library.errors import RefusedError
from midi_library.midi.melody import choose_melody
from midi_library.midi.score import Score, read_score
from scripts.training.chorus_labels import Stretches, marked_choruses, sung_choruses
from scripts.training.corpus import read_table, unpacked
from scripts.training.rendering import rendered
from search.melody import same_tune

SETS = "songs/lakh", "melody-parts", "arrangements"
MOST_VERSIONS = 2
RIGHT_MEASURE = 0.75


class Example(NamedTuple):
    marked: bool  # by its author; otherwise it is model-labelled by its lyrics
    tune: int  # the same for the versions of a song
    is_aside: bool  # no version of it is fitted to
    choruses: Stretches
    frames: dict[str, SongFrames]

    def overlap(self, found: np.ndarray, per_second: int) -> np.ndarray:
        """The F-measure of each row of `found` against the true choruses."""
        clock = (np.arange(found.shape[-1]) + 0.5) / per_second
        true = np.any([(start <= clock) & (clock < end) for start, end in self.choruses], axis=0)
        return 2 * (found @ true) / (found.sum(axis=-1) + sum(end - start for start, end in self.choruses) * per_second)

    def judge(self, kind: str, weights: Weights | None = None) -> tuple[float, bool]:
        """(F-measure, whether the first chorus found starts in a true one or up to 2 s before)."""
        sections, clock = find_sections(self.frames[kind], weights), np.arange(0.05, 1200, 0.1)
        choruses = sections[sections["group"] == 0]
        found = ((choruses["start"][:, None] <= clock) & (clock < choruses["end"][:, None])).any(axis=0)
        previewed = any(start - 2 <= first < end for first in choruses["start"][:1] for start, end in self.choruses)
        return float(self.overlap(found.astype(float), 10)), previewed


def load_examples(data: Path, work: Path) -> list[Example]:
    """A third of the tunes that are not in the `choruses` set are kept aside. Rendering takes ten minutes, once."""
    if not (kept := work / "chorus-songs").exists():
        kept.write_bytes(pickle.dumps(list(_examples(data, work))))
    return list(pickle.loads(kept.read_bytes()))


def _examples(data: Path, work: Path) -> Iterator[Example]:
    tunes: list[tuple[int, np.ndarray]] = []
    scored = 0
    for rank, score, stretches in sorted(_labelled(data, work), key=lambda own: own[0]):
        melody = choose_melody(score, np.zeros(0))
        line = melody[melody["line"] == 0]
        tune = next((number for number, other in tunes if same_tune(line, other)), len(tunes))
        versions = [other for number, other in tunes if number == tune]
        is_copy = any(np.array_equal(line["pitch"], other["pitch"]) for other in versions)
        tunes.append((tune, line))
        scored += rank == 0
        if rank == 0 or len(versions) < MOST_VERSIONS and not is_copy:
            frames = {
                "notes": frames_of_notes(score.notes, score.loudness(), line),
                "sound": frames_of_sound(rendered(score)),
            }
            yield Example(rank < 2, tune, tune >= scored and tune % 3 == 0, stretches, frames)


def _labelled(data: Path, work: Path) -> Iterator[tuple[int, Score, Stretches]]:
    """The rank is 0 in the `choruses` set, 1 for other markers, and 2 for lyrics."""
    folder = unpacked(data / "choruses.tar.xz", work)
    for row in read_table(folder / "truth.tsv"):
        stretches = [(float(a), float(b)) for a, b in (own.split("-") for own in row["choruses"].split())]
        yield 0, read_score((folder / row["file"]).read_bytes()), stretches
    for path in sorted(own for name in SETS for own in unpacked(data / f"{name}.tar.xz", work).rglob("*.mid")):
        with suppress(RefusedError):
            score = read_score(path.read_bytes())
            if stretches := (marked := marked_choruses(score)) or sung_choruses(score):
                yield 1 if marked else 2, score, stretches
