"""Fuzz the MIDI reader with atheris: `python -m scripts.fuzz_midi CORPUS_FOLDER -max_total_time=300`.

The kernels run as plain Python here, so that their branches guide the fuzzer and every index is checked.
"""

import os
import sys
from contextlib import suppress

import atheris
import numpy as np

os.environ["NUMBA_DISABLE_JIT"] = "1"

with atheris.instrument_imports(include=["midi_library"]):
    from midi_library.errors import RefusedError
    from midi_library.midi.lyrics import read_lyrics
    from midi_library.midi.melody import choose_melody
    from midi_library.midi.score import read_score
    from midi_library.reading.paths import Place
    from midi_library.reading.titles import name_song


def read(data: bytes) -> None:
    with suppress(RefusedError):
        score = read_score(data)
        assert name_song(Place(), score, "cp1252").title
        melody = choose_melody(score, np.array([second for second, _ in read_lyrics(score, "cp1252")]))
        assert len(melody) > 0
        assert (melody["seconds"] >= 0).all()


if __name__ == "__main__":
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
