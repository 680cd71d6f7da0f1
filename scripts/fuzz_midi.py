"""Fuzz the MIDI reader with atheris: `python -m scripts.fuzz_midi CORPUS_FOLDER -max_total_time=300`.

The kernels run as plain Python here, so that their branches guide the fuzzer and every index is checked.
"""

import os
import sys
from contextlib import suppress

import atheris

os.environ["NUMBA_DISABLE_JIT"] = "1"

with atheris.instrument_imports(include=["midi_library"]):
    from midi_library.errors import RefusedError
    from midi_library.reading import read_song


def read(data: bytes) -> None:
    with suppress(RefusedError):
        melody = read_song(data).melody
        assert len(melody) > 0
        assert (melody["seconds"] >= 0).all()


if __name__ == "__main__":
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
